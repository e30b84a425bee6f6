"""Picks from NonLinLoc's NLLOC_OBS files, and events with their picks from its hypocentre files."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from quakesieve.catalog.detections import Detections
from quakesieve.errors import InputError
from quakesieve.io.tables.reading_notes import caution
from quakesieve.io.tables.times import fields_seconds, packed_seconds
from quakesieve.text import some

_FIRST_PICK_WITHIN_LINES = 200
_KEYWORDS = re.compile(
    r"PHASE|END_PHASE|SIGNATURE|COMMENT|GRID|SEARCH|HYPOCENTER|QUALITY|VPVSRATIO|STATISTICS|STAT_GEOG|TRANSFORM|FOCALMECH"
    r"|MAXIMUM_LIKELIHOOD|QML_\w+|SCATTER|END_SCATTER|ELLIPSOID|ELLIPSE_\w+|ERROR\w*"
)


@dataclass
class _Event:
    name: str = ""
    origin: dict[str, float] = field(default_factory=dict)
    picks: list[dict[str, Any]] = field(default_factory=list)
    rejected: bool = False


def is_nonlinloc(lines: list[str]) -> bool:
    return any(_is_pick(line.split()) for line in lines[:_FIRST_PICK_WITHIN_LINES])


def read_nonlinloc(lines: list[str], path: str | Path) -> Detections:
    """Events are named by the end of their PUBLIC_ID if all have distinct ones, and are numbered otherwise."""
    events = [_Event()]
    for place, line in enumerate(lines, 1):
        word, *fields = line.split() or [""]
        if word in ("", "NLLOC", "END_NLLOC", "PUBLIC_ID", "!END_EVENT") and events[-1].picks:
            events.append(_Event())
        try:
            _read_line(events[-1], word, fields)
        except (ValueError, IndexError, OverflowError):
            raise InputError(f"{path}, line {place}: {line[:100]!r} is not a line of NonLinLoc's formats.") from None
    events = [event for event in events if event.picks]
    if not all(event.name for event in events) or len({event.name for event in events}) < len(events):
        for place, event in enumerate(events, 1):
            event.name = str(place)
    if rejected := [event.name for event in events if event.rejected]:
        caution(path, f"NonLinLoc rejected the origins of {some(rejected)}, so only their picks are read.")
    origins = [
        {"event_id": event.name, "time": min(pick["time"] for pick in event.picks)} | event.origin for event in events
    ]
    picks = [pick | {"event_id": event.name} for event in events for pick in event.picks]
    return Detections(pd.DataFrame(origins if any(event.origin for event in events) else []), pd.DataFrame(picks))


def _is_pick(fields: list[str]) -> bool:
    return len(fields) > 10 and fields[9] in ("GAU", "BOX", "FIX", "NON") and not fields[0].startswith("#")


def _read_line(event: _Event, word: str, fields: list[str]) -> None:
    if _is_pick([word, *fields]):
        event.picks.append(_pick([word, *fields]))
    elif word == "PUBLIC_ID":
        event.name = re.split("[/=]", " ".join(fields).rstrip("/"))[-1]
    elif word == "NLLOC":
        event.rejected, event.origin = bool({'"Review.REJECTED"', '"ABORTED"'} & set(fields)), {}
    elif word == "GEOGRAPHIC":
        place = dict(zip(("latitude", "longitude", "depth_km"), map(float, fields[8:13:2]), strict=True))
        event.origin = {} if event.rejected else {"time": fields_seconds(fields[1:7])} | place
    elif word not in ("", "END_NLLOC") and not word.startswith(("#", "!")) and not _KEYWORDS.fullmatch(word):
        raise ValueError(word)


def _pick(fields: list[str]) -> dict[str, Any]:
    """The prior weight widens the error. An instrument marked * has no absolute time, and its picks no weight."""
    prior = float(fields[14]) if fields[14:] and fields[14] != ">" else 1.0
    prior = 0.0 if fields[1].startswith("*") else 1.0 if prior < 0 else prior
    return {
        "station": fields[0],
        "phase": fields[4],
        "time": packed_seconds(fields[6], fields[7].zfill(4), float(fields[8])),
        "uncertainty_s": float(fields[10]) / (min(prior, 1) or 1),
        "weight": np.nan if prior else 0.0,
    }
