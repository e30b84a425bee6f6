"""A project on a synthetic archive, whose truth is known."""

from collections.abc import Callable
from pathlib import Path

from quakesieve.api.init import NewProject, create_project
from quakesieve.config.loading import CONFIG_NAME, Given, anchor_paths
from quakesieve.errors import InputError
from quakesieve.io.atomic import atomic

ARCHIVE = "archive"
_INPUTS = {"waveforms": "waveforms", "stations": "stations.xml", "velocity": "velocity_model.csv"}


def write_demo_archive(folder: Path, on_start: Callable[[], None]) -> None:
    """Does nothing if the archive is there already."""
    archive = folder / ARCHIVE
    if (archive / "truth.csv").is_file():
        return
    if archive.exists() or (folder / CONFIG_NAME).exists():
        raise InputError(f"{folder} already holds a project that is not the demo; name another folder")
    from quakesieve.synthetic.archive import write_archive
    from quakesieve.synthetic.scenario import Scenario

    on_start()
    with atomic(archive) as partial:
        partial.mkdir()
        write_archive(Scenario(), partial)


def create_demo_project(folder: Path) -> NewProject:
    """Without the pilot, which keeps the usual settings on this archive."""
    return create_project(folder, Given(anchor_paths({"inputs": _INPUTS}, (folder / ARCHIVE).absolute())), quick=True)
