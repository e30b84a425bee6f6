"""The report as one HTML file that needs no network."""

import base64
import json
import math
import re
from importlib import resources, util
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from quakesieve.catalog.schema import EVENT_COLUMNS
from quakesieve.report.contents import ReportData
from quakesieve.report.record_section import Section, Wiggle

_SCRIPTS = ("common.js", "catalog.js", "views.js", "panels.js", "event.js", "main.js")
_PRECISE = ("time", "latitude", "longitude", "false_alarms_per_day")
_MOST_DROPPED = 200
_FULL_SCALE = 100
_GAP = -128


def render(results: ReportData) -> str:
    assets = resources.files("quakesieve.report") / "assets"
    # Importing plotly costs more than the rest of the page; only its script is needed.
    plotly = util.find_spec("plotly")
    assert plotly is not None and plotly.origin is not None
    parts = {
        "style": (assets / "style.css").read_text("utf-8"),
        "plotly": Path(plotly.origin).with_name("package_data").joinpath("plotly.min.js").read_text("utf-8"),
        # No "<" is left for a name in a user's file to end the script with.
        "data": json.dumps(_plain(_payload(results)), allow_nan=False).replace("<", "\\u003c"),
        "script": "\n".join((assets / name).read_text("utf-8") for name in _SCRIPTS),
    }
    return re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], (assets / "page.html").read_text("utf-8"))


def _payload(results: ReportData) -> dict[str, Any]:
    events = results.events.sort_values("time", kind="stable")
    names = [*EVENT_COLUMNS, *(name for name in ("location_flag", "probability") if name in events)]
    hours = results.availability
    return {
        "count": len(events),
        "names": names,
        "columns": {name: _column(events[name]) for name in [*names, "east_km", "north_km"]},
        "stations": results.stations,
        "centre": results.centre,
        "summary": results.summary,
        "overlap": results.overlap,
        "availability": {
            "stations": list(hours.index),
            "days": list(hours.columns),
            "hours": hours.round(2).to_numpy(),
        },
        "dropped": results.dropped.head(_MOST_DROPPED),
        "droppedCount": len(results.dropped),
        "health": results.health.head(_MOST_DROPPED),
        "healthCount": len(results.health),
        "chance": results.chance,
        "residuals": results.residuals.round(4),
        "stageSeconds": results.stage_seconds,
        "searchedSeconds": results.searched_s,
        "counts": results.record["counts"],
        "skipped": results.record.get("skipped_chunks", []),
        "versions": results.record["versions"],
        "config": yaml.safe_dump(results.record["settings"], sort_keys=False, allow_unicode=True),
        "sections": {section.event_id: _section(section) for section in results.sections},
    }


def _encoded(values: np.ndarray, kind: str) -> dict[str, str]:
    return {"kind": kind, "bytes": base64.b64encode(values.astype(f"<{kind}").tobytes()).decode()}


def _column(values: pd.Series) -> dict[str, Any]:
    """Numbers as their bytes, and text as codes into its distinct values."""
    if values.dtype.kind in "fiu":
        return _encoded(values.to_numpy(float), "f8" if values.name in _PRECISE else "f4")
    codes, labels = pd.factorize(values.fillna(""))
    return _encoded(codes, "i4") | {"labels": labels.tolist()}


def _section(section: Section) -> dict[str, Any]:
    def wiggle(line: Wiggle) -> dict[str, Any]:
        levels = np.nan_to_num(np.clip(np.round(line.values * _FULL_SCALE), -127, 127), nan=_GAP)
        return {"start": round(line.start_s, 5)} | _encoded(levels, "i1")

    channels = [
        {
            "label": channel.label,
            "recorded": wiggle(channel.recorded),
            "template": [wiggle(window) for window in channel.template],
            "picks": channel.picks_s,
            "predicted": channel.predicted_s,
        }
        for channel in section.channels
    ]
    return {"rate": section.rate_hz, "fullScale": _FULL_SCALE, "gap": _GAP, "channels": channels}


def _plain(value: Any) -> Any:
    """Lists, dictionaries and finite numbers, with null for the rest. A table becomes its columns."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("list")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
