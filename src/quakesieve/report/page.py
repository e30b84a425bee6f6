"""The page that the report and the viewer share. It holds its own scripts, and so needs no network."""

import re
from collections.abc import Sequence
from importlib import resources, util
from pathlib import Path
from typing import Any

import pandas as pd

from quakesieve.report.encoding import as_json, encoded_table

MOST_EVENTS = 40_000
_MOST_BYTES = 29_000_000
"""Mail servers and colleagues balk at more than 30 MB."""
_SCRIPTS = ("common", "filters", "points", "map", "depth", "views", "table", "event", "panels", "stations", "main")
_OFFLINE = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"


def asset(name: str) -> str:
    return (resources.files("quakesieve.report") / "assets" / name).read_text("utf-8")


def page_parts(source: Sequence[str], policy: str = "") -> tuple[str, str]:
    """What comes before the page's data, and what after.

    The scripts of ``source`` define where events come from. ``policy`` continues the content security policy.
    """
    # Importing plotly costs more than the rest of the page; only its script is needed.
    plotly = util.find_spec("plotly")
    assert plotly is not None and plotly.origin is not None
    parts = {
        "policy": _OFFLINE + policy,
        "style": asset("style.css"),
        "plotly": Path(plotly.origin).with_name("package_data").joinpath("plotly.min.js").read_text("utf-8"),
        "script": "\n".join([*(asset(f"{name}.js") for name in _SCRIPTS), *source, "start();"]),
    }
    halves = asset("page.html").split("{{data}}")
    before, after = (re.sub(r"\{\{(\w+)\}\}", lambda slot: parts[slot[1]], half) for half in halves)
    return before, after


def report(overview: dict[str, Any], events: pd.DataFrame, checks: dict[str, Any], details: dict[str, Any]) -> str:
    """``events`` are largest first, with a ``weight``. Events' ``details`` are taken while there is room."""
    data = overview | {"events": encoded_table(events), "checks": checks}
    before, after = page_parts([asset("embedded.js")])
    room, kept = _MOST_BYTES - len((before + as_json(data) + after).encode()), {}
    for event_id, detail in details.items():
        if (room := room - len(as_json({event_id: detail}))) > 0:
            kept[event_id] = detail
    return before + as_json(data | {"details": kept}) + after
