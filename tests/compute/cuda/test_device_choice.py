import logging
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from cuda_host import stand_in

from quakesieve import beam_max
from quakesieve.compute.backend import select_backend
from quakesieve.compute.cpu_choice import KERNELS_VARIABLE
from quakesieve.compute.cuda import device, discovery, placement
from quakesieve.compute.selftest import self_test
from quakesieve.errors import InputError


def driver(monkeypatch, status, count):
    def device_count(pointer):
        pointer.contents.value = count
        return 0

    library = SimpleNamespace(cuInit=lambda flags: status, cuDeviceGetCount=device_count)
    monkeypatch.setattr(discovery.ctypes, "CDLL", lambda name: library)
    discovery.trusted_backend.cache_clear()


def test_every_kernel_passes_the_test_that_a_job_puts_it_to(cuda):
    assert [check.problem for check in self_test(cuda)] == [""] * 6


def test_auto_takes_a_gpu_after_testing_it_once(machine, monkeypatch):
    assert select_backend("cpu").name != "cuda"
    assert not machine.launches
    assert select_backend("auto").name == "cuda"
    launches = len(machine.launches)
    assert select_backend("cuda") is select_backend("auto")
    assert len(machine.launches) == launches > 0
    monkeypatch.setenv(KERNELS_VARIABLE, "baseline")
    assert select_backend("auto").name == "baseline"


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("kernel", ["stack_clusters", "bound_clusters", "mask_samples", "pick_peaks", "refine_lags"])
def test_a_gpu_on_which_a_kernel_silently_does_nothing_is_not_trusted(machine, monkeypatch, caplog, kernel):
    launch = device.Device.launch
    monkeypatch.setattr(
        device.Device, "launch", lambda self, name, *a, **k: name.endswith(kernel) or launch(self, name, *a, **k)
    )
    with pytest.raises(InputError, match=r"no CUDA device.*Stand-in.*fails its test"):
        select_backend("cuda")
    for _ in range(2):
        assert beam_max([[1, 2]], [[0]], [[1]])[0].tolist() == [1, 2]
    assert [record.levelno for record in caplog.records] == [logging.WARNING]
    assert "differs from the reference" in caplog.text


def test_a_compiler_that_fails_is_named(machine, monkeypatch):
    def refuse(self, name):
        raise OSError("libnvrtc.so.13:\n  not found")

    monkeypatch.setattr(stand_in.RawModule, "get_function", refuse)
    with pytest.raises(InputError, match=r"OSError: libnvrtc\.so\.13: not found"):
        select_backend("cuda")


@pytest.mark.parametrize(
    ("status", "count", "reason", "level"),
    [
        (100, 0, "shows this process no GPU", logging.INFO),
        (0, 0, "shows this process no GPU", logging.INFO),
        (803, 0, "CUDA error 803", logging.WARNING),
        (0, 1, "CuPy is not installed", logging.WARNING),
    ],
)
def test_auto_says_why_once_and_warns_only_where_there_is_a_gpu(monkeypatch, caplog, status, count, reason, level):
    select_backend("cpu")
    driver(monkeypatch, status, count)
    monkeypatch.setattr(discovery, "find_spec", lambda name: None)
    caplog.set_level(logging.INFO)
    assert select_backend("auto").name == select_backend("auto").name != "cuda"
    assert [(record.levelno, reason in record.message) for record in caplog.records] == [(level, True)]
    with pytest.raises(InputError, match=f"no CUDA device.*{reason}"):
        select_backend("cuda")


def test_the_real_cupy_on_a_gpu_that_is_not_there_gives_a_reason():
    pytest.importorskip("cupy")
    assert "CuPy cannot use GPU 999" in discovery.open_backend(999).reason


def test_a_machine_without_a_driver_hears_nothing_and_imports_no_cupy():
    program = """
import sys, quakesieve
from quakesieve.compute.cuda import discovery
discovery._DRIVER = "libabsent.so"
quakesieve.beam_max([[1]], [[0]], [[1]])
print("cupy" in sys.modules)"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("False\n", "")


@pytest.fixture
def unlaunched(monkeypatch, tmp_path):
    for name in (*placement._LOCAL_RANK_VARIABLES, "SLURM_LOCALID", "SLURM_STEP_NUM_TASKS", "CUDA_VISIBLE_DEVICES"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TMPDIR", str(tmp_path))


@pytest.mark.parametrize(
    ("variables", "rank"),
    [
        ({"OMPI_COMM_WORLD_LOCAL_RANK": "3", "SLURM_LOCALID": "0", "SLURM_STEP_NUM_TASKS": "2"}, 3),
        ({"MPI_LOCALRANKID": "2"}, 2),
        ({"SLURM_LOCALID": "1", "SLURM_STEP_NUM_TASKS": "4"}, 1),
        ({"SLURM_LOCALID": "0", "SLURM_STEP_NUM_TASKS": "1"}, None),
        ({"SLURM_LOCALID": "0"}, None),
    ],
)
def test_ranks_take_gpus_by_their_local_rank(unlaunched, monkeypatch, variables, rank):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert placement.local_rank() == rank
    if rank is not None:
        assert placement.device_index.__wrapped__(2) == rank % 2


def test_jobs_side_by_side_spread_over_the_gpus_and_a_killed_one_frees_its_place(unlaunched):
    program = "from quakesieve.compute.cuda.placement import *; print(device_index(2), device_index(2)); input()"
    jobs = []

    def start(**variables):
        command, pipe = [sys.executable, "-uc", program], subprocess.PIPE
        jobs.append(subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=os.environ | variables))
        return jobs[-1].stdout.readline().strip()

    try:
        assert [start(), start(), start()] == ["0 0", "1 1", "0 0"]
        jobs[0].kill()
        jobs[0].wait()
        assert start(CUDA_VISIBLE_DEVICES="1,0") == "1 1"
    finally:
        for job in jobs:
            job.kill()
            job.communicate()
