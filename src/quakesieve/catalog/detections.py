"""Events with their picks, and the ids that join the two."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from quakesieve.errors import InputError
from quakesieve.tables.choices import EARTHQUAKE, OTHER_SOURCES
from quakesieve.tables.events import EVENTS, PICKS


class Detections(NamedTuple):
    """Events, and the picks that name them by ``event_id``."""

    events: pd.DataFrame
    picks: pd.DataFrame

    @classmethod
    def empty(cls) -> "Detections":
        return cls(EVENTS.make(), PICKS.make())

    @classmethod
    def joined(cls, parts: Iterable["Detections"]) -> "Detections":
        """The events of all the parts in order of time, and their picks in the order given."""
        parts = list(parts)
        events = EVENTS.joined(part.events for part in parts)
        picks = PICKS.joined(part.picks for part in parts)
        return cls(events.sort_values("time", kind="stable", ignore_index=True), picks)

    def without(self, event_ids: pd.Series) -> "Detections":
        if event_ids.empty:
            return self
        return Detections(*(table[~among(table["event_id"], event_ids)] for table in self))

    def where(self, chosen: "pd.Series[bool] | NDArray[np.bool_]") -> "Detections":
        """The events that are ``chosen``, with their picks."""
        return self.without(self.events["event_id"][~chosen])

    def in_order(self) -> "Detections":
        """The events in order of time, and the picks in the order of their events. Picks of no event come last."""
        events = self.events.sort_values("time", kind="stable", ignore_index=True)
        ids = pd.Index(events["event_id"])
        if not ids.is_unique:
            raise InputError(f"Two events have the id {ids[ids.duplicated()][0]!r}. Give each its own.")
        code, names = pd.factorize(self.picks["event_id"])
        owner = ids.get_indexer(names)[code]
        owner[owner < 0] = len(events)
        return Detections(events, self.picks.iloc[np.argsort(owner, kind="stable")].reset_index(drop=True))

    def earthquakes(self) -> "Detections":
        events, picks = self.where(self.events["kind"] == EARTHQUAKE)
        return Detections(events.reset_index(drop=True), picks.reset_index(drop=True))

    def other_signals(self) -> "Detections":
        return self.where(self.events["kind"] != EARTHQUAKE)

    def contenders(self) -> "Detections":
        """The earthquakes and the other sources, which both claim arrivals."""
        return self.where(claims_arrivals(self.events))


def claims_arrivals(events: pd.DataFrame) -> NDArray[np.bool_]:
    """Ghosts and rejected events have lost already, and claim none."""
    return events["kind"].isin([EARTHQUAKE, *OTHER_SOURCES]).to_numpy()


def among(names: pd.Series, others: Any) -> pd.Series:
    """``names.isin(others)`` for text, where pandas spends ten microseconds on each of the others."""
    ours, theirs = (pa.array(pd.array(each, dtype=str), pa.large_string()) for each in (names, others))
    return pd.Series(np.asarray(pc.is_in(ours, theirs)), names.index, bool)


def event_ids(times_s: ArrayLike, prefix: str = "qs") -> list[str]:
    """Ids such as ``qs20190704T170255340``, from origin times. Events in one millisecond are numbered in order."""
    milliseconds = np.round(np.asarray(times_s, float) * 1e3).astype(np.int64).astype("datetime64[ms]")
    punctuation = str.maketrans("", "", "-:.")
    seen: Counter[str] = Counter()
    ids = []
    for stamp in np.datetime_as_string(milliseconds).tolist():
        seen[stamp] += 1
        ids.append(prefix + stamp.translate(punctuation) + (f"-{seen[stamp]}" if seen[stamp] > 1 else ""))
    return ids
