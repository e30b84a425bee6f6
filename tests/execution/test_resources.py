"""What the rules ask of a scheduler, as the executor's own code words it."""

import os
import shlex
from pathlib import Path
from types import SimpleNamespace

import pytest

from quakesieve.config.settings import Settings
from quakesieve.errors import InputError
from quakesieve.execution import batch_schedulers
from quakesieve.execution.resources import ResourceRequests
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Chunk, Plan

REGION = {"latitude": 38, "longitude": 22, "east_km": [-9, 9], "north_km": [-9, 9], "depth_km": [0, 9], "spacing_km": 1}


def site(kind, stations=20, folder=Path("nowhere"), **sections):
    inputs = dict.fromkeys(("waveforms", "stations", "velocity"), "/data")
    day = Chunk(name="day", start_s=0, end_s=86400, own_s=(0, 86400), channel_seconds=1, files="")
    settings = Settings(inputs=inputs, region=REGION, **sections)
    spans = {"margin_s": 64, "reach_s": 80, "seam_s": 2}
    return ResourceRequests(
        kind, Plan(settings=settings, chunks={"day": day}, fingerprints={}, stations=stations, **spans), Layout(folder)
    )


class Resources(dict):
    __getattr__ = dict.__getitem__


def resources(where, rule, attempt=1, **wildcards):
    def evaluate(name, value):
        if not callable(value):
            return value
        return value(wildcards, attempt) if name in ("mem_mb", "runtime") else value(wildcards)

    values = {name: evaluate(name, value) for name, value in where.needs(rule).items()}
    return Resources({name: value for name, value in values.items() if value is not None})


def sbatch(where, rule, **wildcards):
    executor = pytest.importorskip("snakemake_executor_plugin_slurm")
    job = SimpleNamespace(
        resources=resources(where, rule, **wildcards), threads=where.plan.settings.compute.cores_per_job
    )
    names = dict.fromkeys(("run_uuid", "slurm_logfile", "comment_str", "account", "partition", "workdir"), "")
    words = shlex.split(executor.get_submit_command(job, names) + executor.set_gres_string(job))
    return {word for word in words if word.startswith(("--ntasks", "--gpus", "--cpus"))}


def test_each_rank_gets_one_gpu_and_one_rank_asks_for_no_mpi():
    four = site("slurm-gpu", matching={"ranks": 4}, compute={"cores_per_job": 2})
    assert sbatch(four, "match") == {"--ntasks=4", "--ntasks-per-gpu=1", "--gpus=4", "--cpus-per-task=2"}
    assert sbatch(site("slurm-gpu"), "match") == {"--gpus=1", "--cpus-per-task=1"}
    assert sbatch(site("slurm", matching={"ranks": 2}), "match") == {"--ntasks=2", "--cpus-per-task=1"}
    assert sbatch(site("slurm"), "match") == {"--ntasks=1", "--cpus-per-task=1"}


@pytest.mark.parametrize(
    ("rule", "wildcards", "sections", "gpu"),
    [
        ("waveforms", {}, {}, False),
        ("features", {}, {}, False),
        ("features", {}, {"features": {"kind": "phasenet"}}, True),
        ("detect", {"detector": "backprojection"}, {}, True),
        ("detect", {"detector": "coincidence"}, {}, False),
        ("detect", {"detector": "cnn"}, {}, False),
        ("events", {}, {}, False),
        ("bank", {}, {}, False),
        ("catalog", {}, {"matching": {"ranks": 2}}, False),
    ],
)
def test_gpus_and_their_partition_go_only_to_rules_that_use_them(rule, wildcards, sections, gpu):
    where = site("slurm-gpu", compute={"account": 1234, "partition": "short", "gpu_partition": "a100"}, **sections)
    asked = resources(where, rule, **wildcards)
    assert ("--gpus=1" in sbatch(where, rule, **wildcards)) == gpu
    assert (asked.slurm_account, asked.slurm_partition) == ("1234", "a100" if gpu else "short")
    assert asked.stage.endswith("--device cuda" if gpu else "--device cpu")
    assert not (gpu and where.group(rule))


def test_memory_and_time_grow_with_the_network_the_bank_and_each_retry(tmp_path):
    small, large = resources(site("slurm"), "detect"), resources(site("slurm", stations=100), "detect")
    assert large.mem_mb > 3 * small.mem_mb
    assert large.runtime > 2 * small.runtime
    again = resources(site("slurm"), "detect", attempt=2)
    assert (again.mem_mb, again.runtime) == pytest.approx((2 * small.mem_mb, 2 * small.runtime), abs=1)

    where = site("slurm", folder=tmp_path)
    guessed = resources(where, "match")
    (where.layout.bank / "time").mkdir(parents=True)
    (where.layout.bank / "time/zarr.json").write_text('{"shape": [20000]}')
    assert resources(where, "match").runtime > 5 * guessed.runtime


def test_jobs_that_wait_for_other_chunks_are_not_grouped():
    assert site("slurm").group("detect") == site("slurm").group("waveforms") == "chunk"
    assert site("slurm", detectors=["fast"]).group("detect") is None


def test_a_gpu_is_not_demanded_of_the_login_node():
    site("slurm-gpu", compute={"device": "cuda"}).require_usable()
    with pytest.raises(InputError, match="slurm-gpu"):
        site("slurm", compute={"device": "cuda"}).require_usable()


def test_a_local_gpu_is_tested_in_another_process(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    monkeypatch.setattr("quakesieve.compute.backend.trusted_backend", pytest.fail)
    with pytest.raises(InputError, match="no CUDA device"):
        site("local", compute={"device": "cuda"}).require_usable()


def test_an_account_cannot_carry_a_command():
    with pytest.raises(ValueError, match="account"):
        site("cluster", compute={"account": "a; b"})


@pytest.mark.parametrize(
    ("name", "wanted", "answer", "number"),
    [
        ("pbs", "-l select=1:ncpus=4:mem=3000mb -l walltime=2:05:00 -A me -q long", "77.head\n", "77.head"),
        ("sge", "-l mem_free=750M,h_rt=2:05:00 -pe smp 4 -A me -q long", "77\n", "77"),
        ("lsf", "-M 3000MB -W 2:05 -P me -q long", "Job <77> is submitted to queue <long>.\n", "77"),
    ],
)
def test_other_schedulers_are_asked_in_their_own_words(name, wanted, answer, number):
    assert wanted in " ".join(
        batch_schedulers.submit_command(name, batch_schedulers.Request(4, 3000, 125, "me", "long"), Path("log"))
    )
    assert batch_schedulers.job_id(name, answer) == number


def test_a_submitted_job_is_followed_by_its_status_and_a_vanished_one_fails(tmp_path, monkeypatch):
    """With a stand-in for PBS that runs a job at once, or loses it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("QUAKESIEVE_SCHEDULER", "pbs")
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    programs = {"qsub": "[ -e lose ] || sh; echo 5.head", "qstat": "cat queued", "qdel": 'echo "$@" > deleted'}
    for name, text in (programs | {"good": "true", "bad": "exit 3"}).items():
        Path(name).write_text(f"#!/bin/sh\n{text}\n")
        Path(name).chmod(0o755)
    request = batch_schedulers.Request(1, 100, 5)
    assert [batch_schedulers.state(batch_schedulers.submit(Path(script), request)) for script in ("good", "bad")] == [
        "success",
        "failed",
    ]

    Path("lose").touch()
    Path("queued").write_text("5.head Q")
    monkeypatch.setattr(batch_schedulers, "_GRACE_S", 3600)
    ticket = batch_schedulers.submit(Path("good"), request)
    os.utime(batch_schedulers.RECORDS / f"{ticket}.id", (0, 0))
    assert batch_schedulers.state(ticket) == "running"
    Path("queued").unlink()
    os.utime(batch_schedulers.RECORDS / f"{ticket}.id", (0, 0))
    assert batch_schedulers.state(ticket) == "failed"
    batch_schedulers.cancel_leftovers()
    assert Path("deleted").read_text() == "5.head\n"
