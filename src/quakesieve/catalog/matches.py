"""What the matched filter keeps of a chunk."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.schema import conform, event_ids

MATCHES_A_BATCH = 5_000

DETECTION_COLUMNS: dict[str, type] = {
    "template_id": str,
    "time": float,
    "reference_s": float,
    "correlation": float,
    "score": float,
    "least_score": float,
    "sigma": float,
    "false_alarms_per_day": float,
    "evidence_against": float,
    "confirms": str,
    "magnitude_difference": float,
    "magnitude_difference_error": float,
    "named_s": float,
    "template_digest": str,
    "clear": int,
    "plain_score": float,
}
"""``time`` is the origin if the event lies where its template does; ``reference_s`` is where the template's falls.
``sigma`` is the spread of one window's coefficient by chance. ``evidence_against`` is NaN for a match that has lost
the arbitration, and is kept for what it says about the winner. ``confirms`` names the detected event that
this is the best match of, apart from its own template's. ``named_s`` gives the event its id: it is the origin that the
oldest template to find it implies. ``clear`` is 1 if it is sized by its energy, and 0 if by its projection."""

LAG_COLUMNS: dict[str, type] = {
    "detection": np.int32,
    "slot": np.int16,
    "coefficient": np.float32,
    "lag_s": np.float32,
    "lag_coefficient": np.float32,
    "amplitude_ratio": np.float32,
}
"""One row a live window: ``detection`` is a row of the detections and ``slot`` a window of its template, which names
the station and phase. The arrival comes ``lag_s`` later than the template predicts; NaN if no peak is within reach."""

TIE_COLUMNS: dict[str, type] = {
    "detection": np.int32,
    "template_id": str,
    "template_digest": str,
    "neighbour": np.int32,
    "later_s": float,
}
"""One row for a detection and an event that it is compared with, in the windows of this template. That event is the
template's own, or else the detection in the row ``neighbour``. ``later_s`` is the time between their windows."""

TIE_LAG_COLUMNS: dict[str, type] = {
    "tie": np.int32,
    "slot": np.int16,
    "lag_s": np.float32,
    "error_s": np.float32,
    "coefficient": np.float32,
}
"""One row an arrival of a tie: the detection's comes ``later_s + lag_s`` after the other event's."""

CALIBRATION_COLUMNS: dict[str, type] = {
    "start_s": float,
    "end_s": float,
    "templates": int,
    "decoys": int,
    "searched_s": float,
    "threshold": float,
    "score": float,
    "observed_per_day": float,
    "false_alarms_per_day": float,
}
"""One row for each of a few of the decoys' scores: the rate counted at or above it, and the rate fitted."""


def typed(columns: dict[str, type], values: dict[str, Any] | None = None) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(values[name] if values else [], dtype=kind) for name, kind in columns.items()})


class Matches(NamedTuple):
    """A chunk's matches in order of time, their lags, how the threshold was set, and their ties to other events."""

    detections: pd.DataFrame
    lags: pd.DataFrame
    calibration: pd.DataFrame
    ties: pd.DataFrame = typed(TIE_COLUMNS)
    tie_lags: pd.DataFrame = typed(TIE_LAG_COLUMNS)

    def take(self, kept: NDArray[np.bool_], ties_kept: NDArray[np.bool_] | bool = True) -> "Matches":
        rows, neighbour = np.r_[np.cumsum(kept) - 1, -1], self.ties["neighbour"].to_numpy()
        tied = ties_kept & kept[self.ties["detection"]] & np.r_[kept, True][neighbour]
        ties = _of_kept(self.ties.assign(neighbour=rows[neighbour])[tied], "detection", kept)
        detections, lags = self.detections[kept].reset_index(drop=True), _of_kept(self.lags, "detection", kept)
        return Matches(detections, lags, self.calibration, ties, _of_kept(self.tie_lags, "tie", tied))

    def following(self, detections: int, ties: int) -> "Matches":
        """Numbered to come after so many others."""
        neighbour = self.ties["neighbour"] + detections * (self.ties["neighbour"] >= 0)
        return self._replace(
            lags=self.lags.assign(detection=self.lags["detection"] + detections),
            ties=self.ties.assign(detection=self.ties["detection"] + detections, neighbour=neighbour),
            tie_lags=self.tie_lags.assign(tie=self.tie_lags["tie"] + ties),
        )

    @classmethod
    def empty(cls) -> "Matches":
        return cls(conform(DETECTION_COLUMNS), typed(LAG_COLUMNS), conform(CALIBRATION_COLUMNS))


def _of_kept(table: pd.DataFrame, owner: str, kept: NDArray[np.bool_]) -> pd.DataFrame:
    table = table[kept[table[owner]]].reset_index(drop=True)
    return table.assign(**{owner: (np.cumsum(kept) - 1)[table[owner]]})


def match_ids(detections: pd.DataFrame) -> list[str]:
    """The matches of format 1 have no ``named_s``."""
    return event_ids(detections.get("named_s", detections["time"]).fillna(detections["time"]), prefix="mf")


def in_batches(chunks: Iterable[Matches]) -> Iterator[Matches]:
    """Successive chunks joined, since a step with tables costs as much for one match as for a thousand."""
    held, count, ties = list[Matches](), 0, 0
    for chunk in chain((chunk for chunk in chunks if len(chunk.detections)), [None]):
        if chunk:
            held.append(chunk.following(count, ties))
            count, ties = count + len(chunk.detections), ties + len(chunk.ties)
        if held and (chunk is None or count >= MATCHES_A_BATCH):
            yield Matches._make(pd.concat(tables, ignore_index=True) for tables in zip(*held, strict=True))
            held, count, ties = [], 0, 0
