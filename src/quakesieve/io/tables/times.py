"""Columns of dates and times, as UTC seconds since 1970."""

import re
from datetime import UTC, datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.dates import EXAMPLE, LONGEST_TIME, complaint, day_comes_first, spelt_seconds, tidy
from quakesieve.errors import InputError
from quakesieve.io.tables.delimited import Table
from quakesieve.io.tables.reading_notes import note

CALENDAR_ALIASES = {
    "date": "date origindate eventdate ymd yyymmdd yyyymmdd fecha datum",
    "year": "year yr yyyy",
    "month": "month mon mo",
    "day": "day dy dd",
    "hour": "hour hr hh",
    "minute": "minute min mi mn",
    "second": "second sec seconds ss sc",
    "zone": "timezone tz utcoffset",
}
_ABSOLUTE = re.compile(r":[\d.,]+ ?(?:[ap]m ?)?(?:z|utc|gmt|[-+]\d)|^\d{9,10}(?:[.,]\d*)?$")
"""A time with an offset of its own, or seconds since 1970."""
_MOST_SECONDS = 3600
"""Location programs count seconds from the minute of an event's first pick, and so beyond 60."""


def read_times(table: Table, name: str = "time", *, required: bool = True) -> NDArray[np.float64]:
    """A column of times, or ``time`` spread over columns for the date or for each of its parts. NaN where empty."""
    cells = table.text(name)
    later_s = np.zeros(len(cells))
    if name == "time" and all(re.fullmatch(r"(\d\d?:.*|\d{6}([.,]\d*)?)?", cell) for cell in cells[:1]):
        cells, later_s = _assemble(table)
    if name == "time" and "zone" in table:
        cells = [f"{cell} {zone}".strip() for cell, zone in zip(cells, table.text("zone"), strict=True)]
    empty = np.array([not cell or cell.lower() in ("nan", "nat", "none") for cell in cells], bool)
    if required and empty.any():
        table.cells[name] = cells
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
                f"{table.path}, line {table.lines[row]}: the time {cells[row][:LONGEST_TIME]!r} "
                f"{complaint(error)}. {EXAMPLE}."
            ) from None
    zones = [table.columns[part].ahead_s for part in (name, "date", "hour") if part in table.columns]
    if ahead_s := next(filter(None, zones), 0.0):
        note(table.path, f"Times are {ahead_s / 3600:+g} h from UTC, as the heading says.")
        times -= ahead_s * np.array([not _ABSOLUTE.search(tidy(cell)) for cell in cells])
    return times + later_s


def calendar_seconds(year: int, month: int, day: int, hour: int, minute: int, second: float) -> float:
    """``second`` may be 60 or more, as location programs write it."""
    return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + second


def fields_seconds(fields: list[str]) -> float:
    """From the year, month, day, hour, minute and second."""
    year, month, day, hour, minute = map(int, fields[:5])
    if year < 1000 or not abs(second := float(fields[5])) <= _MOST_SECONDS:
        raise ValueError(fields)
    return calendar_seconds(year, month, day, hour, minute, second)


def packed_seconds(day: str, minute: str, second: float) -> float:
    """From a day such as 20190704, and an hour and minute such as 1702."""
    return fields_seconds([day[:4], day[4:6], day[6:], minute[:2], minute[2:], str(second)])


def _assemble(table: Table) -> tuple[list[str], NDArray[np.float64]]:
    """Dates with their times of day, and the seconds to add to them."""

    def joined(separator: str, *names: str) -> list[str]:
        return [separator.join(parts) for parts in zip(*map(table.text, names), strict=True)]

    clocks, later_s = table.text("time"), np.zeros(len(table))
    if "hour" in table and "minute" in table:
        clocks = joined(":", "hour", "minute")
        later_s += table.numbers("second", within=(-_MOST_SECONDS, _MOST_SECONDS)) if "second" in table else 0
    elif "time" not in table:
        unread = [heading for heading in table.unused if re.search("time|hora|zeit|heure", heading.casefold())]
        if unread := unread or [table.headings[part] for part in ("hour", "minute", "second") if part in table]:
            raise InputError(
                f"{table.path}: the time of day cannot be taken from {unread[0]!r}. Head one column time, "
                "or time (UTC+8) for a local time; or give hour, minute and second."
            )
    if "date" in table:
        dates = table.text("date")
    elif all(name in table for name in ("year", "month", "day")):
        dates = joined("-", "year", "month", "day")
    else:
        return clocks, later_s
    table.cells["time"] = [f"{day} {clock}".strip() for day, clock in zip(dates, clocks, strict=True)]
    return table.cells["time"], later_s
