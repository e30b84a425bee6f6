"""The position of a matched event against its template, from the lags of its windows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.constants import CAUCHY_TUNING, FEWEST_STATIONS
from quakesieve.sorted_arrays import first_of_runs

Array = NDArray[np.float64]


_ROUNDS = 5
"""The robust weights settle within this many."""
_MODEL_ERROR = 0.05
"""The share of a lag that a model's slopes may miss."""
_TRUSTED_DEGREES = 4.0
"""The lags' stated errors count as this many residuals, so that a few that fit by luck claim no precision."""


class Lags(NamedTuple):
    """One entry an arrival, sorted by event and station."""

    event: NDArray[np.intp]
    station: NDArray[np.integer]
    slopes: NDArray[np.floating]
    """(arrivals, 4): of the arrival's time, east, north and down in s/km, and 1. NaN where unknown."""
    lag_s: Array
    error_s: Array


class Offsets(NamedTuple):
    supported: NDArray[np.bool_]
    move: Array
    """(events, 4): east, north and down in km, and origin time in s. 0 where not supported."""
    covariance: Array
    """(events, 4, 4). NaN where not supported."""


def offsets_from_lags(lags: Lags, reach_km: Array) -> Offsets:
    """A robust linear fit for each event, whose offset is a priori Gaussian with the deviation ``reach_km``.

    Lags at three stations support a position, however vague: the covariance says how vague.
    """
    count = len(reach_km)
    usable = np.isfinite(lags.slopes[:, 0] + lags.error_s + lags.lag_s)
    event, station = lags.event[usable], lags.station[usable]
    supported = np.bincount(event[first_of_runs(event, station)], minlength=count) >= FEWEST_STATIONS
    offsets = Offsets(supported, np.zeros((count, 4)), np.full((count, 4, 4), np.nan))
    if supported.any():
        lags = Lags._make(column[usable & supported[lags.event]] for column in lags)
        fitted = _fit(lags._replace(event=(np.cumsum(supported) - 1)[lags.event]), reach_km[supported])
        offsets.move[supported], offsets.covariance[supported] = fitted
    return offsets


def _fit(lags: Lags, reach_km: Array) -> tuple[Array, Array]:
    event, slopes = lags.event, np.ascontiguousarray(lags.slopes.T, float)
    starts = np.flatnonzero(np.diff(event, prepend=-1))

    def total(values: NDArray) -> Array:
        return np.add.reduceat(values, starts, axis=-1, dtype=float)

    links = np.diff(starts, append=len(event))
    precision = lags.error_s**-2
    residual_s = lags.lag_s - (total(lags.lag_s * precision) / total(precision))[event]
    upper = np.triu_indices(4)
    products = np.vstack([slopes[upper[0]] * slopes[upper[1]], slopes * lags.lag_s])
    # The first round is wary of all lags alike, so that one sure lag a cycle off cannot lead the fit.
    variance = lags.error_s**2 + (total(residual_s**2 * precision) / total(precision))[event]
    robust, scale, normal = np.ones(len(event)), np.ones(len(starts)), np.empty((len(starts), 4, 4))
    for _ in range(_ROUNDS):
        sums = total(products * (robust / variance)) / scale
        normal[:, upper[0], upper[1]] = normal[:, upper[1], upper[0]] = sums[:10].T
        normal[:, :3, :3] += np.eye(3) / reach_km[:, None, None] ** 2
        move = np.linalg.solve(normal, sums[10:].T[..., None])[..., 0]
        moveout_s = (slopes[:3] * move.T[:3, event]).sum(0)
        residual_s = lags.lag_s - moveout_s - move[event, 3]
        variance = lags.error_s**2 + _MODEL_ERROR**2 * (total(moveout_s**2) / links)[event]
        squares = residual_s**2 / variance
        robust = 1 / (1 + squares / (CAUCHY_TUNING**2 * scale[event]))
        degrees = np.maximum(links - 4, 0)
        # The mean size of the residuals, unlike their mean square, is little swayed by a skipped cycle.
        own = np.pi / 2 * (total(robust * np.sqrt(squares)) / total(robust)) ** 2 * links
        scale = np.maximum((own + _TRUSTED_DEGREES) / (degrees + _TRUSTED_DEGREES), 1)

    return move.astype(float), np.linalg.inv(normal).astype(float)
