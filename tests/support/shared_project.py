"""One small project across midnight, run once for all the tests of the workflow."""

import fcntl
import os
import pickle
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from warm_commands import run_command

from quakesieve.bundle import bundle_root
from quakesieve.synthetic.scenario import Scenario

MIDNIGHT_S = 1_710_028_800.0  # 2024-03-10
SCENARIO = Scenario(
    stations=6, rate_hz=50, start_s=MIDNIGHT_S - 240, duration_s=480, events_per_hour=180, families=2, faintest_snr=8
)
QUAKESIEVE = [sys.executable, "-m", "quakesieve.cli"]


def _quakesieve(*arguments, cwd=None):
    return run_command("quakesieve", *arguments, cwd=cwd)


@pytest.fixture(scope="session")
def quakesieve():
    return _quakesieve


@dataclass
class Project:
    folder: Path
    archive: Path
    rival: subprocess.CompletedProcess
    """A second run, started while the first lived."""
    first_outputs: dict[Path, int]
    """When each output that the killed run had finished was written."""
    scenario: Scenario = SCENARIO


@pytest.fixture(scope="session")
def once(tmp_path_factory):
    """``once(name, make)`` is what ``make(folder)`` returns, made by whichever of pytest's workers asks first."""
    base = tmp_path_factory.getbasetemp()
    shared = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "workflow"
    shared.mkdir(exist_ok=True)

    def get(name, make):
        with (shared / f"{name}.pickle").open("a+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            file.seek(0)
            if not (made := file.read()):
                file.write(made := pickle.dumps(make(shared)))
        return pickle.loads(made)

    return get


@pytest.fixture(scope="session")
def archive(once):
    def write(shared):
        from quakesieve.synthetic.archive import write_archive

        folder = shared / 'it\'s {a} "séisme" $HOME; x' / "archive"
        folder.mkdir(parents=True)
        write_archive(SCENARIO, folder)
        (folder / "waveforms" / "=notes.txt").write_text("not a seismogram")
        return folder

    return once("archive", write)


@pytest.fixture(scope="session")
def new_project(archive):
    """Makes a project on the shared archive, with the shared project's settings and these."""

    def make(folder, *assignments):
        inputs = ["--waveforms", "waveforms", "--stations", "stations.xml", "--velocity", "velocity_model.csv"]
        settings = [word for each in ("region.spacing_km=3", *assignments) for word in ("--set", each)]
        made = _quakesieve("init", folder, *inputs, *settings, "--quick", cwd=archive)
        assert made.returncode == 0, made.stderr
        return folder

    return make


@pytest.fixture(scope="session")
def project(once, archive, new_project):
    """Started by ``quakesieve run``, killed after its second job, and finished by plain Snakemake."""
    folder = archive.parent / "project"
    return Project(folder, archive, *once("project", lambda _: _kill_and_resume(new_project(folder))))


def _kill_and_resume(folder):
    command = [*QUAKESIEVE, "run", folder, "--cores", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as first:
        try:
            progress = (line for line in first.stderr if "jobs:" in line)
            next(progress), next(progress)
            os.killpg(first.pid, signal.SIGSTOP)
            rival = _quakesieve("run", folder)
        finally:
            os.killpg(first.pid, signal.SIGKILL)
    stamps = {stamp: stamp.stat().st_mtime_ns for stamp in (folder / "work").rglob(".snakemake_timestamp")}

    plain = [sys.executable, "-m", "snakemake", "--configfile", folder / "config.yaml"]
    resumed = subprocess.run(plain, capture_output=True, text=True, cwd=bundle_root(), check=False)
    assert resumed.returncode == 0, resumed.stderr
    return rival, stamps
