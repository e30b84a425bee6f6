"""Keeping review.csv: each change is on disk before it is confirmed, and no tab undoes another's by accident."""

import contextlib
import fcntl
import os
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.review import decision_table, fit_decisions
from quakesieve.errors import InputError
from quakesieve.io.atomic import atomic
from quakesieve.io.tables.reviews import read_reviews, write_reviews
from quakesieve.project.layout import Layout
from quakesieve.tables.events import VERDICT


class Change(NamedTuple):
    """Of one field, for one event or a family. It holds what is needed to undo it."""

    field: str
    value: str
    before: pd.Series
    """By event id."""


class Decisions:
    """The decisions on ``events``, which have an ``event_id``, a ``time`` and an epicentre."""

    def __init__(self, layout: Layout, events: pd.DataFrame, usual_s: float) -> None:
        self._layout, self.events, self._usual_s = layout, events, usual_s
        self._lock, self._stamp = threading.RLock(), (-1, -1, -1)
        self._table, self._rows = decision_table(), np.zeros(0, np.intp)

    def _refresh(self) -> None:
        """Another viewer or an editor may have changed the file."""
        if (stamp := self._stamp_on_disk()) != self._stamp:
            self._table = read_reviews(self._layout.review)
            self._rows, self._stamp = fit_decisions(self._table, self.events, self._usual_s), stamp

    def _stamp_on_disk(self) -> tuple[int, int, int]:
        with contextlib.suppress(FileNotFoundError):
            status = self._layout.review.stat()
            return status.st_ino, status.st_mtime_ns, status.st_size
        return 0, 0, 0

    def verdicts(self) -> pd.DataFrame:
        """What has been said, by row of the events."""
        with self._lock:
            self._refresh()
            return self._table[VERDICT.names][self._rows >= 0].set_axis(self._rows[self._rows >= 0])

    def of(self, rows: NDArray[np.intp] | pd.Index) -> pd.DataFrame:
        return self.verdicts().reindex(rows, fill_value="")

    def unfitted(self) -> pd.DataFrame:
        with self._lock:
            self._refresh()
            return self._table[self._rows < 0]

    def set(self, rows: NDArray[np.intp], field: str, value: str) -> Change:
        with self._alone():
            before = self.of(rows)[field].set_axis(self.events["event_id"].iloc[rows])
            self._write(rows, field, [value] * len(rows))
        return Change(field, value, before)

    def undo(self, change: Change, rows: NDArray[np.intp]) -> int:
        """Of these rows, those that still say what the change made them say. Returns how many there are."""
        with self._alone():
            rows = rows[(self.of(rows)[change.field] == change.value).to_numpy()]
            self._write(rows, change.field, change.before[self.events["event_id"].iloc[rows]].tolist())
        return len(rows)

    @contextlib.contextmanager
    def _alone(self) -> Iterator[None]:
        try:
            with self._lock, self._layout.review_lock.open("a") as file:
                with contextlib.suppress(OSError):  # Some file systems have no locks.
                    fcntl.flock(file, fcntl.LOCK_EX)
                yield
        except OSError as error:
            raise InputError(
                f"{self._layout.review} cannot be written ({error.strerror}), so nothing was saved."
            ) from error

    def _write(self, rows: NDArray[np.intp], field: str, values: list[str]) -> None:
        fresh = rows[~np.isin(rows, self._rows)]
        owners = np.r_[self._rows, fresh]
        table = decision_table(self._table.reindex(range(len(owners))))
        at = np.flatnonzero(owners >= 0)[pd.Index(owners[owners >= 0]).get_indexer(pd.Index(rows))]
        own = self.events.iloc[rows].assign(
            tolerance_s=self._tolerances_s(rows), **{field: pd.array(values, dtype=str)}
        )
        for name in own:
            table.loc[at, name] = own[name].array
        said = table.drop(columns=["event_id", "time", "latitude", "longitude", "tolerance_s"]).fillna("")
        kept = (said != "").any(axis=1).to_numpy() | ~np.isin(owners, rows)
        table = table[kept].reset_index(drop=True)
        with atomic(self._layout.review) as partial:
            write_reviews(partial, table)
            with partial.open("rb") as file:
                os.fsync(file.fileno())
        self._table, self._rows, self._stamp = table, owners[kept], self._stamp_on_disk()

    def _tolerances_s(self, rows: NDArray[np.intp]) -> NDArray[np.float64]:
        """At most half the time to the next event, so that no decision passes to a neighbour if its own is lost."""
        times_s = self.events["time"].to_numpy()
        ordered_s = np.r_[-np.inf, np.sort(times_s, kind="stable"), np.inf]
        at = np.searchsorted(ordered_s, times_s[rows])
        return np.minimum(
            np.minimum(times_s[rows] - ordered_s[at - 1], ordered_s[at + 1] - times_s[rows]) / 2, self._usual_s
        )
