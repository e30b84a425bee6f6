"""How far a match stands above chance, once its loudest stations are denied more than their share."""

from functools import cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from quakesieve.constants import FEWEST_STATIONS

# Where the other stations weigh little, scaling their score up to the whole network would only magnify chance.
_MOST_GAIN = 2**0.5


def network_score(coefficient: NDArray, windows: NDArray[np.void], sigma: NDArray) -> NDArray[np.float64]:
    """``Σ w c / (σ √Σ w²)`` over the live windows, or what the stations after the best few imply, if that is less.

    In Gaussian noise the best stations lead the rest by known amounts (the normal order statistics). That lead is
    granted, so a match spread evenly over the network keeps its score, and one that rests on two stations loses it.
    ``coefficient`` (matches, slots) is NaN in dead windows, and ``sigma`` is its spread by chance. With too few live
    stations the score is 0.
    """
    matches, slots = coefficient.shape
    weight = np.where(np.isnan(coefficient), 0.0, windows["weight"].astype(np.float64))
    station = np.cumsum(np.diff(windows["station"], axis=1, prepend=-1) != 0, axis=1) - 1
    owned = np.where(windows["weight"] > 0, station + 1, 0).max(axis=1, initial=0)
    cell = (np.arange(matches)[:, None] * slots + station).ravel()

    def by_station(values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(np.bincount(cell, values.ravel(), matches * slots), np.float64).reshape(matches, slots)

    total, variance = by_station(weight * np.nan_to_num(coefficient) / sigma[:, None]), by_station(weight**2)
    live = (variance > 0).sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        order = np.argsort(-total / np.sqrt(variance), axis=1, kind="stable")
        total, variance = np.take_along_axis(total, order, 1), np.take_along_axis(variance, order, 1)
        lead = _leads(slots)[live]
        rest = lead == 0
        whole, others = np.sqrt(variance.sum(axis=1)), np.sqrt((variance * rest).sum(axis=1))
        borne = (total * rest).sum(axis=1) / others + lead.sum(axis=1) / np.sqrt(live - (~rest).sum(axis=1))
        score = np.minimum(total.sum(axis=1) / whole, borne * np.minimum(whole / others, _MOST_GAIN))
    return np.where(live >= np.clip(owned, 1, FEWEST_STATIONS), score, 0.0)


@cache
def _leads(slots: int) -> NDArray[np.float64]:
    """Row n: the expected values of the highest of n normal draws (Blom's rule), for the stations set aside; else 0."""
    leads = np.zeros((slots + 1, slots))
    for stations in range(2, slots + 1):
        # Unrelated earthquakes at two stations coincide far more often than noise would, so two go wherever two remain.
        for place in range(1 if stations <= FEWEST_STATIONS else max(2, stations // 4)):
            leads[stations, place] = NormalDist().inv_cdf((stations - place - 0.375) / (stations + 0.25))
    return leads
