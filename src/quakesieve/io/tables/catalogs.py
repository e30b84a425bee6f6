"""Catalogs and picks from users' files, as the schema's tables."""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from quakesieve.catalog.schema import EVENT_COLUMNS, PICK_COLUMNS, Detections, event_ids, event_table, pick_table
from quakesieve.catalog.station_ids import station_id
from quakesieve.constants import DEEPEST_EVENT_KM
from quakesieve.errors import InputError
from quakesieve.io.stations.code_matching import match_stations
from quakesieve.io.stations.station_lists import CODE_ALIASES, PLACE_ALIASES, station_codes
from quakesieve.io.stations.stationxml import is_xml
from quakesieve.io.tables.delimited import METRES, Aliases, Table, find_table, missing_header
from quakesieve.io.tables.event_formats import read_headerless, read_quakeml
from quakesieve.io.tables.times import CALENDAR_ALIASES, read_times
from quakesieve.text import decode, read_bytes

logger = logging.getLogger(__name__)

_EVENT_ID = "eventid evid eventindex eventidx event"
_CATALOG_ALIASES = {
    **{name: name.replace("_", "") for name in EVENT_COLUMNS},
    **CALENDAR_ALIASES,
    "event_id": f"{_EVENT_ID} id publicid idx",
    "time": "time origintime datetime eventtime timestamp otime ot origin dt",
    "latitude": PLACE_ALIASES["latitude"] + " evla",
    "longitude": PLACE_ALIASES["longitude"] + " evlo",
    "depth_km": "depth dep evdp z",
    "magnitude": "magnitude mag ml mw md m",
    "magnitude_type": "magnitudetype magtype",
}
_PICK_ALIASES = {
    **{name: name.replace("_", "") for name in PICK_COLUMNS if name != "station_id"},
    **CALENDAR_ALIASES,
    **CODE_ALIASES,
    "event_id": _EVENT_ID,
    "time": "phasetime picktime peaktime arrivaltime time timestamp datetime arrival",
    "phase": "phase phasetype phasehint phasename type",
    "probability": "probability prob phasescore peakvalue score confidence",
    "amplitude": "amplitude amp phaseamplitude phaseamp",
    "uncertainty_s": "uncertainty timeuncertainty pickerror",
    "residual_s": "residual",
}
_TIME = ["time", "date", "second"]


def read_catalog(path: str | Path) -> pd.DataFrame:
    """Events in the file's order. Those with no id get one from their time, and ids are made unique."""
    source = _open(path, _CATALOG_ALIASES, [_TIME, ["latitude"], ["longitude"]], "time,latitude,longitude,depth_km")
    if isinstance(source, Detections):
        if source.events.empty and not source.picks.empty:
            raise InputError(f"{path} holds picks but no located events.")
        events = event_table(source.events)
    else:
        columns = _plain_columns(source, EVENT_COLUMNS, ("time", "latitude", "longitude"))
        columns["time"] = read_times(source)
        columns["latitude"], columns["longitude"] = source.coordinates(required=False)
        if "depth_km" in source:
            depth = columns["depth_km"]
            unit = source.units["depth_km"] or ("m" if np.any(np.abs(depth) > DEEPEST_EVENT_KM) else "km")
            columns["depth_km"] = depth if unit == "km" else depth * METRES[unit] / 1000
        events = event_table(columns)

    names = events["event_id"].mask(events["event_id"] == "", pd.Series(event_ids(events["time"]), dtype=str))
    while (repeated := names.duplicated()).any():
        logger.warning("%s repeats event ids, such as %s; the repeats are numbered.", path, names[repeated].iloc[0])
        names = names.mask(repeated, names + "-" + (names.groupby(names).cumcount() + 1).astype(str))
    return events.assign(event_id=names)


def read_picks(path: str | Path, stations: pd.DataFrame | None = None, *, unlabelled: bool = False) -> pd.DataFrame:
    """P and S picks in the file's order, with ``amplitude`` if it has that. ``event_id`` is empty if unassociated.

    Given ``stations``, ids that differ from the list's only in case or by a missing network become the list's.
    With ``unlabelled``, the phase column is optional, and a pick whose phase is empty or ``?`` is kept with none.
    """
    required = [_TIME, ["station"]] if unlabelled else [_TIME, ["station"], ["phase"]]
    source = _open(path, _PICK_ALIASES, required, "network,station,phase,time")
    if isinstance(source, Detections):
        if source.picks.empty and not source.events.empty:
            raise InputError(f"{path} holds events but no picks.")
        picks = source.picks.reindex(columns=source.picks.columns.union(["network", "station"]), fill_value="")
        codes = list(zip(picks.pop("network"), picks.pop("station"), strict=True))
    else:
        codes = [(network, station) for network, station, _, _ in station_codes(source)]
        picks = pd.DataFrame(_plain_columns(source, PICK_COLUMNS | {"amplitude": float}, ("time",)))
        picks["time"] = read_times(source)
    names = {pair: station_id(*pair) for pair in set(codes)}
    if stations is not None:
        names |= match_stations(names, stations)
    picks = pick_table(picks.assign(station_id=[names[pair] for pair in codes]))
    picks["event_id"] = picks["event_id"].replace(r"^(-1|nan|NaN)$", "", regex=True)

    phases = picks["phase"].map({name: _first_arrival(name) for name in picks["phase"].unique()})
    if (other := (phases == "") & ~(unlabelled & picks["phase"].isin(["", "?"]))).any():
        found = ", ".join(map(repr, picks.loc[other, "phase"].unique()[:5]))
        if other.all():
            raise InputError(f"{path} has no P or S picks. Its phases are {found}.")
        logger.warning("%s: left out %d picks that are neither P nor S (%s).", path, other.sum(), found)
    return picks.assign(phase=phases.astype(str))[~other].reset_index(drop=True)


def _first_arrival(phase: str) -> str:
    """P or S for direct and head waves, such as Pg, Sn or iP; empty for any other phase."""
    found = re.fullmatch(r"[IE]?([PS])[GNB*1]?", phase.upper())
    return found[1] if found else ""


def _open(path: str | Path, aliases: Aliases, required: list[list[str]], example: str) -> Table | Detections:
    raw = read_bytes(path)
    if is_xml(raw):
        return read_quakeml(raw, path)
    text = decode(raw, path)
    source = read_headerless(text, path) or find_table(text, path, aliases, required)
    if source is None:
        raise missing_header(text, path, example)
    return source


def _plain_columns(table: Table, kinds: dict[str, type], skip: tuple[str, ...]) -> dict[str, Any]:
    columns: dict[str, Any] = {
        name: table.text(name) if kind is str else table.numbers(name, required=False)
        for name, kind in kinds.items()
        if name in table and name not in skip
    }
    # A column of whole numbers with blanks in it comes out of pandas as 12.0.
    if "event_id" in columns and all(re.fullmatch(r"(-?\d+[.,]0)?", name) for name in columns["event_id"]):
        columns["event_id"] = [name[:-2] for name in columns["event_id"]]
    return columns
