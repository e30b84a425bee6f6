import tarfile
from pathlib import Path

import pytest


def unpack(folder):
    """``archive``, ``project`` and ``bank.zarr``, as the first release left them."""
    with tarfile.open(Path(__file__).with_name("format_1.tar.xz")) as packed:
        packed.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="session")
def released_files(tmp_path_factory):
    """Not to be changed."""
    return unpack(tmp_path_factory.mktemp("released"))


@pytest.fixture
def own_copy(tmp_path):
    return unpack(tmp_path)


@pytest.fixture(scope="session")
def upgraded_project(once, quakesieve):
    """The release's project, with all its jobs run again by this version."""

    def rerun(shared):
        project = unpack(shared / "upgraded") / "project"
        for result in [*project.glob("results/**/*.*"), *project.glob("logs/**/*.tsv")]:
            result.unlink()
        done = quakesieve("run", project, "--", "--forceall")
        assert done.returncode == 0, done.stderr
        return project

    return once("upgraded", rerun)
