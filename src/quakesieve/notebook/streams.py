"""From a stream to a catalog, by the stages of a run."""

import os
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from quakesieve.api.freeze import freeze_bank
from quakesieve.api.in_process import make_catalog
from quakesieve.api.init import create_project
from quakesieve.catalog.detections import Detections
from quakesieve.compute.arguments import thread_count
from quakesieve.config.loading import CONFIG_NAME, Given
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.notebook.frames import as_frames
from quakesieve.notebook.inputs import Input, as_given, as_path, scratch
from quakesieve.notebook.progress import progress_line
from quakesieve.notebook.project import Project
from quakesieve.notebook.tables import Settings
from quakesieve.project.layout import Layout
from quakesieve.tables.events import CATALOG, CATALOG_PICKS


def detect(
    stream: Input,
    stations: Input,
    velocity: Input = None,
    settings: Settings = None,
    *,
    quick: bool = False,
    cores: int | None = None,
) -> Detections:
    """Find, locate and size the earthquakes in a stream. Returns the events and their picks.

    They are those that ``Project.init`` and ``run`` give for the same data, with the matched filter's. Give the samples
    as they were recorded, in counts and unfiltered. ``settings`` may hold any key of the config, and ``quick`` skips
    the pilot. With no ``velocity``, the pilot's model is kept in ``events.attrs["velocity_model"]``.

    >>> stream = obspy.read("archive/*/*/*/*/*")
    >>> events, picks = quakesieve.detect(stream, obspy.read_inventory("stations.xml"), "model.csv", quick=True)
    >>> sorted(set(events["detector"]))
    ['backprojection', 'matched_filter']
    """
    return _searched(lambda _: Given(), stream, stations, velocity, settings, quick, cores)


def match(
    stream: Input,
    bank: Input,
    stations: Input,
    velocity: Input = None,
    settings: Settings = None,
    *,
    cores: int | None = None,
) -> Detections:
    """Search a stream for repeats of templates, with no other detector. Returns the events and their picks.

    ``bank`` is a finished Project, or a folder that ``quakesieve freeze`` wrote. It may also be a catalog, whose
    templates are then cut from the stream itself, and whose events are listed with their repeats.

    >>> stream = obspy.read("archive/*/*/*/*/*")
    >>> events, picks = quakesieve.match(stream, quakesieve.Project("project"), "stations.xml", "model.csv")
    >>> bool((events["template_id"] != "").all())
    True
    """

    def templates(folder: Path) -> Given:
        source = bank.folder if isinstance(bank, Project) else bank
        if isinstance(source, str | os.PathLike) and (Path(source) / CONFIG_NAME).exists():
            freeze_bank(Layout(Path(source)), frozen := folder / "bank.zarr")
            source = frozen
        path = as_path(source, "bank", folder)
        is_bank = path.is_dir() or path.suffix in (".zarr", ".zip")
        return as_given({"detectors": [], f"templates.{'bank' if is_bank else 'catalog'}": path}, folder)

    return _searched(templates, stream, stations, velocity, settings, velocity is not None, cores)


def _searched(
    method: Callable[[Path], Given],
    stream: Input,
    stations: Input,
    velocity: Input,
    settings: Settings,
    quick: bool,
    cores: int | None,
) -> Detections:
    with scratch() as folder, progress_line() as say:
        model, layout = {} if velocity is None else {"velocity": velocity}, Layout(folder / "project")
        given = method(folder) | as_given(settings, folder, waveforms=stream, stations=stations, **model)
        create_project(layout.root, given, quick=quick, cores=cores, say=say)
        make_catalog(layout, thread_count(cores), say)
        found = as_frames(Detections(*read_tables(layout.final_tables, CATALOG, CATALOG_PICKS)))
        if layout.learned_model.exists() and velocity is None:
            found.events.attrs["velocity_model"] = pd.read_csv(layout.learned_model, comment="#").to_dict("list")
        say(f"Found {len(found.events):,} events.")
    return found
