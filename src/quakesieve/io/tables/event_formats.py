"""Catalogs and picks in the formats of other programs: QuakeML, hypoDD, HypoInverse and NonLinLoc.

Each reader gives plain tables under the schema's column names, with station codes in ``network`` and ``station``.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections
from quakesieve.constants import DEEPEST_EVENT_KM
from quakesieve.errors import InputError
from quakesieve.io.stations.stationxml import is_xml
from quakesieve.io.tables.delimited import is_number
from quakesieve.io.tables.nonlinloc import is_nonlinloc, read_nonlinloc
from quakesieve.io.tables.quakeml import read_quakeml
from quakesieve.io.tables.reading_notes import note
from quakesieve.io.tables.times import fields_seconds, packed_seconds
from quakesieve.text import decode

Rows = list[dict[str, Any]]
LineReader = Callable[[str, Rows, Rows], None]

_PLACE = ("latitude", "longitude", "depth_km", "magnitude")
_UNKNOWN = re.compile(r"(?i)-?nan|none|null|n/?a|\*+")
"""Fortran fills a field with stars if the number does not fit."""


def read_event_format(raw: bytes, path: str | Path) -> Detections | None:
    """A file that is in one of these formats, with its unknown magnitudes as NaN; otherwise None."""
    if is_xml(raw):
        name, found = "QuakeML", read_quakeml(raw, path)
    elif is_nonlinloc(lines := decode(raw, path).split("\n")):
        name, found = "NonLinLoc's format", read_nonlinloc(lines, path)
    elif reader := next((_reader_for(line) for line in lines if line.strip() and not _is_comment(line)), None):
        name, found = _NAMES[reader], _read_lines(lines, reader, path)
    else:
        return None
    note(path, f"{name}, with {len(found.events):,} events and {len(found.picks):,} picks.")
    if "magnitude" in found.events:
        sizes = found.events["magnitude"].to_numpy(float)
        found.events["magnitude"] = np.where(is_possible_magnitude(sizes), sizes, np.nan)
    return found


def is_possible_magnitude(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    """From a crack in the laboratory to a little over the greatest earthquake known."""
    return (values > -9) & (values < 9.8)


def _read_lines(lines: list[str], reader: LineReader, path: str | Path) -> Detections:
    events: Rows = []
    picks: Rows = []
    for place, line in enumerate(lines, 1):
        try:
            if line.strip() and not _is_comment(line):
                reader(line.strip() if reader is _hypodd_phase_line else line, events, picks)
        except (ValueError, IndexError, OverflowError):
            raise InputError(f"{path}, line {place}: {line[:100]!r} is not a line of {_NAMES[reader]}.") from None
    return Detections(pd.DataFrame(events), pd.DataFrame(picks))


def _is_comment(line: str) -> bool:
    """A # before three numbers opens an event of a hypoDD phase file, however the rest of the line is."""
    return line.lstrip().startswith("#") and not re.match(r"\s*#\s*\d+\s+\d+\s+\d+\s", line)


def _reader_for(line: str) -> LineReader | None:
    fields = line.split()
    if fields[0].startswith("#"):
        return _hypodd_phase_line if len(fields) > 10 else None
    if re.match(r"\d{12}[ \d]{6}[ S][ \d]{7}[ EW][ \d]{4}[- \d]{5}", line) and "." not in line[:36]:
        return _hypoinverse_line
    if all(is_number(field) or _UNKNOWN.fullmatch(field) for field in fields):
        if len(fields) in (10, 11) and len(fields[0]) == 8:
            return _hypodd_event_line
        if len(fields) in (18, 24):
            return _hypodd_location_line
    return None


def _event(name: str, time_s: float, place: list[Any]) -> dict[str, Any]:
    values = [np.nan if _UNKNOWN.fullmatch(str(value)) else float(value) for value in place]
    if abs(values[0]) > 90 or abs(values[1]) > 360 or abs(values[2]) > DEEPEST_EVENT_KM:
        raise ValueError(place)
    return {"event_id": name, "time": time_s, **dict(zip(_PLACE, values, strict=True))}


def _hypodd_phase_line(line: str, events: Rows, picks: Rows) -> None:
    fields = line.removeprefix("#").split()
    if line.startswith("#"):
        events.append(_event(fields[13], fields_seconds(fields), fields[6:10]))
        return
    station, travel_s, weight, phase = fields[:4]
    pick = {"station": station, "phase": phase, "time": events[-1]["time"] + float(travel_s)}
    # A negative weight tells ph2dt to keep the pick; its size is the weight.
    picks.append(pick | {"event_id": events[-1]["event_id"], "weight": abs(float(weight))})


def _hypodd_event_line(line: str, events: Rows, picks: Rows) -> None:
    fields = line.split()
    clock = fields[1].zfill(8)
    events.append(_event(fields[9], packed_seconds(fields[0], clock[:4], int(clock[4:]) / 100), fields[2:6]))


def _hypodd_location_line(line: str, events: Rows, picks: Rows) -> None:
    fields = line.split()
    events.append(_event(fields[0], fields_seconds(fields[10:]), [*fields[1:4], fields[16]]))


def _hypoinverse_line(line: str, events: Rows, picks: Rows) -> None:
    """A Y2000 summary line. Longitudes are west unless marked E, and most fields count hundredths."""

    def hundredths(start: int, stop: int) -> float:
        return int(line[start:stop].strip() or 0) / 100

    latitude = (int(line[16:18]) + hundredths(19, 23) / 60) * (-1 if line[18] == "S" else 1)
    longitude = (int(line[23:26]) + hundredths(27, 31) / 60) * (1 if line[26] == "E" else -1)
    magnitude = hundredths(147, 150) if line[146:147].strip() else np.nan
    name = line[136:146].strip().lstrip("0")
    time_s = packed_seconds(line[:8], line[8:12], hundredths(12, 16))
    events.append(_event(name, time_s, [latitude, longitude, hundredths(31, 36), magnitude]))


_NAMES: dict[LineReader, str] = {
    _hypodd_phase_line: "hypoDD's phase format",
    _hypodd_event_line: "hypoDD's event format",
    _hypodd_location_line: "hypoDD's location format",
    _hypoinverse_line: "HypoInverse's summary format",
}
