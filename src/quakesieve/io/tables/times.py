"""Columns of dates and times, as UTC seconds since 1970."""

import re
from datetime import UTC, datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.dates import EXAMPLE, complaint, day_comes_first, spelt_seconds, tidy
from quakesieve.errors import InputError
from quakesieve.io.tables.delimited import Table

CALENDAR_ALIASES = {
    "date": "date origindate eventdate ymd",
    "year": "year yr yyyy",
    "month": "month mon mo",
    "day": "day dy dd",
    "hour": "hour hr hh",
    "minute": "minute min mi mn",
    "second": "second sec seconds ss sc",
}


def read_times(table: Table, name: str = "time", *, required: bool = True) -> NDArray[np.float64]:
    """A column of times, or ``time`` spread over columns for the date or for each of its parts. NaN where empty."""
    cells = table.text(name)
    if name == "time" and all(re.fullmatch(r"(\d\d?:.*|\d{6}([.,]\d*)?)?", cell) for cell in cells[:1]):
        cells = _assemble(table)
    empty = np.array([not cell or cell.lower() in ("nan", "nat", "none") for cell in cells], bool)
    if required and empty.any():
        raise table.error(name, int(np.argmax(empty)), "but a time is needed")

    times = np.full(len(cells), np.nan)
    plain = np.array([len(cell) > 15 and cell[4] == cell[7] == "-" and cell[13] == ":" for cell in cells], bool)
    if plain.any():
        stamps = pd.to_datetime(np.array(cells, object)[plain], format="ISO8601", utc=True, errors="coerce")
        times[plain] = np.where(stamps.isna(), np.nan, stamps.as_unit("us").asi8 / 1e6)
    rest = {row: tidy(cells[row]) for row in np.flatnonzero(np.isnan(times) & ~empty).tolist()}
    day_first = day_comes_first(list(rest.values()))
    for row, cell in rest.items():
        try:
            times[row] = spelt_seconds(cell, day_first)
        except ValueError as error:
            raise InputError(
                f"{table.path}, line {table.lines[row]}: the time {cells[row]!r} {complaint(error)}. {EXAMPLE}."
            ) from None
    return times


def calendar_seconds(year: int, month: int, day: int, hour: int, minute: int, second: float) -> float:
    """``second`` may be 60 or more, as location programs write it."""
    return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + second


def _assemble(table: Table) -> list[str]:
    def joined(separator: str, *names: str) -> list[str]:
        return [separator.join(parts) for parts in zip(*map(table.text, names), strict=True)]

    clocks = joined(":", "hour", "minute", "second") if "hour" in table and "second" in table else table.text("time")
    if "date" in table:
        dates = table.text("date")
    elif all(name in table for name in ("year", "month", "day")):
        dates = joined("-", "year", "month", "day")
    else:
        return clocks
    table.cells["time"] = [f"{day} {clock}".strip() for day, clock in zip(dates, clocks, strict=True)]
    return table.cells["time"]
