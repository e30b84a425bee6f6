"""What the readers of catalogs and of picks share."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections
from quakesieve.io.tables.delimited import Table, find_table, missing_header
from quakesieve.io.tables.event_formats import read_event_format
from quakesieve.io.tables.headings import Aliases
from quakesieve.tables.declaration import TEXT, Column
from quakesieve.text import decode, read_bytes

EVENT_ID = "eventid evid eventindex eventidx event"
STATUS = "evaluationstatus status"
TIME = ["time", "date", "second", "minute"]
"""A table needs one of these columns."""

Form = tuple[Aliases, list[list[str]]]
"""The names of a table's columns, and the groups of columns of which it must have one each."""


def open_events(path: str | Path, forms: list[Form], example: str) -> Table | Detections:
    raw = read_bytes(path)
    if (found := read_event_format(raw, path)) is not None:
        return found
    text = decode(raw, path)
    for form in forms:
        if (table := find_table(text, path, *form)) is not None:
            return table
    raise missing_header(text, path, example)


def is_rejected(table: Table) -> NDArray[np.bool_]:
    return np.array([cell.casefold() in ("rejected", "deleted") for cell in table.text("status")], bool)


def plain_columns(table: Table, columns: Iterable[Column], skip: tuple[str, ...]) -> dict[str, Any]:
    found: dict[str, Any] = {
        column.name: table.text(column.name) if column.type == TEXT else table.numbers(column.name, required=False)
        for column in columns
        if column.name in table and column.name not in skip
    }
    # A column of whole numbers with blanks in it comes out of pandas as 12.0.
    if "event_id" in found and all(re.fullmatch(r"(-?\d+[.,]0)?", name) for name in found["event_id"]):
        found["event_id"] = [name[:-2] for name in found["event_id"]]
    return found
