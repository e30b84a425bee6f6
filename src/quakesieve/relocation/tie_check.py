"""Which ties truly join the two events that they name.

A template may hold a second earthquake from elsewhere, and then matches that one's family. Its lags are precise,
and say that events kilometres apart lie together. No residual shows this, since whole families move to fit them.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.constants import FEWEST_STATIONS, S_ERROR_RATIO, SIGMA_PER_MAD
from quakesieve.relocation.double_difference import Start
from quakesieve.relocation.times import DifferentialTimes, Readings
from quakesieve.traveltimes.table import TravelTimes

_SIGMAS = 3.0
_SMOOTHINGS = 2
"""After the first, an event with a single partner still lies halfway to its own picks."""
_LEAST_SCATTER = 0.4
"""Picks are judged by their own scatter about all ties, but no more finely than this share of the stated error."""


def on_own_arrivals(
    ties: DifferentialTimes, readings: Readings, start: Start, travel_times: TravelTimes, pick_error_s: float
) -> NDArray[np.bool_]:
    """For each time, whether at least half of its pair's times agree with the two events' picks.

    A few bad picks can misplace an event, so positions judge only a pair that shares too few picks.
    """
    if not len(ties.path):
        return np.zeros(0, bool)
    paths, is_s = 2 * len(travel_times.station_ids), ties.path % 2 == 1
    keys = np.append(readings.event.astype(np.int64) * paths + readings.path, np.iinfo(np.int64).max)
    misfit_s, variance, picked = ties.dt_s.astype(float), np.zeros(len(is_s)), np.ones(len(is_s), bool)
    for event, sign in ((ties.first, 1), (ties.second, -1)):
        row = np.searchsorted(keys, wanted := event.astype(np.int64) * paths + ties.path)
        has_pick = keys[row] == wanted
        predicted_s = np.where(is_s, *travel_times.paired_times_s(start.point_km[event], ties.path // 2).T[::-1])
        speeds = np.where(is_s, *travel_times.speeds_km_s(start.point_km[event, 2]).T[::-1])
        misfit_s -= sign * np.where(has_pick, np.append(readings.travel_s, 0)[row], predicted_s)
        variance += (
            np.where(has_pick, pick_error_s * np.where(is_s, S_ERROR_RATIO, 1), start.error_km[event] / speeds) ** 2
        )
        picked &= has_pick
    pair = np.unique(ties.first.astype(np.int64) * len(start.point_km) + ties.second, return_inverse=True)[1]
    counts = picked | (np.bincount(pair, picked) < FEWEST_STATIONS)[pair]
    misfit = np.abs(misfit_s) / np.sqrt(variance)
    if picked.any():
        misfit[picked] /= max(SIGMA_PER_MAD * float(np.median(misfit[picked])), _LEAST_SCATTER)
    agrees = counts & (misfit <= _SIGMAS)
    return (2 * np.bincount(pair, agrees) >= np.bincount(pair, counts))[pair]


def within_one_family(ties: DifferentialTimes, start: Start) -> NDArray[np.bool_]:
    """For each time, whether the events that its two ends are tied to lie in one place, according to their picks.

    A misplaced event passes, since all its partners lie together. An event that is two earthquakes keeps one family.
    """
    events = len(start.point_km)
    first, second = ties.first.astype(np.int64), ties.second.astype(np.int64)
    links = np.unique(np.r_[first * events + second, second * events + first, np.arange(events) * (events + 1)])
    event, partner = np.divmod(links, events)
    typical = np.column_stack([start.point_km, start.error_km])
    for _ in range(_SMOOTHINGS):
        typical = pd.DataFrame(typical[partner]).groupby(event).median().to_numpy()
    apart_km = np.linalg.norm(typical[first, :3] - typical[second, :3], axis=1)
    return np.asarray(apart_km <= typical[first, 3] + typical[second, 3])
