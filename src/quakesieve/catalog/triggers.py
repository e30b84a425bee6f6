"""Relating events by their arrivals, which also serves those that have no origin."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections
from quakesieve.tables.choices import LocationMethod


def is_unlocated(events: pd.DataFrame) -> NDArray[np.bool_]:
    return (events["location_method"] == LocationMethod.NONE).to_numpy()


def onset_spans_s(found: Detections) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """When each event may set off a detector: from its first pick to its median one. Its ``time``, if it has none."""
    by_event = found.picks[~(found.picks["weight"] <= 0)].groupby("event_id")["time"]
    times_s = found.events["time"].to_numpy()
    first_s, last_s = (
        each.reindex(found.events["event_id"]).to_numpy() for each in (by_event.min(), by_event.median())
    )
    return np.where(np.isnan(first_s), times_s, first_s), np.where(np.isnan(last_s), times_s, last_s)


def shared_picks(one: pd.DataFrame, other: pd.DataFrame, tolerance_s: float) -> pd.Series:
    """How many picks of one station and phase coincide, indexed by the event ids ``one`` and ``other``."""
    left, right = (
        picks[["time", "station_id", "phase", "event_id"]]
        .dropna()
        .astype({"station_id": str, "phase": str})
        .rename(columns={"event_id": name})
        .sort_values("time")
        for name, picks in (("one", one), ("other", other))
    )
    shared = pd.merge_asof(
        left, right, on="time", by=["station_id", "phase"], tolerance=tolerance_s, direction="nearest"
    )
    return shared.groupby(["one", "other"]).size().rename("shared")
