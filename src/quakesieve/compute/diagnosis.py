"""Try each way of computing that is installed on this machine."""

import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterator
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from quakesieve import __version__
from quakesieve.compute.arguments import thread_count
from quakesieve.compute.cpu_choice import cpu_backend
from quakesieve.compute.cuda import discovery
from quakesieve.compute.interface import Backend
from quakesieve.compute.selftest import self_test
from quakesieve.errors import InputError

_PATIENCE_S = 120
_MPI_PROGRAM = """
from mpi4py import MPI
ranks = MPI.COMM_WORLD.allreduce(1)
if MPI.COMM_WORLD.rank == 0:
    print(ranks, *MPI.Get_library_version().splitlines()[0].split(",")[0].strip("\\0").split())
"""
_GPU_PROGRAM = """
import sys
from quakesieve.compute.backend import select_backend
from quakesieve.errors import InputError
try:
    print(1, select_backend("cuda").name)
except InputError as error:
    sys.exit(str(error))
"""
_TORCH_PROGRAM = "import torch; print(torch.cuda.device_count(), torch.__version__)"


class Status(StrEnum):
    OK = "ok"
    ABSENT = "absent"
    """Optional, and not installed."""
    FAILED = "FAILED"


class Finding(NamedTuple):
    status: Status
    subject: str
    detail: str


def diagnose(needs_gpu: bool = False) -> Iterator[Finding]:
    """The findings, each as soon as it is known."""
    machine = f"Python {platform.python_version()}, {platform.system()} {platform.machine()}"
    yield Finding(Status.OK, "quakesieve", f"{__version__}, {machine}, {thread_count(None)} cores")
    yield from _processor()
    yield from _gpus(Status.FAILED if needs_gpu else Status.ABSENT)
    yield _mpi()


def require_gpu() -> None:
    """Tested in a process of its own, since a CUDA context holds device memory for as long as its process lives."""
    try:
        _answer([sys.executable, "-P", "-c", _GPU_PROGRAM])
    except ChildProcessError as error:
        raise InputError(str(error)) from None


def _kernels(subject: str, backend: Backend, remark: str) -> Iterator[Finding]:
    checks = self_test(backend)
    failed = [check for check in checks if check.problem]
    for check in failed:
        yield Finding(Status.FAILED, subject, f"{check.kernel}: {check.problem} ({remark})")
    if not failed:
        names, worst = ", ".join(check.kernel for check in checks), max(check.difference for check in checks)
        yield Finding(Status.OK, subject, f"{names} within {worst:.0e} of float64 ({remark})")


def _processor() -> Iterator[Finding]:
    try:
        from quakesieve.compute.cpu import CpuBackend, instruction_sets

        chosen = cpu_backend().name
    except ImportError as error:
        yield Finding(Status.FAILED, "CPU", f"the compiled kernels do not load ({error}); install quakesieve again")
    except InputError as error:
        yield Finding(Status.FAILED, "CPU", str(error))
    else:
        for name in instruction_sets():
            yield from _kernels(f"CPU {name}", CpuBackend(name), "chosen" if name == chosen else "spare")


def _gpus(missing: Status) -> Iterator[Finding]:
    count = discovery.visible_devices()
    if isinstance(count, discovery.Unavailable):
        yield Finding(Status.FAILED if count.has_gpu else missing, "CUDA", count.reason)
        return
    for index in range(count):
        backend = discovery.open_backend(index)
        if isinstance(backend, discovery.Unavailable):
            yield Finding(Status.FAILED if find_spec("cupy") else missing, f"CUDA {index}", backend.reason)
        else:
            yield from _kernels(f"CUDA {index}", backend, backend.device.description)
    if find_spec("torch"):
        yield _torch()


def _torch() -> Finding:
    try:
        count, version = _answer([sys.executable, "-c", _TORCH_PROGRAM])
    except ChildProcessError as error:
        return Finding(Status.FAILED, "pickers", f"torch does not load: {error}")
    if count:
        return Finding(Status.OK, "pickers", f"GPUs that torch {version} sees: {count}")
    return Finding(Status.ABSENT, "pickers", f"torch {version} sees no GPU; install a CUDA build of it")


def _mpi() -> Finding:
    if find_spec("mpi4py") is None:
        return Finding(Status.ABSENT, "MPI", "mpi4py is not installed; only matching.ranks over 1 needs it")
    launcher = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))
    try:
        ranks, library = _answer([*([launcher, "-n", "2"] if launcher else []), sys.executable, "-c", _MPI_PROGRAM])
    except ChildProcessError as error:
        return Finding(Status.FAILED, "MPI", f"mpi4py does not start ({error}); load your site's MPI, or install mpich")
    if launcher is None:
        return Finding(Status.OK, "MPI", f"{library} starts; there is no mpiexec to try two ranks with")
    if ranks != 2:
        return Finding(Status.FAILED, "MPI", f"the ranks of {launcher} do not meet; use the mpiexec of {library}")
    return Finding(Status.OK, "MPI", f"two ranks meet under {launcher} ({library})")


def _answer(command: list[str]) -> tuple[int, str]:
    """The count and the name that ``command`` prints. It runs apart, because a broken library may end its process."""
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", timeout=_PATIENCE_S
        )
    except subprocess.TimeoutExpired:
        raise ChildProcessError(f"no answer in {_PATIENCE_S} s") from None
    except OSError as error:
        raise ChildProcessError(str(error)) from error
    for line in done.stdout.splitlines() if done.returncode == 0 else []:
        count, _, name = line.partition(" ")
        if count.isdecimal():
            return int(count), name
    complaints = [line.strip() for line in done.stderr.splitlines() if any(map(str.isalpha, line))]
    raise ChildProcessError(complaints[-1] if complaints else f"exit status {done.returncode}")
