"""One GPU. Every call to CuPy is made here, and every array on the device has one dimension."""

import threading
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from quakesieve.compute.cuda.sources import COMPILER_OPTIONS, THREADS, source_text
from quakesieve.errors import InputError

DeviceArray: TypeAlias = Any
Result = TypeVar("Result")

LARGEST_BUDGET_BYTES = 2**32
"""Batches of this size already fill a device, and leave room for other jobs."""
TRANSFORM_VALUES = 2**22
"""Complex values in each call to cuFFT. With a fixed number, one plan for each size serves every batch."""
_ATTEMPTS = 8
_CUDA_OUT_OF_MEMORY = 2
_CUFFT_SHORTAGES = (2, 5)
"""ALLOC_FAILED, and the INTERNAL_ERROR that cuFFT gives when it has no room to load its own kernels."""


class Device:
    """The GPU numbered ``index`` among those visible. Use its other methods only inside ``run``."""

    def __init__(self, index: int) -> None:
        import cupy
        from cupy.cuda import cufft

        self._cupy, self._cufft = cupy, cufft
        self.index = index
        properties = cupy.cuda.runtime.getDeviceProperties(index)
        self.description = (
            f"GPU {index}, {properties['name'].decode()}, sm_{properties['major']}{properties['minor']}, "
            f"{properties['totalGlobalMem'] / 2**30:.0f} GiB"
        )
        self._modules: dict[str, Any] = {}
        self._kernels: dict[str, Any] = {}
        self._plans: dict[int, Any] = {}
        self._lock = threading.RLock()

    def run(self, work: Callable[[int], Result]) -> Result:
        """``work(budget_bytes)`` on this device. If memory runs out, it starts again with half the budget."""
        with self._lock, self._cupy.cuda.Device(self.index):
            for attempt in range(_ATTEMPTS):
                try:
                    return work(min(self._free_bytes() // 3, LARGEST_BUDGET_BYTES) >> attempt)
                except Exception as error:
                    if not self._is_shortage(error):
                        raise
                # Not in the handler: there the traceback still holds the arrays.
                self._plans.clear()
                self.release()
            raise InputError(
                f"Even the smallest batch ran out of memory on {self.description}. "
                "Run fewer jobs on it at once, or set the device to cpu."
            )

    def _is_shortage(self, error: Exception) -> bool:
        """Memory can run out in CuPy's pool, in cuFFT's plans, or in the driver as it loads or launches a kernel."""
        cuda = self._cupy.cuda
        if isinstance(error, self._cufft.CuFFTError):
            return error.result in _CUFFT_SHORTAGES
        if isinstance(error, cuda.runtime.CUDARuntimeError | cuda.driver.CUDADriverError):
            return bool(error.status == _CUDA_OUT_OF_MEMORY)
        return isinstance(error, cuda.memory.OutOfMemoryError)

    def release(self) -> None:
        """Give the memory that CuPy keeps for reuse back to other jobs."""
        self._cupy.get_default_memory_pool().free_all_blocks()

    def empty(self, count: int, dtype: DTypeLike) -> DeviceArray:
        return self._cupy.empty(int(count), dtype)

    def zeros(self, count: int, dtype: DTypeLike) -> DeviceArray:
        return self._cupy.zeros(int(count), dtype)

    def upload(self, values: NDArray[Any], into: DeviceArray | None = None) -> DeviceArray:
        """``values``, flattened. Records go as their bytes."""
        flat = np.ascontiguousarray(values).reshape(-1)
        if flat.dtype.kind in "Vb":
            flat = flat.view(np.uint8)
        array = self.empty(len(flat), flat.dtype) if into is None else into
        if len(flat):
            array.set(flat)
        return array

    def download(self, array: DeviceArray) -> NDArray[Any]:
        """Waits for the kernels launched so far, and raises their errors."""
        return array.get()

    def launch(self, kernel: str, blocks: int, *arguments: Any, threads: int = THREADS) -> None:
        """Start ``kernel``, named as "module.function". Whole numbers go as ``Index`` and floats as ``double``."""
        if not blocks:
            return
        if kernel not in self._kernels:
            module, function = kernel.split(".")
            if module not in self._modules:
                self._modules[module] = self._cupy.RawModule(code=source_text(module), options=COMPILER_OPTIONS)
            self._kernels[kernel] = self._modules[module].get_function(function)
        self._kernels[kernel]((int(blocks),), (threads,), tuple(map(_argument, arguments)))

    def launch_each(self, kernel: str, tasks: int, *arguments: Any, threads: int = THREADS) -> None:
        """Start at least one thread for each task."""
        self.launch(kernel, -(-tasks // threads), *arguments, threads=threads)

    def transform(self, values: DeviceArray, size: int, *, inverse: bool) -> None:
        """Transform complex ``values`` in place and unscaled, ``size`` at a time. They fill whole calls."""
        count = call_values(size)
        if size not in self._plans:
            self._plans[size] = self._cufft.Plan1d(size, self._cufft.CUFFT_C2C, count // size)
        direction = self._cufft.CUFFT_INVERSE if inverse else self._cufft.CUFFT_FORWARD
        for first in range(0, values.size, count):
            part = values[first : first + count]
            self._plans[size].fft(part, part, direction)

    def _free_bytes(self) -> int:
        pool = self._cupy.get_default_memory_pool()
        free = self._cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
        limit = pool.get_limit()
        return max(min(free, limit - pool.used_bytes()), 0) if limit else free


def call_values(size: int) -> int:
    """How many complex values one call transforms, for a ``size`` that is a power of two."""
    return max(size, TRANSFORM_VALUES)


def _argument(value: Any) -> Any:
    if isinstance(value, int | np.integer):
        return np.int64(value)
    return np.float64(value) if isinstance(value, float | np.floating) else value
