"""Relating events by their arrivals, which also serves those that have no origin."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import close_pairs
from quakesieve.catalog.schema import Detections

UNLOCATED = "none"
"""The ``location_method`` of an event that is kept without a place. Its ``time`` is a trigger, not an origin."""


def is_unlocated(events: pd.DataFrame) -> NDArray[np.bool_]:
    return (events["location_method"] == UNLOCATED).to_numpy()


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


def explained_triggers(triggers: Detections, others: Detections) -> pd.DataFrame:
    """The ids ``one`` of unlocated ``triggers`` and ``other`` of the events that would set them off, nearest first.

    The trigger must fall in the other's onset span, give or take its ``time_error_s``. If both have picks, half of
    the trigger's stations must also be the other's: a disturbance at the far end of the network is another event.
    """
    ours = triggers.events[is_unlocated(triggers.events)]
    if ours.empty or others.events.empty:
        return pd.DataFrame({"one": [], "other": []}, dtype=str)
    times_s, slack_s = ours["time"].to_numpy(), np.nan_to_num(ours["time_error_s"].to_numpy())
    first_s, last_s = onset_spans_s(others)
    order = np.argsort(first_s, kind="stable")
    one, other = close_pairs(times_s, first_s[order], 2 * slack_s.max() + (last_s - first_s).max())
    other = order[other]
    # An origin with no picks precedes its first arrival by an unknown time.
    bare = (first_s == others.events["time"].to_numpy()) & ~is_unlocated(others.events)
    early_s = first_s[other] - times_s[one]
    fits = (early_s <= slack_s[one]) & (times_s[one] - last_s[other] <= slack_s[one] * (1 + bare[other]))
    ids = {"one": ours["event_id"].to_numpy()[one], "other": others.events["event_id"].to_numpy()[other]}
    pairs = pd.DataFrame(ids, dtype=str)[fits].iloc[np.argsort(np.abs(early_s[fits]), kind="stable")]

    here, there = (
        found.picks[found.picks["event_id"].isin(pairs[name])].groupby("event_id")["station_id"].agg(frozenset)
        for name, found in (("one", triggers), ("other", others))
    )
    alike = [
        a not in here or b not in there or 2 * len(here[a] & there[b]) >= min(len(here[a]), len(there[b]))
        for a, b in pairs.itertuples(index=False)
    ]
    return pairs[np.array(alike, bool)]
