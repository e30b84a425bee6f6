"""When each event reaches each station, and which events lie close enough in time to share an arrival."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.constants import PHASES
from quakesieve.sorted_arrays import range_members

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes


SAME_EVENT_SHARE = 0.5
"""A candidate that draws this much of its evidence from another's arrivals, phase for phase, is that event."""


def same_arrival_s(length_s: float) -> float:
    """Arrivals closer than this cannot be told apart by windows of this length."""
    return length_s / 4


def source_points_km(events: pd.DataFrame, travel_times: "TravelTimes") -> NDArray[np.float64]:
    east, north = travel_times.frame.to_km(events["latitude"].to_numpy(), events["longitude"].to_numpy())
    return np.column_stack([east, north, events["depth_km"].to_numpy()])


def picked_times(events: pd.DataFrame, picks: pd.DataFrame, station_ids: tuple[str, ...]) -> NDArray[np.float64]:
    """(events, stations, 2) times of the picks, NaN where there is none or the locator gave it no weight."""
    times = np.full((len(events), len(station_ids), 2), np.nan)
    if len(picks) and len(events):
        picks = picks[~(picks["weight"] <= 0)]
        event = pd.Index(events["event_id"]).get_indexer(pd.Index(picks["event_id"]))
        station = pd.Index(station_ids).get_indexer(pd.Index(picks["station_id"]))
        phase = pd.Index(PHASES).get_indexer(pd.Index(picks["phase"]))
        known = (event >= 0) & (station >= 0) & (phase >= 0)
        times[event[known], station[known], phase[known]] = picks["time"].to_numpy()[known]
    return times


def predicted_times(events: pd.DataFrame, travel_times: "TravelTimes") -> NDArray[np.float64]:
    """(events, stations, 2) times of P and S, NaN for an event with no position."""
    times = np.full((len(events), len(travel_times.station_ids), 2), np.nan)
    points = source_points_km(events, travel_times)
    placed = np.isfinite(points).all(axis=1)
    if placed.any():
        times[placed] = events["time"].to_numpy()[placed, None, None] + travel_times.times_s(points[placed], None)
    return times


def arrival_times(events: pd.DataFrame, picks: pd.DataFrame, travel_times: "TravelTimes") -> NDArray[np.float64]:
    """(events, stations, 2) times of P and S: picked, or else predicted."""
    picked = picked_times(events, picks, tuple(travel_times.station_ids))
    return np.where(np.isnan(picked), predicted_times(events, travel_times), picked)


def close_pairs(
    times_s: NDArray[np.float64], sorted_times_s: NDArray[np.float64], reach_s: float
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Indices into both arrays of every pair at most ``reach_s`` apart, ordered by the first."""
    low = np.searchsorted(sorted_times_s, times_s - reach_s, side="left")
    counts = np.searchsorted(sorted_times_s, times_s + reach_s, side="right") - low
    return range_members(low, counts)
