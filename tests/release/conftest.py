import tarfile
from pathlib import Path

import pytest

RELEASES = sorted(path.stem for path in Path(__file__).parent.glob("format_*.yaml"))


def unpack(release, folder):
    """``archive``, ``project`` and ``bank.zarr``, as that release left them."""
    with tarfile.open(Path(__file__).with_name(f"{release}.tar.xz")) as packed:
        packed.extractall(folder, filter="data")
    return folder


@pytest.fixture(scope="session", params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def released_files(release, tmp_path_factory):
    """Not to be changed."""
    return unpack(release, tmp_path_factory.mktemp(release))


@pytest.fixture
def own_copy(release, tmp_path):
    return unpack(release, tmp_path)


@pytest.fixture
def reviewed_copy(tmp_path):
    """Of the oldest release that has reviews."""
    return unpack("format_2", tmp_path)


@pytest.fixture(scope="session")
def upgraded_project(release, once, quakesieve):
    """The release's project, with all its jobs run again by this version."""

    def rerun(shared):
        project = unpack(release, shared / f"upgraded-{release}") / "project"
        for result in [*project.glob("results/**/*.*"), *project.glob("logs/**/*.tsv")]:
            result.unlink()
        done = quakesieve("run", project, "--", "--forceall")
        assert done.returncode == 0, done.stderr
        return project

    return once(f"upgraded-{release}", rerun)
