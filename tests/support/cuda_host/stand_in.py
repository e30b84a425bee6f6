"""The part of CuPy that quakesieve calls, under CuPy's names and signatures, and stricter than CuPy.

Device arrays are opaque and start as garbage. Memory is finite. Launches are checked against the kernel's parameters.
"""

import ctypes
import threading
import weakref
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace

import numpy as np
import scipy.fft

from cuda_host import compiler


class Machine:
    """What the stand-in's GPUs are like, and what has happened on them."""

    def __init__(self, build_folder):
        self.build_folder = build_folder
        self.capacity_bytes = 2**28
        self.claimed_bytes = None
        """The free memory reported, if another job is to take some of it afterwards."""
        self.pool_limit_bytes = 0
        self.used_bytes = self.refusals = self.failing_plans = self.downloaded_bytes = 0
        self.launches, self.failing_launches = [], []
        self.thread = threading.local()

    def allocate(self, count, dtype):
        assert self.thread.device is not None, "no device was made current in this thread"
        size = count * np.dtype(dtype).itemsize
        if self.used_bytes + size > (self.pool_limit_bytes or self.capacity_bytes):
            self.refusals += 1
            raise OutOfMemoryError(size, self.used_bytes)
        values = np.empty(count, dtype)
        values.view(np.uint8)[:] = 0x7B
        self.used_bytes += size
        weakref.finalize(values, self._free, size)
        return values

    def _free(self, size):
        self.used_bytes -= size


machine = None


class OutOfMemoryError(MemoryError):
    def __init__(self, size, total, limit=0):
        super().__init__(f"Out of memory allocating {size} bytes")


class CuFFTError(RuntimeError):
    def __init__(self, result):
        self.result = result


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        self.status = status


class CUDADriverError(RuntimeError):
    def __init__(self, status):
        self.status = status


class ndarray:
    def __init__(self, values):
        self._values = values

    @property
    def size(self):
        return self._values.size

    def __getitem__(self, key):
        assert key.step is None
        return ndarray(self._values[key])

    def get(self):
        machine.downloaded_bytes += self._values.nbytes
        return self._values.copy()

    def set(self, arr):
        assert type(arr) is np.ndarray
        assert (arr.dtype, arr.shape) == (self._values.dtype, self._values.shape)
        self._values[:] = arr


def empty(shape, dtype=float):
    assert type(shape) is int
    assert np.dtype(dtype).kind in "iufc"
    return ndarray(machine.allocate(shape, dtype))


def zeros(shape, dtype=float):
    array = empty(shape, dtype)
    array._values[:] = 0
    return array


class RawKernel:
    def __init__(self, library, name, threads):
        self._name, self._threads, self._launch = name, threads, library[f"launch_{name}"]
        signature = library[f"signature_{name}"]
        signature.restype = ctypes.c_char_p
        self._parameters = signature().decode().split()

    def __call__(self, grid, block, args):
        assert machine.thread.device is not None
        assert (type(grid), type(args), block) == (tuple, tuple, (self._threads,))
        (blocks,) = grid
        assert type(blocks) is int
        assert 0 < blocks < 2**31
        values = [self._pack(*pair) for pair in zip(args, self._parameters, strict=True)]
        pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        if machine.failing_launches:
            raise machine.failing_launches.pop()
        machine.launches.append(self._name)
        if self._launch(blocks, block[0], pointers):
            raise RuntimeError(f"The threads of a block of {self._name} do not reach the same barriers")

    def _pack(self, value, parameter):
        complaint = f"{self._name} takes {parameter}, not {value!r}"
        if not parameter.startswith("*"):
            assert isinstance(value, np.generic), complaint
            assert value.dtype.str[1:] == parameter, complaint
            return np.array([value])
        assert isinstance(value, ndarray), complaint
        given = value._values.dtype.str[1:].replace("c8", "f4")
        if parameter.startswith("*V"):
            assert (given, value.size % int(parameter[2:])) == ("u1", 0), complaint
        else:
            assert given == parameter[1:], complaint
        return np.array([value._values.ctypes.data if value.size else 0], np.uintp)


class RawModule:
    def __init__(self, code=None, *, options=()):
        assert type(options) is tuple
        self._library, self._threads = compiler.load(code, machine.build_folder), compiler.kernel_threads(code)

    def get_function(self, name):
        return RawKernel(self._library, name, self._threads[name])


class Device:
    def __init__(self, device=None):
        self._index = device

    def __enter__(self):
        self._outer, machine.thread.device = getattr(machine.thread, "device", None), self._index

    def __exit__(self, *args):
        machine.thread.device = self._outer


class MemoryPool:
    def free_bytes(self):
        return 0

    def used_bytes(self):
        return machine.used_bytes

    def get_limit(self):
        return machine.pool_limit_bytes

    def free_all_blocks(self):
        """Freed arrays go straight back to the stand-in's device."""


def get_default_memory_pool():
    return MemoryPool()


def memGetInfo():
    return machine.claimed_bytes or machine.capacity_bytes - machine.used_bytes, machine.capacity_bytes


def getDeviceProperties(device):
    return {"name": b"Stand-in", "major": 8, "minor": 0, "totalGlobalMem": machine.capacity_bytes}


CUFFT_C2C, CUFFT_FORWARD, CUFFT_INVERSE = 0x29, -1, 1


class Plan1d:
    def __init__(self, nx, fft_type, batch):
        assert (type(nx), fft_type, type(batch)) == (int, CUFFT_C2C, int)
        if machine.failing_plans:
            machine.failing_plans -= 1
            raise CuFFTError(2)
        self._shape, self._work_area = (batch, nx), empty(batch * nx, np.complex64)

    def fft(self, a, out, direction):
        """In single precision and unscaled both ways, as cuFFT."""
        assert a._values.dtype == out._values.dtype == np.complex64
        rows = a._values.reshape(self._shape)
        transform, norm = {CUFFT_FORWARD: (scipy.fft.fft, "backward"), CUFFT_INVERSE: (scipy.fft.ifft, "forward")}[
            direction
        ]
        out._values[:] = transform(rows, norm=norm).ravel()


def modules():
    """What to put in ``sys.modules``."""
    cupy, cuda = ModuleType("cupy"), ModuleType("cupy.cuda")
    cupy.__spec__ = ModuleSpec("cupy", None)
    for member in (ndarray, empty, zeros, RawKernel, RawModule, get_default_memory_pool):
        setattr(cupy, member.__name__, member)
    cupy.cuda, cuda.Device, cuda.MemoryPool = cuda, Device, MemoryPool
    cuda.memory = SimpleNamespace(OutOfMemoryError=OutOfMemoryError)
    cuda.runtime = SimpleNamespace(memGetInfo=memGetInfo, getDeviceProperties=getDeviceProperties)
    cuda.runtime.CUDARuntimeError, cuda.driver = CUDARuntimeError, SimpleNamespace(CUDADriverError=CUDADriverError)
    constants = {"CUFFT_C2C": CUFFT_C2C, "CUFFT_FORWARD": CUFFT_FORWARD, "CUFFT_INVERSE": CUFFT_INVERSE}
    cuda.cufft = SimpleNamespace(Plan1d=Plan1d, CuFFTError=CuFFTError, **constants)
    return {"cupy": cupy, "cupy.cuda": cuda}
