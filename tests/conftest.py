import gc
import os
from pathlib import Path

import pytest
from warm_commands import start_server

# The workers fill the cores already, and a library's idle threads would spin. This comes before NumPy is imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
# glibc keeps the memory of freed arrays for the next, in the workers and in all that they start.
os.environ.update(MALLOC_TRIM_THRESHOLD_=str(2**28), MALLOC_MMAP_THRESHOLD_=str(2**25))
# Every search for garbage walks all that torch, SciPy and pandas have made.
gc.set_threshold(100_000)

pytest_plugins = ["shared_project", "browsing"]

_FIRST = ["test_same_catalog.py", "test_cuda_compilation.py", "test_run.py", "test_manual.py", "test_tutorial.py"]
_SLOW_FIXTURES = {"quakesieve", "project", "upgraded_project", "reference_data", "browser", "build_folder"}


def pytest_configure(config):
    if server := start_server():
        config.add_cleanup(server.communicate)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The slowest files start first, so that no worker is left alone with them at the end."""
    items.sort(key=lambda item: _FIRST.index(item.path.name) if item.path.name in _FIRST else len(_FIRST))
    for item in items:
        if not _SLOW_FIXTURES.isdisjoint(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    gc.freeze()


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real recordings, weights and the scorer."""
    folder = os.environ.get("QUAKESIEVE_REFERENCE_DATA")
    if not folder or not (Path(folder) / "data").is_dir():
        pytest.skip("QUAKESIEVE_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder).resolve()
