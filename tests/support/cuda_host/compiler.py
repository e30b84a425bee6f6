"""Compile CUDA text for the processor."""

import ctypes
import hashlib
import os
import re
import subprocess
from functools import cache
from pathlib import Path

HEADER = Path(__file__).with_name("emulation.hpp")
SANITIZE_VARIABLE = "QUAKESIEVE_TEST_SANITIZE"
_FLAGS = ["-std=c++17", "-O1", "-shared", "-fPIC", "-fno-gnu-unique", "-Wall", "-Werror", "-Wno-unknown-pragmas"]
_SANITIZERS = ["-g1", "-fsanitize=address,alignment,bounds,signed-integer-overflow,shift", "-fno-sanitize-recover=all"]


def kernel_threads(code):
    """Each kernel's name, and the size of block that it is written for."""
    constants = dict(re.findall(r"#define (\w+) (\d+)\n", code))
    found = re.findall(r"(?:KERNEL|__launch_bounds__)\(([A-Z_]+)\)\s+(\w+)\(", code)
    return {name: int(constants[threads]) for threads, name in found}


@cache
def load(code, folder):
    exports = "".join(f"\nEXPORT({name})" for name in kernel_threads(code))
    text = HEADER.read_text() + code + exports
    flags = _FLAGS + (_SANITIZERS if os.environ.get(SANITIZE_VARIABLE) else [])
    library = folder / f"{hashlib.sha256((text + str(flags)).encode()).hexdigest()[:16]}.so"
    if not library.exists():
        partial = library.with_suffix(f".{os.getpid()}")
        plain = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
        command = ["g++", *flags, "-x", "c++", "-", "-o", partial]
        done = subprocess.run(command, input=text, text=True, capture_output=True, env=plain)
        assert done.returncode == 0, done.stderr
        partial.replace(library)
    return ctypes.CDLL(str(library))
