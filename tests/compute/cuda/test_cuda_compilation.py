"""What can be learnt from NVIDIA's compiler and from the sanitizers, without a GPU."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cuda_host import compiler, stand_in

from quakesieve.bundle import bundle_root
from quakesieve.compute.cuda import beam, products, recording, screen, tracks
from quakesieve.compute.cuda.sources import COMPILER_OPTIONS, MODULES, source_text

pytestmark = pytest.mark.slow

RECORDS = {
    "beam": {"Slot": beam.SLOT, "Term": beam.TERM},
    "tracks": {"Block": tracks.BLOCK, "Layer": tracks.LAYER},
    "filter": {"Window": products.WINDOW},
    "screen": {"Member": screen.MEMBER},
    "measure": {"Comparison": recording.COMPARISON},
}


def compile_for(architecture, code):
    """The machine code and the assembler's report, with the options that CuPy adds."""
    nvrtc = pytest.importorskip("cupy_backends.cuda.libs.nvrtc")
    program = nvrtc.createProgram(code, "kernels.cu", [], [])
    options = [*COMPILER_OPTIONS, "-ftz=true", f"-arch={architecture}", "--ptxas-options=-v"]
    options.append("--device-as-default-execution-space")
    if nvrtc.getVersion() >= (12, 9):
        options.append("--no-cache")  # A result from the driver's cache comes without a report.
    try:
        nvrtc.compileProgram(program, options)
        return nvrtc.getCUBIN(program), nvrtc.getProgramLog(program)
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    finally:
        nvrtc.destroyProgram(program)


def test_every_source_file_is_a_module():
    assert {path.stem for path in (bundle_root() / "kernels" / "cuda").glob("*.cu")} == set(MODULES)


@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90"])
@pytest.mark.parametrize("module", MODULES)
def test_every_kernel_compiles_without_warnings_spills_or_local_memory(module, architecture):
    code = source_text(module)
    binary, report = compile_for(architecture, code)
    assert binary.startswith(b"\x7fELF")
    assert "warning" not in report
    pattern = r"properties for (\w+)\n\D*(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads"
    usage = {name: tuple(map(int, sizes)) for name, *sizes in re.findall(pattern, report)}
    assert usage.keys() >= compiler.kernel_threads(code).keys() != set()
    assert set(usage.values()) == {(0, 0, 0)}, report


@pytest.mark.parametrize("module", MODULES)
def test_records_are_laid_out_on_the_device_as_in_numpy(module):
    checks = []
    for record, dtype in RECORDS[module].items():
        checks.append(f"static_assert(sizeof({record}) == {dtype.itemsize});")
        for field, (kind, offset) in dtype.fields.items():
            name = {"i4": "int", "u4": "unsigned", "i8": "Index", "f4": "float"}[kind.str[1:]]
            checks.append(f"static_assert(__builtin_offsetof({record}, {field}) == {offset});")
            checks.append(f"{name} {record}::*{record}_{field} = &{record}::{field};")
    code = compiler.HEADER.read_text() + source_text(module) + "\n".join(checks)
    done = subprocess.run(["g++", "-fsyntax-only", "-xc++", "-"], input=code, text=True, capture_output=True)
    assert done.returncode == 0, done.stderr


def test_the_stand_in_catches_stray_barriers_and_wrong_arguments(machine):
    code = """#define THREADS 4
    extern "C" void __launch_bounds__(THREADS) stray(int* flags) { if (flags[threadIdx.x]) __syncthreads(); }"""
    kernel = stand_in.RawModule(code).get_function("stray")
    with stand_in.Device(0):
        flags = stand_in.zeros(4, np.int32)
        kernel((2,), (4,), (flags,))
        for pattern in ([1, 1, 0, 1], [0, 0, 1, 0]):
            flags.set(np.array(pattern, np.int32))
            with pytest.raises(RuntimeError, match="same barriers"):
                kernel((1,), (4,), (flags,))
        with pytest.raises(AssertionError, match=r"takes \*i4"):
            kernel((1,), (4,), (stand_in.zeros(4, np.int64),))


def sanitized(*arguments):
    libraries = [
        subprocess.check_output(["g++", f"-print-file-name={name}"], text=True).strip()
        for name in ("libasan.so", "libstdc++.so")
    ]
    if not Path(libraries[0]).is_absolute():
        pytest.skip("g++ has no AddressSanitizer")
    settings = {"LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": "detect_leaks=0", compiler.SANITIZE_VARIABLE: "1"}
    settings |= {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONPATH": str(Path(__file__).parents[2] / "support")}
    return subprocess.run([sys.executable, *arguments], env=os.environ | settings, text=True, capture_output=True)


def test_no_kernel_strays_from_its_memory_under_the_sanitizers(build_folder):
    files = [str(Path(__file__).with_name(f"test_cuda_{name}.py")) for name in ("beam", "filter", "screen")]
    # Between them these reach every kernel, on awkward sizes, in gaps, beside bursts and beyond both ends.
    chosen = (
        "sparse_terms or without_terms or (floor_met and host-1) or awkward or 1e+07 or subnormal or beyond_both_ends"
        " or options1 or more_peaks or left_on_the_host or lags_and or empty_searches or screen_matches"
    )
    done = sanitized("-m", "pytest", "-qxs", "-m", "not gpu", "-k", chosen, *files)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    assert "skipped" not in done.stdout


def test_the_sanitizer_sees_a_read_just_past_a_device_array(build_folder):
    program = f"""
import ctypes, pathlib, numpy
from cuda_host import compiler
code = '#define THREADS 1\\nextern "C" void __launch_bounds__(THREADS) past(int* a) {{ a[0] = a[3]; }}'
values = numpy.empty(3, numpy.int32)
pointers = (ctypes.c_void_p * 1)(ctypes.addressof(address := ctypes.c_void_p(values.ctypes.data)))
compiler.load(code, pathlib.Path({str(build_folder)!r})).launch_past(1, 1, pointers)
"""
    assert "heap-buffer-overflow" in sanitized("-c", program).stderr
