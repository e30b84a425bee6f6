"""The events of a final catalog, read in place. Only the columns that are asked for are held in memory."""

import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections, among
from quakesieve.io.stores.parquet_tables import OpenTable, file_of
from quakesieve.tables.events import CATALOG, CATALOG_PICKS

PRECISE = ("time", "latitude", "longitude", "false_alarms_per_day")
"""Other numbers are held in single precision."""
_DECIMALS = {"magnitude": 2, "probability": 4}
"""As they are shown, so that a filter on a value that the user has read includes its event."""
_REPEATED = ("detector", "location_method", "magnitude_type", "location_flag")


class EventIndex:
    """Threads may share it."""

    def __init__(self, folder: Path, longest_s: float) -> None:
        """No pick is further than ``longest_s`` from its event's time."""
        self._events = OpenTable(file_of(folder, CATALOG), CATALOG)
        self.picks = OpenTable(file_of(folder, CATALOG_PICKS), CATALOG_PICKS)
        self.names, self._longest_s = self._events.names, longest_s
        self._columns: dict[str, pd.Series] = {}
        self._locks: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)

    def __len__(self) -> int:
        return len(self._events)

    def __getitem__(self, name: str) -> pd.Series:
        """A column that format 1 lacks is unknown throughout."""
        with self._locks[name]:
            if name not in self._columns:
                stored, coded = name in self.names, name in _REPEATED
                column = self._events.column(name, coded) if stored else pd.Series(np.full(len(self), np.nan))
                if column.dtype.kind in "fi" and name not in PRECISE:
                    column = (column.round(_DECIMALS[name]) if name in _DECIMALS else column).astype(np.float32)
                self._columns[name] = column
            return self._columns[name]

    @cached_property
    def by_size(self) -> NDArray[np.intp]:
        """The rows, largest first. Whole numbers sort ten times as fast."""
        hundredths = np.nan_to_num(100 * self["magnitude"].to_numpy(), nan=-9999).clip(-9999, 9999)
        return np.argsort(-hundredths.round().astype(np.int16), kind="stable")

    def row_of(self, event_id: str) -> int | None:
        rows = np.flatnonzero(self["event_id"] == event_id)
        return int(rows[0]) if len(rows) else None

    def table(self, names: Iterable[str], rows: NDArray[np.intp] | None = None) -> pd.DataFrame:
        columns = {name: self[name] if rows is None else _taken(self[name], rows) for name in names}
        return pd.DataFrame(columns, copy=False)

    def parts(self, rows: NDArray[np.intp]) -> Iterator[pd.DataFrame]:
        """Every column at full precision, in the catalog's order, with the rows as the index."""
        return self._events.parts(np.unique(rows))

    def with_picks(self, events: pd.DataFrame) -> Detections:
        """For events that are close in time."""
        start_s, end_s = np.nan_to_num([events["time"].min() - self._longest_s, events["time"].max() + self._longest_s])
        picks = self.picks.between("time", start_s, end_s)
        return Detections(events, picks[among(picks["event_id"], events["event_id"])])


def _taken(column: pd.Series, rows: NDArray[np.intp]) -> pd.Series:
    """By a mask, since Arrow would join all the pieces of a column of text to take rows by number."""
    wanted = np.zeros(len(column), bool)
    wanted[rows] = True
    return column[wanted].loc[rows]
