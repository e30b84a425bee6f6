"""Unlabelled picks with known truth: the synthetic test of McBrearty et al. (2019), and its scores."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.config.region import RegionSettings
from quakesieve.constants import DAY_S, PHASES
from quakesieve.tables.events import PICKS
from quakesieve.traveltimes.table import TravelTimes, volume_km

IPOC_STATIONS = (
    *(f"CX.PB{number:02}" for number in (*range(1, 13), 15)),
    "CX.HMBCX",
    "CX.MNMCX",
    "CX.PATCX",
    "CX.PSGCX",
)
CHILE = RegionSettings(
    latitude=-21.5, longitude=-69.5, east_km=(-310, 310), north_km=(-555, 555), depth_km=(0, 250), spacing_km=6
)
"""16.5° to 26.5° S and 66.5° to 72.5° W."""

MATCH_RMS_S = 6.5
_START_S = 1.4e9
_TRENCH_EAST_KM = -185.0
_SLAB_SIGMA_KM = 15.0
_LOST_SHARE = 0.3
_AMPLITUDE_SCATTER = 0.15


@dataclass(frozen=True)
class PickedDay:
    """``picks`` has no phases. Its ``true_event`` is a row of ``arrivals_s`` or -1, beside ``true_phase``."""

    picks: pd.DataFrame
    arrivals_s: NDArray[np.float64]
    """Each event's exact arrival times, (events, stations, 2)."""
    counted: NDArray[np.bool_]
    """The events with at least 2γ picks. The published rule cannot detect the others, so they are never missed."""


def slab_points_km(count: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """Points of ``CHILE`` scattered about a parabola that is 50 km deep under the coast and 105 km under the arc."""
    low_km, high_km = volume_km(CHILE)
    east_km, north_km = rng.uniform([_TRENCH_EAST_KM, low_km[1]], high_km[:2], (2 * count + 20, 2)).T
    inland_km = east_km - _TRENCH_EAST_KM
    depth_km = 7 + 0.25 * inland_km + 0.0005 * inland_km**2 + rng.normal(0, _SLAB_SIGMA_KM, len(east_km))
    return np.column_stack([east_km, north_km, depth_km])[(depth_km > low_km[2]) & (depth_km < high_km[2])][:count]


def picked_day(
    travel_times: TravelTimes, events_per_day: float, false_per_day: float, error_s: float, seed: int, days: float = 1.0
) -> PickedDay:
    """Events of b = 1 that lose the weakest 30% of their arrivals, with Laplace errors of scale ``error_s``.

    ``false_per_day`` is for each station. Amplitudes fall with distance as in Hutton and Boore (1987).
    """
    rng = np.random.default_rng(seed)
    stations, span_s = len(travel_times.station_ids), days * DAY_S
    point_km = slab_points_km(rng.poisson(events_per_day * days), rng)
    arrivals_s = (
        np.sort(rng.uniform(0, span_s, len(point_km)))[:, None, None] + travel_times.times_s(point_km) + _START_S
    )
    distance_km = np.linalg.norm(point_km[:, None] - travel_times.station_km, axis=2)[..., None]
    magnitude = rng.exponential(1 / np.log(10), (len(point_km), 1, 1))
    level = magnitude - 1.11 * np.log10(distance_km) - 0.00189 * distance_km
    level = level + rng.normal(0, _AMPLITUDE_SCATTER, arrivals_s.shape)
    seen = level > np.quantile(level, _LOST_SHARE)
    event, station, phase = np.nonzero(seen)
    false_station = np.repeat(np.arange(stations), rng.poisson(false_per_day * days, stations))
    false_s = _START_S + rng.uniform(0, span_s, len(false_station))
    columns = {
        "station_id": np.array(travel_times.station_ids)[np.concatenate([station, false_station])],
        "time": np.concatenate([arrivals_s[seen] + rng.laplace(0, error_s, len(event)), false_s]),
        "true_event": np.concatenate([event, np.full(len(false_s), -1)]),
        "true_phase": np.concatenate([np.array(PHASES)[phase], np.full(len(false_s), "")]),
    }
    labelled = pd.DataFrame(columns).sort_values("time", ignore_index=True)
    picks = PICKS.select(labelled).join(labelled[["true_event", "true_phase"]])
    gamma = 0.00122 * len(picks) / stations / days + 4.9
    return PickedDay(picks, arrivals_s, seen.sum(axis=(1, 2)) >= 2 * gamma)


def score_day(day: PickedDay, events: pd.DataFrame, picks: pd.DataFrame, travel_times: TravelTimes) -> dict[str, float]:
    """Events pair one to one where their moveouts agree within ``MATCH_RMS_S``. ``picks`` is in the day's order.

    P and S are the shares of the paired events' arrivals that went to the right event as the right phase.
    """
    point_km = np.column_stack([*travel_times.frame.to_km(events["latitude"], events["longitude"]), events["depth_km"]])
    found_s = events["time"].to_numpy()[:, None, None] + travel_times.times_s(point_km)
    true, found = np.nonzero(
        np.abs(day.arrivals_s.mean(axis=(1, 2))[:, None] - found_s.mean(axis=(1, 2))) < MATCH_RMS_S
    )
    rms_s = np.sqrt(np.square(day.arrivals_s[true] - found_s[found]).mean(axis=(1, 2)))
    partner = np.full(len(day.arrivals_s), -1)
    for pair in np.argsort(rms_s):
        if rms_s[pair] < MATCH_RMS_S and partner[true[pair]] < 0 and found[pair] not in partner:
            partner[true[pair]] = found[pair]
    hits, misses = int((partner >= 0).sum()), int((day.counted & (partner < 0)).sum())
    scores = {
        "precision": hits / max(len(events), 1),
        "recall": hits / (hits + misses),
        "f1": 2 * hits / (hits + misses + len(events)),
        "recall_of_all": hits / len(partner),
    }
    true_event, given = day.picks["true_event"].to_numpy(), pd.Index(events["event_id"]).get_indexer(picks["event_id"])
    right = (given == partner[true_event]) & (picks["phase"] == day.picks["true_phase"]).to_numpy()
    for phase in PHASES:
        scores[phase] = float(right[(day.picks["true_phase"] == phase).to_numpy() & (partner[true_event] >= 0)].mean())
    return scores | {"false": float((given[true_event < 0] < 0).mean())}
