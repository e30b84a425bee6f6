"""Events and picks as users hold them: with the columns of catalog.csv and picks.csv, and times as datetimes in UTC."""

import numpy as np
import pandas as pd

from quakesieve.catalog.detections import Detections
from quakesieve.catalog.station_ids import station_id
from quakesieve.errors import InputError
from quakesieve.io.exports.csv_files import as_listed
from quakesieve.tables.events import CATALOG, EVENTS, PICKS

_EPOCH = pd.Timestamp(0, tz="UTC")
_EXPORTED = CATALOG.only(*(name for name in CATALOG.names if name != "cluster"))
"""The user's own columns are ignored, and one that is called cluster may well hold names."""


def with_datetimes(table: pd.DataFrame) -> pd.DataFrame:
    times = pd.to_datetime((table["time"] * 1e6).round(), unit="us", utc=True).dt.as_unit("us")
    return table.assign(time=times).reset_index(drop=True)


def as_frames(found: Detections) -> Detections:
    return Detections(with_datetimes(found.events), with_datetimes(as_listed(found.picks)))


def as_detections(events: pd.DataFrame, picks: pd.DataFrame | None) -> Detections:
    """The reverse. Picks of other events are left out, so that a selection of events needs none of picks."""
    events = _in_seconds(events, "events", ["event_id", "time"])
    if (twice := events["event_id"].duplicated()).any():
        raise InputError(f"events lists {events['event_id'][twice].iloc[0]} more than once. Give each its own id.")
    if picks is None:
        return Detections(EVENTS.make(_EXPORTED.select(events)), PICKS.make())
    picks = _in_seconds(picks, "picks", ["event_id", "station", "phase", "time"])
    codes = picks.reindex(columns=["network", "station"]).fillna("").astype(str).to_numpy()
    picks = PICKS.select(picks.assign(station_id=[station_id(*pair) for pair in codes]))
    events = EVENTS.make(_EXPORTED.select(events))
    return Detections(events, picks[picks["event_id"].isin(events["event_id"])])


def _in_seconds(table: pd.DataFrame, name: str, needed: list[str]) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{name} must be a DataFrame, not a {type(table).__name__}.")
    table = table.reset_index() if table.index.name in needed and table.index.name not in table else table
    if missing := [column for column in needed if column not in table]:
        raise InputError(f"{name} has no column {missing[0]}. It needs {', '.join(needed)}.")
    if (times := table["time"]).dtype.kind in "fiu":
        return table
    try:
        times = pd.to_datetime(times if times.dtype.kind == "M" else times.astype(str), utc=True, format="ISO8601")
    except ValueError:
        raise InputError(
            f"The column time of {name} must hold datetimes, or text such as 2019-07-04T17:33:49."
        ) from None
    return table.assign(time=((times - _EPOCH) / pd.Timedelta(seconds=1)).astype(np.float64))
