import pytest

from quakesieve.compute.cpu import instruction_sets
from quakesieve.compute.cpu_choice import KERNELS_VARIABLE

COMPILED = ["avx512", "avx2", "baseline"]


def _choose(name, monkeypatch):
    if name != "reference" and name not in instruction_sets():
        pytest.skip(f"this processor has no {name}")
    monkeypatch.setenv(KERNELS_VARIABLE, name)
    return name


@pytest.fixture(params=COMPILED)
def compiled(request, monkeypatch):
    """Runs a test on each instruction set."""
    return _choose(request.param, monkeypatch)


@pytest.fixture(params=[*COMPILED, "reference"])
def kernels(request, monkeypatch):
    """Runs a test on each instruction set and on the NumPy reference."""
    return _choose(request.param, monkeypatch)
