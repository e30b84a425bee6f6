"""What the matched filter keeps of a chunk."""

from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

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
}
"""``time`` is the origin if the event lies where its template does; ``reference_s`` is where the template's falls.
``sigma`` is the spread of one window's coefficient by chance. ``evidence_against`` is NaN for a match that has lost
the arbitration, and is kept for what it says about the winner. ``confirms`` names the detected event that
this is the best match of, apart from its own template's. ``named_s`` gives the event its id: it is the origin that the
oldest template to find it implies."""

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


class Matches(NamedTuple):
    """A chunk's matches in order of time, their lags, and how the threshold was set."""

    detections: pd.DataFrame
    lags: pd.DataFrame
    calibration: pd.DataFrame

    def take(self, kept: NDArray[np.bool_]) -> "Matches":
        owner = self.lags["detection"].to_numpy()
        lags = self.lags[kept[owner]].assign(detection=(np.cumsum(kept) - 1)[owner[kept[owner]]])
        return self._replace(detections=self.detections[kept].reset_index(drop=True), lags=lags)

    @classmethod
    def empty(cls) -> "Matches":
        lags = pd.DataFrame({name: np.zeros(0, kind) for name, kind in LAG_COLUMNS.items()})
        return cls(conform(DETECTION_COLUMNS), lags, conform(CALIBRATION_COLUMNS))


def match_ids(detections: pd.DataFrame) -> list[str]:
    """The matches of format 1 have no ``named_s``."""
    return event_ids(detections.get("named_s", detections["time"]).fillna(detections["time"]), prefix="mf")


def in_batches(chunks: Iterable[Matches]) -> Iterator[Matches]:
    """Successive chunks joined, since a step with tables costs as much for one match as for a thousand."""
    held, count = list[Matches](), 0
    for chunk in chain((chunk for chunk in chunks if len(chunk.detections)), [None]):
        if chunk:
            held.append(chunk._replace(lags=chunk.lags.assign(detection=chunk.lags["detection"] + count)))
            count += len(chunk.detections)
        if held and (chunk is None or count >= MATCHES_A_BATCH):
            yield Matches._make(pd.concat(tables, ignore_index=True) for tables in zip(*held, strict=True))
            held, count = [], 0
