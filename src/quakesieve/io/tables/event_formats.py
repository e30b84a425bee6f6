"""Catalogs and picks in the formats of other programs: QuakeML, hypoDD, HypoInverse and NonLinLoc.

Each reader gives plain tables under the schema's column names, with station codes in ``network`` and ``station``.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from quakesieve.catalog.schema import Detections
from quakesieve.dates import parse_time
from quakesieve.errors import InputError
from quakesieve.io.stations.stationxml import Element, number, parse_xml
from quakesieve.io.tables.delimited import is_number
from quakesieve.io.tables.times import calendar_seconds

Rows = list[dict[str, Any]]
LineReader = Callable[[str, Rows, Rows], None]

_PLACE = ("latitude", "longitude", "depth_km", "magnitude")


def read_quakeml(raw: bytes, path: str | Path) -> Detections:
    """Each event's preferred origin and magnitude (or else its first), any Mw, and its picks."""
    root = parse_xml(raw, path)
    if not root.tag.endswith("quakeml"):
        raise InputError(f"{path} is XML, but not QuakeML.")
    events: Rows = []
    picks: Rows = []
    for event in root.iterfind("{*}eventParameters/{*}event"):
        name = re.split("[/=]", event.get("publicID", "").rstrip("/"))[-1]
        origin, magnitude = _preferred(event, "origin"), _preferred(event, "magnitude")
        if origin is None:
            origin, time_s = event.makeelement("origin"), _unlocated_time(event, path)
        else:
            time_s = parse_time(origin.findtext("{*}time/{*}value", ""))
        sizes = event.iterfind("{*}magnitude")
        mw = next((size for size in sizes if size.findtext("{*}type", "").lower().startswith("mw")), None)
        events.append(
            {
                "event_id": name,
                "time": time_s,
                "latitude": number(origin, "latitude/value"),
                "longitude": number(origin, "longitude/value"),
                "depth_km": number(origin, "depth/value") / 1000,
                "magnitude": np.nan if magnitude is None else number(magnitude, "mag/value"),
                "magnitude_type": "" if magnitude is None else magnitude.findtext("{*}type", ""),
                "moment_magnitude": np.nan if mw is None else number(mw, "mag/value"),
            }
        )
        phases = {found.findtext("{*}pickID"): found.findtext("{*}phase") for found in origin.iterfind("{*}arrival")}
        for pick in event.iterfind("{*}pick"):
            stream: Element = next(pick.iterfind("{*}waveformID"), {})
            picks.append(
                {
                    "event_id": name,
                    "network": stream.get("networkCode", ""),
                    "station": stream.get("stationCode", ""),
                    "phase": phases.get(pick.get("publicID")) or pick.findtext("{*}phaseHint", ""),
                    "time": parse_time(pick.findtext("{*}time/{*}value", "")),
                    "uncertainty_s": number(pick, "time/uncertainty"),
                }
            )
    return Detections(pd.DataFrame(events), pd.DataFrame(picks))


def _unlocated_time(event: Element, path: str | Path) -> float:
    """The time that our own exports give in a comment, or else the first pick's."""
    remarks = (re.match(r"time=(\d{4}-[^,]+)", remark.text or "") for remark in event.iterfind("{*}comment/{*}text"))
    times = [found[1] for found in remarks if found]
    times = times or [value.text for value in event.iterfind("{*}pick/{*}time/{*}value") if value.text]
    if not times:
        raise InputError(f"{path}, line {event.sourceline}: the event has no origin. Give it one, or remove it.")
    return min(map(parse_time, times))


def _preferred(event: Element, tag: str) -> Element | None:
    wanted = event.findtext(f"{{*}}preferred{tag.title()}ID")
    return max(event.iterfind(f"{{*}}{tag}"), key=lambda found: found.get("publicID") == wanted, default=None)


def read_headerless(text: str, path: str | Path) -> Detections | None:
    """A file that its first line shows to be in a known format without a header; otherwise None."""
    lines = text.split("\n")
    reader = next((_reader_for(line) for line in lines if line.strip() and not _is_comment(line)), None)
    if reader is None:
        return None
    events: Rows = []
    picks: Rows = []
    for place, line in enumerate(lines, 1):
        try:
            if (line.strip() or reader is _nonlinloc_line) and not _is_comment(line):
                reader(line, events, picks)
        except (ValueError, IndexError):
            raise InputError(f"{path}, line {place}: {line[:100]!r} is not in the format of the first line.") from None
    table = pd.DataFrame(picks)
    if reader is _nonlinloc_line:
        table["event_id"] = table["event_id"].map(_public_ids(lines))
    return Detections(pd.DataFrame([event for event in events if event]), table)


def _public_ids(lines: list[str]) -> dict[str, str]:
    """For each NonLinLoc event's number, the end of its PUBLIC_ID. The numbers stay unless all have distinct ones."""
    names: list[str] = []
    name, inside = "", False
    for line in lines:
        if line.startswith("PUBLIC_ID"):
            name = re.split("[/=]", line.removeprefix("PUBLIC_ID").strip().rstrip("/"))[-1]
        elif not line.strip():
            inside = False
        elif not inside and not _is_comment(line):
            names.append(name)
            name, inside = "", True
    named = all(names) and len(set(names)) == len(names)
    return {str(place): name if named else str(place) for place, name in enumerate(names, 1)}


def _is_comment(line: str) -> bool:
    return line.startswith("PUBLIC_ID") or (line.startswith("#") and not re.match(r"#\s*\d{4}(\s+[-\d.]+){9}", line))


def _reader_for(line: str) -> LineReader | None:
    fields = line.split()
    if line.startswith("#"):
        return _hypodd_phase_line
    if re.match(r"\d{12}[ \d]{6}[ S][ \d]{7}[ EW][ \d]{4}[- \d]{5}", line) and "." not in line[:36]:
        return _hypoinverse_line
    if len(fields) > 10 and fields[9] == "GAU":
        return _nonlinloc_line
    if all(map(is_number, fields)):
        if len(fields) in (10, 11) and len(fields[0]) == 8:
            return _hypodd_event_line
        if len(fields) in (18, 24):
            return _hypodd_location_line
    return None


def _time(fields: list[str]) -> float:
    year, month, day, hour, minute = map(int, fields[:5])
    return calendar_seconds(year, month, day, hour, minute, float(fields[5]))


def _packed_time(day: str, minute: str, second: float) -> float:
    return _time([day[:4], day[4:6], day[6:], minute[:2], minute[2:], str(second)])


def _event(name: str, time_s: float, place: list[Any]) -> dict[str, Any]:
    return {"event_id": name, "time": time_s, **dict(zip(_PLACE, map(float, place), strict=True))}


def _hypodd_phase_line(line: str, events: Rows, picks: Rows) -> None:
    fields = line.removeprefix("#").split()
    if line.startswith("#"):
        events.append(_event(fields[13], _time(fields), fields[6:10]))
        return
    station, travel_s, weight, phase = fields[:4]
    pick = {"station": station, "phase": phase, "time": events[-1]["time"] + float(travel_s)}
    # A negative weight tells ph2dt to keep the pick; its size is the weight.
    picks.append(pick | {"event_id": events[-1]["event_id"], "weight": abs(float(weight))})


def _hypodd_event_line(line: str, events: Rows, picks: Rows) -> None:
    fields = line.split()
    clock = fields[1].zfill(8)
    events.append(_event(fields[9], _packed_time(fields[0], clock[:4], int(clock[4:]) / 100), fields[2:6]))


def _hypodd_location_line(line: str, events: Rows, picks: Rows) -> None:
    fields = line.split()
    events.append(_event(fields[0], _time(fields[10:]), [*fields[1:4], fields[16]]))


def _hypoinverse_line(line: str, events: Rows, picks: Rows) -> None:
    """A Y2000 summary line. Longitudes are west unless marked E, and most fields count hundredths."""

    def hundredths(start: int, stop: int) -> float:
        return int(line[start:stop].strip() or 0) / 100

    latitude = (int(line[16:18]) + hundredths(19, 23) / 60) * (-1 if line[18] == "S" else 1)
    longitude = (int(line[23:26]) + hundredths(27, 31) / 60) * (1 if line[26] == "E" else -1)
    magnitude = hundredths(147, 150) if line[146:147].strip() else np.nan
    name = line[136:146].strip().lstrip("0")
    time_s = _packed_time(line[:8], line[8:12], hundredths(12, 16))
    events.append(_event(name, time_s, [latitude, longitude, hundredths(31, 36), magnitude]))


def _nonlinloc_line(line: str, events: Rows, picks: Rows) -> None:
    """An NLLOC_OBS pick. A blank line ends an event, which is kept as an empty row so that events can be counted."""
    if fields := line.split():
        time_s = _packed_time(fields[6], fields[7].zfill(4), float(fields[8]))
        pick = {"station": fields[0], "phase": fields[4], "time": time_s, "uncertainty_s": float(fields[10])}
        picks.append(pick | {"event_id": str(len(events) + 1)})
    elif picks and picks[-1]["event_id"] == str(len(events) + 1):
        events.append({})
