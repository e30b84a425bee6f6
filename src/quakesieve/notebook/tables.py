"""Association, location and relocation, from tables to tables."""

import io
import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import obspy
import pandas as pd

from quakesieve.api.associate import associate_file
from quakesieve.api.locate import locate_file, relocate_file
from quakesieve.api.table_models import MODEL_NAME
from quakesieve.catalog.detections import Detections
from quakesieve.compute.arguments import thread_count
from quakesieve.errors import InputError
from quakesieve.io.exports.quakeml import write_quakeml
from quakesieve.notebook.frames import as_detections, as_frames
from quakesieve.notebook.inputs import Input, as_given, as_path, scratch
from quakesieve.notebook.progress import progress_line

Settings = Mapping[str, Any] | None


def associate(
    picks: Input, stations: Input, velocity: Input = None, settings: Settings = None, *, cores: int | None = None
) -> Detections:
    """Group picks into events, and locate those. Returns the events and all the picks.

    ``picks`` needs a station and a time, and may have a phase and a probability. A pick that belongs to no event comes
    back with an empty ``event_id``. With no ``velocity``, a model is fitted to the picks, and its columns are kept in
    ``events.attrs["velocity_model"]``. ``settings`` may hold keys of ``association``, ``location`` and ``region``.

    >>> events, picks = quakesieve.associate("picks.csv", "stations.xml", "model.csv")
    >>> bool(events["n_stations"].min() >= 3)
    True
    """
    return _on_tables("Associating", associate_file, picks, stations, velocity, settings, cores)


def locate(
    picks: Input, stations: Input, velocity: Input = None, settings: Settings = None, *, cores: int | None = None
) -> Detections:
    """Locate each event from its picks. Returns the events, and the picks with their residuals.

    ``picks`` needs an ``event_id``, or is an ObsPy Catalog. An event with too few picks stays in the table, with no
    position. ``velocity`` is as for ``associate``. ``settings`` may hold keys of ``location`` and ``region``.

    >>> events, picks = quakesieve.locate("picks.csv", "stations.xml", "model.csv", {"location.pick_error_s": 0.05})
    >>> bool(picks["residual_s"].abs().median() < 0.1)
    True
    """
    return _on_tables("Locating", locate_file, picks, stations, velocity, settings, cores)


def relocate(
    picks: Input,
    stations: Input,
    velocity: Input,
    settings: Settings = None,
    *,
    dt_cc: str | os.PathLike[str] | None = None,
    cores: int | None = None,
) -> Detections:
    """Relocate events by double differences. Returns the events and their picks.

    Events start from their origins where ``picks`` has any: in a Catalog, a hypoDD phase file, or a pair of events and
    picks. Otherwise they are located first. ``dt_cc`` names a file of correlation times in hypoDD's format.

    >>> events, picks = quakesieve.relocate("picks.csv", "stations.xml", "model.csv")
    >>> "double_difference" in set(events["location_method"])
    True
    """
    if velocity is None:
        raise InputError('relocate needs a velocity model. locate can fit one: see its attrs["velocity_model"].')
    work = partial(relocate_file, correlations=None if dt_cc is None else Path(dt_cc))
    return _on_tables("Relocating", work, picks, stations, velocity, settings, cores)


def _on_tables(
    step: str,
    work: Callable[..., Detections],
    picks: Input,
    stations: Input,
    velocity: Input,
    settings: Settings,
    cores: int | None,
) -> Detections:
    with scratch() as folder, progress_line() as say:
        files = as_path(picks, "picks", folder), as_path(stations, "stations", folder)
        model = None if velocity is None else as_path(velocity, "velocity", folder)
        given, results = as_given(settings, folder), folder / "results"
        say(f"{step} the events...")
        found = as_frames(work(*files, model, folder=results, given=given, threads=thread_count(cores)))
        if model is None:
            found.events.attrs["velocity_model"] = pd.read_csv(results / MODEL_NAME, comment="#").to_dict("list")
        say(f"{step} gave {len(found.events):,} events.")
    return found


def to_obspy(events: pd.DataFrame, picks: pd.DataFrame | None = None) -> obspy.Catalog:
    """The events as an ObsPy Catalog, with origins, errors, magnitudes, picks and arrivals as in catalog.xml.

    Picks of other events are ignored, so a selection of the events may be given with all the picks.

    >>> project = quakesieve.Project("project")
    >>> catalog = quakesieve.to_obspy(project.catalog().nlargest(2, "magnitude"), project.picks())
    >>> len(catalog), catalog[0].preferred_magnitude().magnitude_type
    (2, 'ML')
    """
    with scratch() as folder:
        write_quakeml(path := folder / "catalog.xml", [as_detections(events, picks)])
        return obspy.read_events(io.BytesIO(path.read_bytes()), "QUAKEML")
