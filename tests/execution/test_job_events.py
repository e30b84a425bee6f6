"""The logger plug-in, on a small workflow of its own under the real Snakemake."""

import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from quakesieve.execution.job_client import ADDRESS_VARIABLE, USAGE
from quakesieve.execution.job_events import JobEvents, logs_of_failed_jobs
from quakesieve.execution.progress import read_progress
from quakesieve.project.layout import Layout

SNAKEFILE = """
from quakesieve.execution import warm_jobs
from quakesieve.execution.job_events import JOB_EVENTS
from quakesieve.execution.progress import PlannedJob, save_planned_jobs
from quakesieve.project.layout import Layout

warm_jobs.start_job_server = lambda: "an address"

onstart:
    JOB_EVENTS.begin(Layout())
    warm_jobs.use_job_server()
    save_planned_jobs(Layout(), [PlannedJob("step", "", "logs/a.log", "logs/a.tsv")])

rule all:
    input: "a.txt"

rule step:
    output: "a.txt"
    log: "logs/a.log"
    benchmark: "logs/a.tsv"
    shell: "sleep 0.1; exec sh step.sh > {log} 2>&1"
"""
RUN = """
import pathlib, sys
from quakesieve.execution.launch import run_snakemake_quietly
say = lambda *progress: print(*progress, file=sys.__stdout__)
sys.exit(run_snakemake_quietly(sys.argv[1:], pathlib.Path("logs/snakemake.txt"), say))
"""
USERS_LOGGER = """
import logging, pathlib
from snakemake_interface_logger_plugins.base import LogHandlerBase

class LogHandler(LogHandlerBase):
    writes_to_stream = writes_to_file = needs_rulegraph = False
    has_filter = has_formatter = True

    def __post_init__(self):
        logging.Handler.__init__(self)

    def emit(self, record):
        pathlib.Path("heard").touch()
"""


@pytest.fixture
def run(tmp_path):
    """``run(script, *options)`` runs the workflow, whose one job is that script."""
    (tmp_path / "Snakefile").write_text(SNAKEFILE)
    (tmp_path / "work").mkdir()
    variables = {name: value for name, value in os.environ.items() if name != ADDRESS_VARIABLE}

    def run(script, *options, program=("-c", RUN)):
        (tmp_path / "step.sh").write_text(script)
        command = [sys.executable, *program, "--cores", "1", "--scheduler", "greedy", *options]
        return subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True, timeout=300)

    return run


@pytest.mark.parametrize(("options", "has_text"), [((), True), (("--quiet", "all"), False)])
def test_progress_needs_none_of_snakemakes_text(run, tmp_path, options, has_text):
    done = run("touch a.txt", *options)
    assert done.stdout.splitlines() == ["1 2 step", "2 2 all"]
    assert ("rule step:" in Layout(tmp_path).snakemake_log.read_text()) == has_text


@pytest.mark.parametrize("options", [("--logger", "mine"), ("--profile", "profile")])
def test_a_users_own_logger_runs_beside_ours(run, tmp_path, options):
    (tmp_path / "snakemake_logger_plugin_mine").mkdir()
    (tmp_path / "snakemake_logger_plugin_mine/__init__.py").write_text(USERS_LOGGER)
    (tmp_path / "profile").mkdir()
    (tmp_path / "profile/config.yaml").write_text("logger: [mine]\n")
    done = run("touch a.txt", *options)
    assert "1 2 step" in done.stdout
    assert (tmp_path / "heard").exists()


def test_a_second_run_of_one_process_is_followed_too(run, tmp_path):
    twice = RUN.replace("sys.exit(", "for _ in range(2): (")
    done = run(f'echo "${ADDRESS_VARIABLE}" > a.txt', "--forceall", program=("-c", twice))
    assert done.stdout.splitlines() == ["1 2 step", "2 2 all"] * 2
    assert (tmp_path / "a.txt").read_text().strip() == "an address"


def test_a_mistyped_option_is_explained_once(run, tmp_path):
    assert run("touch a.txt", "--no-such-option").returncode == 2
    assert Layout(tmp_path).snakemake_log.read_text().count("unrecognized arguments") == 1


def test_a_killed_job_is_failed_until_the_next_run(run, tmp_path):
    assert run("kill -9 $$", "--logger", "quakesieve", program=("-m", "snakemake")).returncode == 1
    [job] = read_progress(Layout(tmp_path))
    assert (job.state, job.reason) == ("failed", "killed, perhaps for its memory or time")
    assert run("touch a.txt").returncode == 0
    assert logs_of_failed_jobs(Layout(tmp_path)) == set()


def test_an_interrupted_job_has_not_failed(run, tmp_path):
    assert run(f"{sys.executable} -c 'raise KeyboardInterrupt' || exit 130").returncode == 1
    assert [job.state for job in read_progress(Layout(tmp_path))] == ["started"]


def test_a_job_that_is_tried_again_is_not_failed_meanwhile(tmp_path):
    layout = Layout(tmp_path)
    layout.work.mkdir()
    events = JobEvents()
    events.begin(layout)
    for _ in range(2):
        events.started(1, "step", ["logs/a.log"], None)
        assert logs_of_failed_jobs(layout) == set()
        events.failed(1)
        assert logs_of_failed_jobs(layout) == {"logs/a.log"}


def test_the_servers_figures_replace_those_of_the_waiting_command(run, tmp_path):
    usage = json.dumps({"cpu_time": 3.0, "max_rss": 4000.0, "max_pss": None})
    assert run(f"touch a.txt; echo '{USAGE}{usage}'", "--benchmark-extended").returncode == 0
    row = pd.read_table(tmp_path / "logs/a.tsv").iloc[0]
    assert row[["max_rss", "cpu_time", "cpu_usage", "rule_name"]].tolist() == [4000, 3, 300, "step"]
    assert row["mean_load"] == pytest.approx(300 / row["s"], abs=0.01)
    assert pd.isna(row["max_pss"])


@pytest.mark.parametrize(("options", "address"), [((), ""), (("--logger", "quakesieve"), "an address")])
def test_jobs_are_forked_only_if_their_benchmarks_will_be_corrected(run, tmp_path, options, address):
    done = run(f'echo "${ADDRESS_VARIABLE}" > a.txt', *options, program=("-m", "snakemake"))
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "a.txt").read_text().strip() == address
    assert [job.state for job in read_progress(Layout(tmp_path))] == ["done"]
