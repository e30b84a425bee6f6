"""Holds the stand-in to the installed CuPy. The launch code can call nothing that the stand-in lacks."""

import ast
import inspect
import re
from functools import reduce
from pathlib import Path
from types import ModuleType, SimpleNamespace

import pytest
from cuda_host import stand_in

from quakesieve.bundle import bundle_root

cupy = pytest.importorskip("cupy")
FOLDER = Path(cupy.__file__).parent


def members(owner, path):
    """Everything public in the stand-in, by its dotted name under cupy."""
    for name, member in vars(owner).items():
        if isinstance(member, ModuleType | SimpleNamespace):
            yield from members(member, (*path, name))
        elif not name.startswith("_") or name in ("__call__", "__enter__", "__exit__", "__getitem__"):
            yield ".".join((*path, name)), member
            if inspect.isclass(member):
                yield from members(member, (*path, name))


MEMBERS = dict(members(stand_in.modules()["cupy"], ()))


def parameters(text):
    """The names that may go by position, all names, and the required ones, from a Python or Cython declaration."""
    text = re.sub(r"\([^()]*\)", "_", text.replace("\\", ""))
    positional, names, required, starred = [], [], [], False
    for part in filter(None, map(str.strip, text.split(","))):
        starred |= part.startswith("*")
        name = part.split("=")[0].split(":")[0].split()[-1]
        if name not in ("self", "/") and not part.startswith("*"):
            names.append(name)
            positional += [] if starred else [name]
            required += [] if "=" in part else [name]
    return positional, names, required


def declared(function):
    try:
        return str(inspect.signature(function))[1:].rsplit(")", 1)[0]
    except ValueError:
        return None


def assert_accepts(real, own):
    (positional, names, required), (own_positional, own_names, own_required) = parameters(real), parameters(own)
    assert own_positional == positional[: len(own_positional)]
    assert set(required) <= set(own_required) <= set(own_names) <= set(names)


@pytest.mark.parametrize("name", [name for name in MEMBERS if ".cufft." not in name])
def test_cupy_has_each_member_and_takes_the_same_arguments(name):
    real, own = reduce(getattr, name.split("."), cupy), MEMBERS[name]
    assert callable(real) == callable(own)
    if name.endswith("Error"):
        assert issubclass(real, own.__base__)
    # Only CuPy makes arrays, kernels and pools, and only Python calls the methods behind `with` and `[]`.
    elif callable(own) and not name.endswith(("ndarray", "RawKernel", "Pool", "__enter__", "__exit__", "__getitem__")):
        embedded = re.match(r"[\w.]+\((.*)\)", real.__doc__ or "")
        assert_accepts(embedded[1] if embedded else declared(real), declared(own))


def test_cufft_is_declared_as_the_stand_in_has_it():
    """Its module loads only beside the cuFFT library, so this reads the Cython source that CuPy ships."""
    if not (FOLDER / "cuda/cufft.pyx").exists():
        pytest.skip("this CuPy ships no source of its cuFFT module")
    source, header = ((FOLDER / f"cuda/cufft.{suffix}").read_text() for suffix in ("pyx", "pxd"))
    prefix = "cuda.cufft."
    for name in (name.removeprefix(prefix) for name in MEMBERS if name.startswith(prefix)):
        own = MEMBERS[prefix + name]
        if isinstance(own, int):
            assert int(re.search(rf"\b{name} = (-?\w+)", header)[1], 0) == own
        else:
            owner, _, method = name.partition(".")
            found = re.search(rf"class {owner}\b.*?def {method or '__init__'}\((.*?)\):", source, re.DOTALL)
            assert_accepts(found[1], declared(own))
    assert "self.result = result" in source
    assert "2: 'CUFFT_ALLOC_FAILED'" in source
    # CuPy's own transforms work in place with the same call, and scale the result themselves.
    caller = (FOLDER / "fft/_fft.py").read_text()
    assert re.search(r"out = a\n.*plan\.fft\(a, out, direction\).*out /= sz", caller, re.DOTALL)


def test_cupy_reads_the_same_device_properties_and_flushes_subnormals():
    runtime = Path(inspect.getfile(inspect.getmodule(cupy.cuda.runtime.CUDARuntimeError))).read_bytes()
    assert b"totalGlobalMem" in runtime
    assert "'-ftz=true'" in (FOLDER / "cuda/compiler.py").read_text()


def test_only_the_device_module_imports_cupy():
    importers = set()
    for path in (bundle_root() / "src" / "quakesieve").rglob("*.py"):
        if "cupy" in (text := path.read_text()):
            for node in ast.walk(ast.parse(text)):
                if isinstance(node, ast.Import | ast.ImportFrom) and re.search(r"\bcupy", ast.unparse(node)):
                    importers.add(path.name)
    assert importers == {"device.py"}
