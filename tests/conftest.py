import os
from pathlib import Path

import pytest

pytest_plugins = ["shared_project"]


def pytest_collection_modifyitems(items):
    """The slowest files start first, so that no worker is left alone with them at the end."""
    first = ["test_same_catalog.py", "test_run.py", "test_manual.py"]
    items.sort(key=lambda item: first.index(item.path.name) if item.path.name in first else len(first))


@pytest.fixture(scope="session")
def reference_data():
    """The folder of real recordings, weights and the scorer."""
    folder = os.environ.get("QUAKESIEVE_REFERENCE_DATA")
    if not folder or not (Path(folder) / "data").is_dir():
        pytest.skip("QUAKESIEVE_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder).resolve()
