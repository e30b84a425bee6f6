"""The position of a matched event against its template, from the lags of its windows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.constants import CAUCHY_TUNING, FEWEST_STATIONS

Array = NDArray[np.float64]


_ROUNDS = 5
"""The robust weights settle within this many."""
_LEAST_PHASE_ERROR = 0.03
"""In radians: what interpolating the correlation's peak between samples leaves."""
_MODEL_ERROR = 0.05
"""The share of a lag that a model's slopes may miss."""
_TRUSTED_DEGREES = 4.0
"""The lags' stated errors count as this many residuals, so that a few that fit by luck claim no precision."""
_LEAST_GAIN = 4.0
"""How many times the lags must narrow the epicentre's variance to count as placing the event."""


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


def lag_errors_s(coefficient: Array, chance: Array, frequency_hz: Array) -> Array:
    """The Cramér-Rao bound on a lag. ``chance`` is the spread of the window's coefficient on noise."""
    phase_error = chance * np.sqrt(np.maximum(1 - coefficient**2, 0)) / coefficient
    return np.hypot(phase_error, _LEAST_PHASE_ERROR) / (2 * np.pi * frequency_hz)


def offsets_from_lags(lags: Lags, reach_km: Array, min_links: int) -> Offsets:
    """A robust linear fit for each event, whose offset is a priori Gaussian with the deviation ``reach_km``."""
    count = len(reach_km)
    usable = np.isfinite(lags.slopes[:, 0] + lags.error_s)
    usable &= (np.bincount(lags.event[usable], minlength=count) >= min_links)[lags.event]
    offsets = Offsets(np.zeros(count, bool), np.zeros((count, 4)), np.full((count, 4, 4), np.nan))
    if usable.any():
        lags = Lags(*(column[usable] for column in lags))  # type: ignore[arg-type]
        new = np.diff(lags.event, prepend=-1) != 0
        rows = lags.event[new]
        supported, move, covariance = _fit(lags._replace(event=np.cumsum(new) - 1), reach_km[rows], min_links)
        rows = rows[supported]
        offsets.supported[rows], offsets.move[rows], offsets.covariance[rows] = (
            True,
            move[supported],
            covariance[supported],
        )
    return offsets


def _fit(lags: Lags, reach_km: Array, min_links: int) -> Offsets:
    event, slopes = lags.event, np.ascontiguousarray(lags.slopes.T, float)
    starts = np.flatnonzero(np.diff(event, prepend=-1))

    def total(values: NDArray) -> Array:
        return np.add.reduceat(values, starts, axis=-1, dtype=float)

    links = np.diff(starts, append=len(event))
    residual_s = lags.lag_s - (total(lags.lag_s) / links)[event]
    upper = np.triu_indices(4)
    products = np.vstack([slopes[upper[0]] * slopes[upper[1]], slopes * lags.lag_s])
    # The first round is wary of all lags alike, so that one sure lag a cycle off cannot lead the fit.
    variance = lags.error_s**2 + (total(residual_s**2) / links)[event]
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

    covariance = np.linalg.inv(normal)
    good = robust > 0.25
    new_station = (np.diff(event[good], prepend=-1) != 0) | (np.diff(lags.station[good], prepend=-1) != 0)
    stations = np.bincount(event[good][new_station], minlength=len(starts))
    narrowed = _LEAST_GAIN * (covariance[:, 0, 0] + covariance[:, 1, 1]) <= 2 * reach_km**2
    return Offsets(
        (total(good) >= min_links) & (stations >= FEWEST_STATIONS) & narrowed,
        move.astype(float),
        covariance.astype(float),
    )
