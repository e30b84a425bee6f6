"""What the rules share: the project's folder, its plan, and where its jobs run."""

import gc
import os
import sys
from pathlib import Path

from quakesieve.bundle import bundle_root
from quakesieve.config.loading import CONFIG_NAME
from quakesieve.errors import InputError
from quakesieve.execution.finished_chunks import FinishedChunks
from quakesieve.execution.job_events import JOB_EVENTS
from quakesieve.execution.launch import needs_whole_graph
from quakesieve.execution.progress import PlannedJob, save_planned_jobs
from quakesieve.execution.warm_jobs import use_job_server
from quakesieve.project.checksums import of_named_files
from quakesieve.project.detectors import DETECTORS
from quakesieve.project.graph import JobGraph
from quakesieve.project.layout import Layout
from quakesieve.execution.job_logs import ERROR, collect_messages, reporting
from quakesieve.project.periods import periods, shares
from quakesieve.project.plan import Plan
from quakesieve.execution.resources import ResourceRequests

# The graph of a decade is millions of long-lived objects, which Python would search for garbage again and again.
gc.set_threshold(200_000)

# A workflow that takes this one as a module names the project's folder, and keeps its own working directory.
AS_MODULE = "project" in config and "project" not in workflow.config_settings.config

if AS_MODULE:
    LAYOUT = Layout(Path(config["project"]))
    CONFIGS = [LAYOUT.root / CONFIG_NAME]
else:
    LAYOUT = Layout()
    CONFIGS = list(workflow.overwrite_configfiles) or [Path(CONFIG_NAME).absolute()]

    workdir: CONFIGS[0].parent


IN_CONDA = any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method)

with reporting():
    if workflow.is_main_process:
        from quakesieve.execution.startup import open_project

        if not AS_MODULE and (len(CONFIGS) > 1 or set(workflow.config_settings.config) - {"site"}):
            raise InputError("the settings come from one config file; edit it, and leave out --config")
        PLAN = open_project(CONFIGS[0].parent.resolve() / CONFIGS[0].name, LAYOUT.root.resolve())
    else:
        # A job on a cluster parses this file again, and must not plan again.
        PLAN = Plan.load(LAYOUT.plan)
    REQUESTS = ResourceRequests(config.get("site", "local"), PLAN, LAYOUT, "python" if IN_CONDA else sys.executable)
    if workflow.is_main_process:
        REQUESTS.require_usable()

SETTINGS = PLAN.settings
CHUNKS = PLAN.live_chunks
PERIODS = periods(PLAN)
GRAPH = JobGraph(PLAN, LAYOUT)

# Each rule file adds the results that it makes.
TARGETS = []

TRAVEL_TIME_ALGORITHM = 1

needs = REQUESTS.needs
CONDA = "../envs/gpu.yaml" if REQUESTS.uses_gpu("match") or SETTINGS.compute.device == "cuda" else "../envs/cpu.yaml"
if REQUESTS.kind == "cluster":
    # The profile's commands name plain python.
    os.environ.update(PATH=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))
if IN_CONDA:
    os.environ.setdefault("QUAKESIEVE_SOURCE", str(bundle_root()))


def recordings(wildcards):
    """As params of every rule that uses waveforms. A changed file reruns only the chunks that read it."""
    return {"algorithm": 1} | PLAN.recordings_of(wildcards.chunk)


def geometry(wildcards):
    """As params of a chunk's rule: what decides the travel times of its own stations."""
    return PLAN.geometry_of(wildcards.chunk) | {"algorithm": TRAVEL_TIME_ALGORITHM}


def period_span(wildcards):
    period = PERIODS[wildcards.part]
    return f"{period.start_s} to {period.end_s}"


def inputs(stores):
    return [*stores.reads, *map(ancient, stores.awaits)]


def outputs(stores):
    for path in stores.writes:
        is_file = path.suffix in (".csv", ".html", ".json", ".parquet", ".xml", ".zip")
        output = path if is_file else directory(path)
        # With update(), a result stays in place until its successor is whole.
        yield update(output) if path.parent == LAYOUT.results else output


def all_but(chunks):
    """As a rule's constraint: the outputs of these chunks are taken as they are, and cost no job in the graph."""
    if len(chunks) > len(CHUNKS) / 2:
        return "|".join(sorted(set(CHUNKS) - set(chunks))) or "none"
    return f"(?!{'|'.join(sorted(chunks)) or 'none'})[0-9T-]+"


with reporting():
    PROGRESS = FinishedChunks(PLAN, LAYOUT, trusted=workflow.is_main_process and not needs_whole_graph())
UNSETTLED = all_but(PROGRESS.settled)


wildcard_constraints:
    chunk=r"[0-9T-]+",
    detector=r"[a-z]+",
    part=r"[0-9T-]+",


onstart:
    with reporting():
        REQUESTS.prepare_scheduler()
        PROGRESS.save(())
        JOB_EVENTS.begin(LAYOUT)
        if workflow.local_exec and not workflow.deployment_settings.deployment_method:
            use_job_server()
        jobs = (job for job in workflow.dag.needrun_jobs() if job.benchmark)
        order = {rule.name: number for number, rule in enumerate(workflow.rules)}
        tasks = (PlannedJob(job.name, job.wildcards.get("chunk", ""), str(job.log[0]), str(job.benchmark)) for job in jobs)
        save_planned_jobs(LAYOUT, sorted(tasks, key=lambda task: (order[task.rule], task.log)))


onsuccess:
    PROGRESS.save(job.wildcards.chunk for job in workflow.dag.jobs if job.name == ("events" if PLAN.finds_events else "match"))


onerror:
    for mistake in collect_messages(LAYOUT).mistakes:
        print(ERROR + mistake, file=sys.stderr)
