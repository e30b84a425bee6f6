"""A catalog's statistics on disk: summary.json, and a CSV file for each table."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from quakesieve.io.atomic import write_text
from quakesieve.io.exports.csv_files import iso_times, write_csv
from quakesieve.statistics.summary import Statistics

SUMMARY = "summary.json"


def write_statistics(folder: Path, statistics: Statistics) -> None:
    """Other files in ``folder`` are left alone."""
    for name, table in statistics.tables.items():
        write_csv(folder / f"{name}.csv", table, times=("time", "start", "end"))
    text = json.dumps(_plain(statistics.summary), indent=2, ensure_ascii=False, allow_nan=False)
    write_text(folder / SUMMARY, text + "\n")


def _plain(value: Any, key: str = "") -> Any:
    """With ISO times, numbers to 8 digits or fewer, and null for the unknown."""
    if isinstance(value, dict):
        return {name: _plain(item, name) for name, item in value.items()}
    if isinstance(value, np.generic):
        value = value.item()
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        return None
    if key == "time":
        return str(iso_times(value))
    return float(f"{value:.8g}" if key in ("latitude", "longitude") else f"{value:.5g}")
