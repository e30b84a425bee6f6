"""Results as CSV: times in ISO 8601 UTC, unknown values empty, and text that no spreadsheet takes for a formula."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.catalog.station_ids import split_station_id
from quakesieve.io.atomic import atomic
from quakesieve.io.exports import column_text as text
from quakesieve.tables.events import CATALOG, CATALOG_PICKS

_DECIMALS = {"latitude": 6, "longitude": 6, "depth_km": 4} | dict.fromkeys(
    ("magnitude", "magnitude_error", "moment_magnitude", "moment_magnitude_error"), 2
)
_NEEDS_QUOTES = re.compile(r'[,"\n]')
_FORMULA_START = re.compile(r"\s*[=+\-@]|\t")
_FIRST_PICK_COLUMNS = ["network", "station", "phase", "time", "probability", "event_id"]


def iso_times(times_s: ArrayLike) -> NDArray[np.str_]:
    """Such as ``2019-07-04T17:02:55.340000Z``. An unknown time is empty."""
    seconds = np.asarray(times_s, float)
    known = np.isfinite(seconds)
    microseconds = np.round(np.where(known, seconds, 0) * 1e6).astype(np.int64).astype("datetime64[us]")
    return np.where(known, np.datetime_as_string(microseconds, timezone="UTC"), "")


def write_catalog(path: Path, events: pd.DataFrame) -> None:
    write_csv(path, CATALOG.select(events))


def write_picks(path: Path, picks: pd.DataFrame) -> None:
    write_csv(path, as_listed(CATALOG_PICKS.select(picks)))


def as_listed(picks: pd.DataFrame) -> pd.DataFrame:
    """The plain form of a picks input, followed by what location added."""
    table = with_codes(picks)
    return table[[*_FIRST_PICK_COLUMNS, *table.columns.drop(_FIRST_PICK_COLUMNS)]]


def with_codes(table: pd.DataFrame) -> pd.DataFrame:
    """``table`` with ``station_id`` replaced by ``network`` and ``station``."""
    index, station_ids = pd.factorize(table["station_id"])
    codes = np.array([split_station_id(name) for name in station_ids], object).reshape(-1, 2)
    place = list(table.columns).index("station_id")
    table = table.drop(columns="station_id")
    table.insert(place, "station", pd.array(codes[:, 1], dtype=str).take(index))
    table.insert(place, "network", pd.array(codes[:, 0], dtype=str).take(index))
    return table


def write_csv(path: Path, table: pd.DataFrame, times: tuple[str, ...] = ("time",)) -> None:
    """The columns named in ``times`` hold UTC seconds."""
    with atomic(path) as partial, partial.open("wb") as file:
        file.write((",".join(_cell(str(name)) for name in table.columns) + "\n").encode())
        for rows in text.batches(len(table)):
            part = table.iloc[rows]
            cells = [text.iso(part[name]) if name in times else _cells(part[name]) for name in part]
            text.write(file, text.join(text.join(*map(text.optional, cells), between=","), "\n"))


def numbers(column: pd.Series) -> text.Text:
    """To the precision that the column's name calls for."""
    if column.dtype.kind != "f":
        return text.plain(column)
    decimals = _DECIMALS.get(str(column.name))
    return text.significant(column) if decimals is None else text.fixed(column, decimals)


def _cells(column: pd.Series) -> text.Text:
    if column.dtype.kind in "fbiu":
        return numbers(column)
    return text.escaped(column.fillna("").astype(str), _cell)


def _cell(value: str) -> str:
    # A spreadsheet would start a row at a lone carriage return.
    value = value.replace("\r", " ")
    if _FORMULA_START.match(value):
        value = f"'{value}"
    return '"' + value.replace('"', '""') + '"' if _NEEDS_QUOTES.search(value) else value
