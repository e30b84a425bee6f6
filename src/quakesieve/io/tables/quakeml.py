"""Events and picks from QuakeML 1.2."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from quakesieve.catalog.detections import Detections
from quakesieve.dates import parse_time
from quakesieve.errors import InputError
from quakesieve.io.stations.stationxml import Element, number, parse_xml
from quakesieve.io.tables.reading_notes import caution
from quakesieve.text import some


def read_quakeml(raw: bytes, path: str | Path) -> Detections:
    """Each event's preferred origin and magnitude (or else its first), any Mw, and its picks.

    A pick that is rejected, or that the origin does not use, has a ``weight`` of 0.
    """
    root = parse_xml(raw, path)
    if not str(root.tag).endswith("quakeml"):
        raise InputError(f"{path} is XML, but not QuakeML.")
    events, picks, withdrawn = [], [], []
    for event in root.iterfind("{*}eventParameters/{*}event"):
        name = re.split("[/=]", event.get("publicID", "").rstrip("/"))[-1]
        origin = _preferred(event, "origin")
        if _text(event, "type") in ("not existing", "duplicate") or (origin is not None and _is_rejected(origin)):
            withdrawn.append(name)
            continue
        if origin is None:
            origin, time_s = event.makeelement("origin"), _unlocated_time(event, path)
        else:
            time_s = parse_time(origin.findtext("{*}time/{*}value", ""))
        place = {"latitude": number(origin, "latitude/value"), "longitude": number(origin, "longitude/value")}
        place["depth_km"] = number(origin, "depth/value") / 1000
        events.append({"event_id": name, "time": time_s, **place, **_magnitudes(event)})
        picks += [{"event_id": name, **pick} for pick in _picks(event, origin)]
    if withdrawn:
        caution(
            path,
            f"{len(withdrawn):,} events are marked as rejected or not existing, and are left out: {some(withdrawn)}.",
        )
    return Detections(pd.DataFrame(events), pd.DataFrame(picks))


def _text(element: Element, tag: str) -> str:
    return str(element.findtext("{*}" + tag, "")).strip()


def _is_rejected(element: Element) -> bool:
    return _text(element, "evaluationStatus") == "rejected"


def _preferred(event: Element, tag: str) -> Element | None:
    def rank(found: Element) -> tuple[bool, bool]:
        return found.get("publicID") == wanted, not _is_rejected(found)

    wanted = _text(event, f"preferred{tag.title()}ID")
    return max(event.iterfind(f"{{*}}{tag}"), key=rank, default=None)


def _magnitudes(event: Element) -> dict[str, Any]:
    sizes = [size for size in [_preferred(event, "magnitude"), *event.iterfind("{*}magnitude")] if size is not None]
    sizes = [size for size in sizes if not _is_rejected(size)]
    moments = [size for size in sizes if _text(size, "type").lower().startswith("mw")]
    return {
        "magnitude": number(sizes[0], "mag/value") if sizes else np.nan,
        "magnitude_type": _text(sizes[0], "type") if sizes else "",
        "moment_magnitude": number(moments[0], "mag/value") if moments else np.nan,
    }


def _picks(event: Element, origin: Element) -> list[dict[str, Any]]:
    arrivals = {_text(arrival, "pickID"): arrival for arrival in origin.iterfind("{*}arrival")}
    weights = {name: number(arrival, "timeWeight") for name, arrival in arrivals.items()}
    if not any(weight > 0 for weight in weights.values()):
        weights = dict.fromkeys(weights, np.nan)  # An origin rests on something, so these zeros are a writer's default.
    rows = []
    for pick in event.iterfind("{*}pick"):
        stream: Element = next(pick.iterfind("{*}waveformID"), {})
        arrival = arrivals.get(name := pick.get("publicID", "").strip())
        sides_s = number(pick, "time/lowerUncertainty") + number(pick, "time/upperUncertainty")
        rows.append(
            {
                "network": stream.get("networkCode", ""),
                "station": stream.get("stationCode", ""),
                "phase": ("" if arrival is None else _text(arrival, "phase")) or _text(pick, "phaseHint"),
                "time": parse_time(pick.findtext("{*}time/{*}value", "")),
                "uncertainty_s": number(pick, "time/uncertainty", sides_s / 2),
                "weight": 0.0 if _is_rejected(pick) else weights.get(name, 0.0 if arrivals else np.nan),
            }
        )
    return rows


def _unlocated_time(event: Element, path: str | Path) -> float:
    """The time that our own exports give in a comment, or else the first pick's."""
    remarks = (re.match(r"time=(\d{4}-[^,]+)", remark.text or "") for remark in event.iterfind("{*}comment/{*}text"))
    times = [found[1] for found in remarks if found]
    times = times or [value.text for value in event.iterfind("{*}pick/{*}time/{*}value") if value.text]
    if not times:
        raise InputError(f"{path}, line {event.sourceline}: the event has no origin. Give it one, or remove it.")
    return min(map(parse_time, times))
