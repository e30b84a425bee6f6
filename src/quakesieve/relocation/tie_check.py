"""Which ties truly join the two events that they name.

A template may hold a second earthquake from elsewhere, and then matches that one's family. Its lags are precise,
and say that events kilometres apart lie together. No residual shows this, since whole families move to fit them.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.constants import FEWEST_STATIONS, PHASES, S_ERROR_RATIO, SIGMA_PER_MAD
from quakesieve.relocation.double_difference import Start
from quakesieve.relocation.times import DifferentialTimes, Readings, is_s_wave, of_own_phase, station_of
from quakesieve.traveltimes.table import TravelTimes

_SIGMAS = 3.0
"""A time agrees with its events' arrivals if it lies within this many standard deviations of their difference."""
_SMOOTHINGS = 2
"""After the first, an event with a single partner still lies halfway to its own picks."""
_LEAST_SCATTER = 0.4
"""Picks are judged by their own scatter about all ties, but no more finely than this share of the stated error."""


class _Arrivals(NamedTuple):
    """For each time, this is what is known of the arrival at one of its two ends, apart from the tie."""

    travel_s: NDArray[np.float64]
    variance_s2: NDArray[np.float64]
    is_picked: NDArray[np.bool_]


def on_own_arrivals(
    ties: DifferentialTimes, readings: Readings, start: Start, travel_times: TravelTimes, pick_error_s: float
) -> NDArray[np.bool_]:
    """A time passes if at least half of its pair's times agree with the two events' picks. The result is (times,).

    A few bad picks can misplace an event, so positions judge only a pair that shares too few picks.
    """
    if not len(ties.path):
        return np.zeros(0, bool)
    misfit, both_picked = _misfits(ties, readings, start, travel_times, pick_error_s)
    if both_picked.any():
        scatter = SIGMA_PER_MAD * float(np.median(misfit[both_picked]))
        misfit[both_picked] /= max(scatter, _LEAST_SCATTER)

    pair_key = ties.first.astype(np.int64) * len(start.point_km) + ties.second
    _, pair = np.unique(pair_key, return_inverse=True)
    shares_few_picks = np.bincount(pair, both_picked) < FEWEST_STATIONS
    is_judged = both_picked | shares_few_picks[pair]
    agrees = is_judged & (misfit <= _SIGMAS)
    half_agree = 2 * np.bincount(pair, agrees) >= np.bincount(pair, is_judged)
    return half_agree[pair]


def _misfits(
    ties: DifferentialTimes, readings: Readings, start: Start, travel_times: TravelTimes, pick_error_s: float
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """A time's misfit is |dt − (t₁ − t₂)| / √(σ₁² + σ₂²), for the travel times t of its two events and their errors σ.

    The second result says whether both of those travel times were picked.
    """
    first = _own_arrivals(ties.first, ties.path, readings, start, travel_times, pick_error_s)
    second = _own_arrivals(ties.second, ties.path, readings, start, travel_times, pick_error_s)
    misfit_s = ties.dt_s.astype(float) - first.travel_s + second.travel_s
    error_s = np.sqrt(first.variance_s2 + second.variance_s2)
    return np.abs(misfit_s) / error_s, first.is_picked & second.is_picked


def _own_arrivals(
    event: NDArray[np.int32],
    path: NDArray[np.int32],
    readings: Readings,
    start: Start,
    travel_times: TravelTimes,
    pick_error_s: float,
) -> _Arrivals:
    """An event's travel time on a path is that of its pick. Without a pick, it is predicted from the event's start.

    The error of a prediction is the time in which the wave crosses the error of the position.
    """
    travel_s = _predicted_s(start.point_km[event], path, travel_times)
    speeds_km_s = travel_times.speeds_km_s(start.point_km[:, 2])
    error_s = start.error_km[event] / of_own_phase(path, speeds_km_s[event])

    paths = len(PHASES) * len(travel_times.station_ids)
    row, is_picked = _reading_rows(readings, event, path, paths)
    travel_s[is_picked] = readings.travel_s[row[is_picked]]
    error_s[is_picked] = pick_error_s * np.where(is_s_wave(path[is_picked]), S_ERROR_RATIO, 1)
    return _Arrivals(travel_s, error_s**2, is_picked)


def _predicted_s(sources_km: NDArray[np.float64], path: NDArray[np.int32], travel_times: TravelTimes) -> NDArray:
    """The model gives the travel time along each path from its row of ``sources_km`` (paths, 3)."""
    p_and_s = travel_times.paired_times_s(sources_km, station_of(path))
    return of_own_phase(path, p_and_s).astype(float)


def _reading_rows(
    readings: Readings, event: NDArray[np.int32], path: NDArray[np.int32], paths: int
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Each event and path is looked up in the ``readings``. The row counts only where the second result is true."""
    keys = readings.event.astype(np.int64) * paths + readings.path
    keys = np.append(keys, np.iinfo(np.int64).max)  # A search beyond the last reading ends here, and finds nothing.
    wanted = event.astype(np.int64) * paths + path
    row = np.searchsorted(keys, wanted)
    return row, keys[row] == wanted


def within_one_family(ties: DifferentialTimes, start: Start) -> NDArray[np.bool_]:
    """A time passes if the events that its two ends are tied to lie in one place, according to their picks.

    Each event's position and error are replaced by the medians over itself and its partners. Two events lie in one
    place if those positions are no further apart than the sum of those errors. The result is (times,).

    A misplaced event passes, since all its partners lie together. An event that is two earthquakes keeps one family.
    """
    event, partner = _partners(ties, len(start.point_km))
    typical = np.column_stack([start.point_km, start.error_km])
    for _ in range(_SMOOTHINGS):
        typical = pd.DataFrame(typical[partner]).groupby(event).median().to_numpy()
    point_km = typical[:, :3]
    error_km = typical[:, 3]
    apart_km = np.linalg.norm(point_km[ties.first] - point_km[ties.second], axis=1)
    return np.asarray(apart_km <= error_km[ties.first] + error_km[ties.second])


def _partners(ties: DifferentialTimes, events: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each event is listed once with each event that it is tied to, and once with itself."""
    forwards = ties.first.astype(np.int64) * events + ties.second
    backwards = ties.second.astype(np.int64) * events + ties.first
    with_itself = np.arange(events) * events + np.arange(events)
    keys = np.unique(np.concatenate([forwards, backwards, with_itself]))
    return np.divmod(keys, events)
