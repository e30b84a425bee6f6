"""Catalogs from users' files, as the schema's table of events."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections, event_ids
from quakesieve.constants import DEEPEST_EVENT_KM
from quakesieve.errors import InputError
from quakesieve.io.stations.station_lists import PLACE_ALIASES
from quakesieve.io.tables.delimited import METRES, Table, unknown_markers
from quakesieve.io.tables.event_formats import is_possible_magnitude
from quakesieve.io.tables.event_tables import EVENT_ID, STATUS, TIME, Form, is_rejected, open_events, plain_columns
from quakesieve.io.tables.reading_notes import caution, note
from quakesieve.io.tables.times import CALENDAR_ALIASES, read_times
from quakesieve.tables.events import EVENTS, PLAIN_CATALOG

_SCALES = ("ML", "MLv", "MLh", "MLc", "Mw", "Mww", "Mj", "Mjma", "Md", "Mc", "mb", "Ms")
"""Magnitudes that may have a column each. An event takes the first that it has."""
_ALIASES = {
    **{name: name.replace("_", "") for name in PLAIN_CATALOG.names},
    **CALENDAR_ALIASES,
    **{
        name: " ".join(form.format(name.lower()) for form in ("{}", "mag{}", "magnitude{}", "{}mag"))
        for name in _SCALES
    },
    "event_id": f"{EVENT_ID} id publicid idx",
    "time": "time origintime datetime eventtime timestamp otime ot origin dt hhmmssss hhmmss hora",
    "latitude": PLACE_ALIASES["latitude"] + " evla",
    "longitude": PLACE_ALIASES["longitude"] + " evlo",
    "depth_km": "depth dep evdp z profundidad profundidade profondita profondeur tiefe",
    "magnitude": "magnitude mag magnitud magnitudo m",
    "magnitude_type": "magnitudetype magtype",
    "status": STATUS,
}
_FORMS: list[Form] = [
    (_ALIASES, [TIME, ["latitude"], ["longitude"]]),
    # X and Y are degrees only in QuakeMigrate's files, which have its coalescence too.
    (
        _ALIASES | {"longitude": "x", "latitude": "y", "coalescence": "coa"},
        [TIME, ["latitude"], ["longitude"], ["coalescence"]],
    ),
]
_HIGHEST_KM = 9.0
"""No mountain is higher."""
_MEDIAN_METRES = 100.0
"""In km, the median depth of a catalog is seldom more than this. In metres it is seldom less."""


def read_catalog(path: str | Path) -> pd.DataFrame:
    """Events in the file's order. Those with no id get one from their time, and ids are made unique."""
    source = open_events(path, _FORMS, "time,latitude,longitude,depth_km")
    if isinstance(source, Detections):
        if source.events.empty and not source.picks.empty:
            raise InputError(f"{path} holds picks but no located events.")
        events = EVENTS.make(source.events)
    else:
        source.note_columns("events")
        columns = plain_columns(
            source, PLAIN_CATALOG.columns, ("time", "latitude", "longitude", "depth_km", "magnitude")
        )
        columns["time"], columns["depth_km"] = read_times(source), _depths_km(source)
        columns["latitude"], columns["longitude"] = source.coordinates(required=False)
        events = EVENTS.make(columns | _magnitudes(source))
        if (rejected := is_rejected(source)).any():
            caution(path, f"{rejected.sum():,} events are marked as rejected or deleted, and are left out.")
            events = events[~rejected].reset_index(drop=True)
    for name, label in (
        ("depth_km", "Depths run from {:g} to {:g} km."),
        ("magnitude", "Magnitudes run from {:g} to {:g}."),
    ):
        if events[name].notna().any():
            note(path, label.format(events[name].min(), events[name].max()))

    names = events["event_id"].mask(events["event_id"] == "", pd.Series(event_ids(events["time"]), dtype=str))
    while (repeated := names.duplicated()).any():
        logging.getLogger(__name__).warning(
            "%s repeats event ids, such as %s; the repeats are numbered.", path, names[repeated].iloc[0]
        )
        names = names.mask(repeated, names + "-" + (names.groupby(names).cumcount() + 1).astype(str))
    return events.assign(event_id=names)


def _depths_km(table: Table) -> NDArray[np.float64]:
    depth, unit = table.numbers("depth_km", required=False), table.units.get("depth_km")
    if not unit:
        sizes = np.abs(depth[np.isfinite(depth) & (depth != 0) & ~unknown_markers(depth)])
        unit = "m" if (sizes > DEEPEST_EVENT_KM).any() and np.median(sizes) > _MEDIAN_METRES else "km"
    depth_km = depth if unit == "km" else depth * METRES[unit] / 1000
    possible = (depth_km > -_HIGHEST_KM) & (depth_km <= DEEPEST_EVENT_KM)
    # In metres, -999 is a place in a mountain, but is far more often a marker.
    known = ~np.isnan(table.without_markers("depth_km", depth, possible & (depth > -999)))
    if (wrong := known & ~possible).any():
        mend = "Count depths downwards, and head the column depth_km or depth_m"
        raise table.error("depth_km", int(np.argmax(wrong)), f"which in {unit} is no earthquake's depth. {mend}")
    return np.where(known, depth_km, np.nan)


def _magnitudes(table: Table) -> dict[str, Any]:
    found: dict[str, Any] = {"magnitude": np.full(len(table), np.nan)}
    found["magnitude_type"] = np.array(table.text("magnitude_type"), object)
    for name in (name for name in ("magnitude", *_SCALES) if name in table):
        values = table.numbers(name, required=False)
        values = table.without_markers(name, values, is_possible_magnitude(values))
        if (wrong := ~np.isnan(values) & ~is_possible_magnitude(values)).any():
            raise table.error(
                name, int(np.argmax(wrong)), "which is no magnitude. Leave the cell empty if it is unknown"
            )
        fills = np.isnan(found["magnitude"]) & ~np.isnan(values)
        found["magnitude"][fills] = values[fills]
        if name != "magnitude":
            found["magnitude_type"][fills] = name
        if name == "Mw" and "moment_magnitude" not in table:
            found["moment_magnitude"] = values
    return found
