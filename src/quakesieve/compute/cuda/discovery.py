"""Find a GPU that gives the right answers, or the reason why there is none."""

import ctypes
import sys
from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from quakesieve.compute.cuda.backend import CudaBackend

_DRIVER = "libcuda.so.1"
_STUB_LIBRARY, _NO_DEVICE = 34, 100


class Unavailable(NamedTuple):
    reason: str
    has_gpu: bool = True
    """False on a machine that plainly has none, whose user need not be told."""


def has_driver() -> bool:
    try:
        ctypes.CDLL(_DRIVER)
    except OSError:
        return False
    return True


def allow_cupy(allowed: bool) -> None:
    """For a process of our own. Zarr and xarray import CuPy if they can, which is slow, and of no use without a GPU."""
    if not allowed:
        sys.modules.setdefault("cupy", None)  # type: ignore[arg-type]
    elif sys.modules.get("cupy", True) is None:
        del sys.modules["cupy"]


def visible_devices() -> int | Unavailable:
    """How many GPUs the driver offers. It is asked directly, which spares a machine without one CuPy's import."""
    if not has_driver():
        return Unavailable("no NVIDIA driver is installed", has_gpu=False)
    driver, count = ctypes.CDLL(_DRIVER), ctypes.c_int(0)
    status = driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.pointer(count))
    if status not in (0, _STUB_LIBRARY, _NO_DEVICE):
        return Unavailable(f"the NVIDIA driver fails with CUDA error {status}; see what nvidia-smi says")
    return count.value or Unavailable("the NVIDIA driver shows this process no GPU", has_gpu=False)


def gpu_wanted(device: str) -> bool:
    """Whether a GPU is asked for, or allowed and present. Imports neither CuPy nor torch."""
    if device == "auto":
        count = visible_devices()
        return isinstance(count, int) and count > 0
    return device != "cpu"


def open_backend(index: int) -> "CudaBackend | Unavailable":
    """The back end on one visible GPU, not yet tested."""
    if find_spec("cupy") is None:
        return Unavailable("CuPy is not installed; install quakesieve[cuda12] or quakesieve[cuda13] to suit the driver")
    from quakesieve.compute.cuda.backend import CudaBackend
    from quakesieve.compute.cuda.device import Device

    try:
        return CudaBackend(Device(index))
    except Exception as error:  # A missing or mismatched CUDA library shows as any of many types.
        return Unavailable(f"CuPy cannot use GPU {index} ({type(error).__name__}: {' '.join(str(error).split())})")


@cache
def trusted_backend() -> "CudaBackend | Unavailable":
    """The back end on this process's GPU, once it has matched the CPU on a small case of each kernel."""
    count = visible_devices()
    if isinstance(count, Unavailable):
        return count
    from quakesieve.compute.cuda.placement import device_index
    from quakesieve.compute.selftest import self_test

    backend = open_backend(device_index(count))
    if isinstance(backend, Unavailable):
        return backend
    for check in self_test(backend):
        if check.problem:
            return Unavailable(f"{backend.device.description}, fails its test of the {check.kernel} ({check.problem})")
    return backend
