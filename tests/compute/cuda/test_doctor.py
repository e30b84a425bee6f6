import sys

import pytest
from typer.testing import CliRunner

from quakesieve.cli.main import app
from quakesieve.compute import cpu, diagnosis, speed
from quakesieve.compute.cpu_choice import KERNELS_VARIABLE
from quakesieve.compute.cuda import device, discovery


def doctor(*options):
    result = CliRunner().invoke(app, ["doctor", *options], catch_exceptions=False)
    return result.exit_code, " ".join(result.output.split())


@pytest.fixture
def bare(monkeypatch):
    """Neither torch nor mpi4py."""
    monkeypatch.setattr(diagnosis, "find_spec", lambda name: name == "cupy" or None)


@pytest.fixture
def no_gpu(monkeypatch):
    monkeypatch.setattr(discovery, "_DRIVER", "libabsent.so")


def test_missing_options_are_no_failure_unless_a_gpu_is_required(bare, no_gpu):
    status, text = doctor()
    assert status == 0
    for words in ("ok CPU baseline", "absent CUDA no NVIDIA driver", "absent MPI", "All is well"):
        assert words in text
    status, text = doctor("--require-gpu")
    assert (status, "FAILED CUDA" in text) == (1, True)


def test_a_wrong_kernel_or_a_wrong_choice_of_kernels_fails(bare, no_gpu, monkeypatch):
    correlate = cpu.CpuRecording.correlate
    monkeypatch.setattr(cpu.CpuRecording, "correlate", lambda *arguments: correlate(*arguments) * 1.001)
    status, text = doctor()
    assert (status, "FAILED CPU baseline correlation: differs" in text) == (1, True)
    monkeypatch.setenv(KERNELS_VARIABLE, "avx9")
    status, text = doctor()
    assert (status, "'avx9'" in text) == (1, True)


def test_each_gpu_is_tested(bare, machine, monkeypatch):
    monkeypatch.setattr(discovery, "visible_devices", lambda: 2)
    transform = device.Device.transform
    monkeypatch.setattr(device.Device, "transform", lambda self, *a, **k: self.index or transform(self, *a, **k))
    status, text = doctor()
    assert (status, "ok CUDA 0" in text, "FAILED CUDA 1 correlation" in text) == (1, True, True)


def test_mpi_is_tried_with_two_ranks():
    pytest.importorskip("mpi4py")
    finding = diagnosis._mpi()
    assert finding.status == "ok", finding
    assert "two ranks meet" in finding.detail or "no mpiexec" in finding.detail


@pytest.mark.parametrize(
    ("script", "words"), [("echo 1 Other MPI", "do not meet"), ("echo no libmpi >&2; exit 3", "no libmpi")]
)
def test_a_broken_or_foreign_launcher_is_named(monkeypatch, tmp_path, script, words):
    (tmp_path / "mpiexec").write_text(f"#!/bin/sh\n{script}\n")
    (tmp_path / "mpiexec").chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    monkeypatch.setattr(diagnosis, "find_spec", lambda name: True)
    finding = diagnosis._mpi()
    assert (finding.status, words in finding.detail) == ("FAILED", True)


@pytest.mark.gpu
@pytest.mark.parametrize("cuda", ["gpu"], indirect=True)
def test_a_real_gpu_is_found_well(cuda):
    status, text = doctor("--require-gpu")
    assert status == 0, text


def test_the_speed_of_a_gpu_is_printed_beside_the_cpus(bare, machine, monkeypatch):
    for name, value in (("TEMPLATES", 1), ("SAMPLES", 14_000), ("NODES", 8)):
        monkeypatch.setattr(speed, name, value)
    status, text = doctor("--speed")
    assert (status, text.count("s on the CPU, and"), text.count("times as fast")) == (0, 3, 3)
