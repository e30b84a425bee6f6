"""The stand-ins for Slurm's commands, in front of scripts that play Slurm. The workflow's tests use a real one."""

import os
import subprocess

import pytest

from quakesieve.execution.slurm_commands import put_on_path

QUERIES = {"squeue": "--format=%i|%T", "sacct": "--format=JobIdRaw,State"}


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    """``slurm(name=script)`` installs these commands. Its sbatch answers with its argument."""
    tools = tmp_path / "bin"
    tools.mkdir()
    monkeypatch.setenv("PATH", str(tools))

    def install(folder="it's a $folder", **scripts):
        for name, script in ({"sbatch": 'echo "$1"'} | scripts).items():
            (tools / name).write_text(f"#!/bin/sh\n{script}\n")
            (tools / name).chmod(0o755)
        put_on_path(tmp_path / folder)

    return install


def call(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    return done.returncode, done.stdout.split()


def states(command, *submitted):
    for answer in submitted:
        assert call("sbatch", answer) == (0, answer.split())
    return call(command, QUERIES[command], "--name", "run")


@pytest.mark.parametrize("command", QUERIES)
def test_a_forgotten_job_is_listed_also_without_accounting(slurm, command):
    slurm(squeue="echo '1|RUNNING'", sacct="exit 1")
    assert states(command, "1", "Welcome\n2") == (0, ["1|RUNNING", "2|UNKNOWN"])


def test_accounting_tells_how_a_forgotten_job_ended(slurm):
    slurm(squeue="echo '2|PENDING'", sacct="echo '1|TIMEOUT'")
    assert states("sacct", "1", "2") == (0, ["2|PENDING", "1|TIMEOUT"])


def test_a_slurm_that_does_not_answer_ends_no_job(slurm):
    slurm(squeue="exit 1")
    assert states("squeue", "1") == (1, [])


def test_a_waiting_array_and_a_job_on_another_cluster_are_not_forgotten(slurm):
    slurm(squeue="echo '1_[2-5]|PENDING'")
    assert states("squeue", "1", "2;elsewhere") == (0, ["1_[2-5]|PENDING"])


def test_other_calls_reach_slurm_unchanged_and_jobs_inherit_the_users_path(slurm, tmp_path):
    slurm(squeue='echo "$@"; exit 3', sbatch='echo "$PATH"')
    assert call("squeue", "--me") == (3, ["--me"])
    assert call("sbatch") == (0, [str(tmp_path / "bin")])


def test_a_folder_that_cannot_be_on_the_path_is_reported(slurm, tmp_path, caplog):
    slurm("a:b", squeue="true")
    assert "--profile cluster-generic" in caplog.text
    assert os.environ["PATH"] == str(tmp_path / "bin")
