"""However the work is done, the catalog is that of the shared project: two cores, one rank, on this machine."""

import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import pytest

from quakesieve.api.in_process import run_jobs
from quakesieve.catalog.compare import compare
from quakesieve.execution.claims import SUPERSEDED_STATUS
from quakesieve.execution.startup import open_project
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.project.graph import JobGraph
from quakesieve.project.layout import Layout

pytestmark = pytest.mark.slow

RUN = [sys.executable, "-m", "quakesieve.cli", "run"]
WITH_SLURM = Path(__file__).with_name("with_slurm.sh")
NO_SLURM_STATUS = 77
CATALOG = "results/catalog.csv"

needs_mpi = pytest.mark.skipif(not find_spec("mpi4py"), reason="needs mpi4py")


@needs_mpi
def test_one_core_three_ranks_and_kills_at_random_moments_change_no_byte(project, new_project, tmp_path):
    folder = new_project(tmp_path / "p", "matching.ranks=3", "compute.keep_waveforms=false")
    command, draws = [*RUN, folder, "--cores", "1"], random.Random(0)
    # Killing the scheduler alone leaves its job at work.
    for rule, kill in (("features", os.killpg), ("events", os.kill), ("bank", os.kill)):
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as run:
            assert any(f"jobs: {rule}" in line for line in run.stderr)
            time.sleep(draws.uniform(0, 1))
            kill(run.pid, signal.SIGKILL)
    resumed = subprocess.run([*command, "--", CATALOG], capture_output=True, text=True, check=False)
    assert resumed.returncode == 0, resumed.stderr
    assert (folder / CATALOG).read_bytes() == (project.folder / CATALOG).read_bytes()
    assert not list(folder.rglob("*.partial"))


@needs_mpi
def test_a_real_slurm_with_two_ranks_changes_no_byte(project, new_project, tmp_path):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    folder = new_project(tmp_path / "p", "matching.ranks=2", "compute.partition=main")
    # The first job stands for one that a killed run left behind.
    script = 'sbatch --job-name quakesieve_old --wrap "sleep 3600" && "$@" && scontrol --oneliner show jobs'
    run = [*RUN, ".", "--profile", "slurm", "--", CATALOG, "--slurm-init-seconds-before-status-checks", "1"]
    command = [WITH_SLURM, "bash", "-c", script, "bash", *run]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False, timeout=3000)
    if done.returncode == NO_SLURM_STATUS and not os.environ.get("QUAKESIEVE_REQUIRE_SLURM"):
        pytest.skip(done.stderr.strip())
    assert done.returncode == 0, done.stderr[-5000:]
    assert (folder / CATALOG).read_bytes() == (project.folder / CATALOG).read_bytes()

    jobs = [dict(re.findall(r"(\w+)=(\S+)", line)) for line in done.stdout.splitlines() if line.startswith("JobId")]
    # Then travel times, a group for each chunk, the bank, matching on each chunk, and the seven rules of the end.
    assert [job["JobState"] for job in jobs] == ["CANCELLED"] + ["COMPLETED"] * 13
    assert [job["NumTasks"] for job in jobs if "rule_match" in job.get("Comment", "")] == ["2", "2"]


@pytest.mark.parametrize("min_job_age_s", ["2", "300"], ids=["sacct", "squeue"])
def test_a_run_ends_where_slurm_forgets_a_job_before_it_is_asked(new_project, tmp_path, min_job_age_s):
    """The executor chooses by MinJobAge which of the two commands it asks."""
    pytest.importorskip("snakemake_executor_plugin_slurm")
    folder = new_project(tmp_path / "p", "compute.partition=main")
    # Slurm clears its finished jobs once a minute, so this squeue lists none of them from the start.
    (tools := tmp_path / "bin").mkdir()
    (tools / "squeue").write_text(f'#!/bin/sh\n{shutil.which("squeue")} "$@" | grep -Ev "COMPLETED|FAILED"\nexit 0\n')
    (tools / "squeue").chmod(0o755)
    run = [
        *RUN,
        ".",
        "--profile",
        "slurm",
        "--",
        "work/travel_times.zarr",
        "--slurm-init-seconds-before-status-checks",
        "1",
    ]
    variables = os.environ | {"MIN_JOB_AGE_S": min_job_age_s, "PATH": f"{tools}:{os.environ['PATH']}"}
    done = subprocess.run([WITH_SLURM, *run], cwd=folder, env=variables, capture_output=True, text=True, timeout=600)
    if done.returncode == NO_SLURM_STATUS and not os.environ.get("QUAKESIEVE_REQUIRE_SLURM"):
        pytest.skip(done.stderr.strip())
    assert done.returncode == 0, done.stderr[-5000:]
    assert Layout(folder).travel_times.exists()


def test_shorter_chunks_find_the_same_events_but_for_the_weakest(project, new_project, tmp_path):
    folder = new_project(tmp_path / "p", "period.chunk_hours=0.05")
    plan = open_project(folder / "config.yaml", folder)
    assert len(plan.live_chunks) == 4
    run_jobs(JobGraph(plan, Layout(folder)).jobs_for("catalog"), plan, Layout(folder))
    short, whole = (read_catalog(each / CATALOG) for each in (folder, project.folder))
    for these, others in ((short, whole), (whole, short)):
        sure = these[these["false_alarms_per_day"] < 0.1]
        assert compare(others, sure, 0.5, 3)["matched"] == len(sure) >= 15
    assert compare(short, whole)["twins"] == compare(whole, short)["twins"] == 0


def test_a_job_that_outlived_its_run_ends_before_the_next_run_starts(tmp_path):
    preamble = "import sys, time, pathlib; from quakesieve.execution import locks; "
    preamble += "from quakesieve.project.layout import Layout; here = Layout(pathlib.Path(sys.argv[1])); "
    take = [sys.executable, "-c", preamble + "locks.take_folder(here)", tmp_path]
    work = preamble + "locks.end_when_superseded(here); print(flush=True); time.sleep(3600)"
    subprocess.run(take, check=True)
    assert Layout(tmp_path).run_name.exists()
    with subprocess.Popen([sys.executable, "-c", work, tmp_path], stdout=subprocess.PIPE) as job:
        try:
            job.stdout.readline()
            subprocess.run(take, check=True)
            assert job.wait(60) == SUPERSEDED_STATUS
        finally:
            job.kill()
