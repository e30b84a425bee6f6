"""The position of a matched event against its template, from the lags of its windows.

An arrival's lag is fitted by g · m, where g is its slopes and m is its event's move in space and time. The fit is by
least squares, reweighted with Cauchy's weights. Each event has its own 4 × 4 equations, and all are solved at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.constants import CAUCHY_TUNING, FEWEST_STATIONS, ORIGIN_UNKNOWNS
from quakesieve.sorted_arrays import first_of_runs

Array = NDArray[np.float64]

_ROUNDS = 5
"""The robust weights settle within this many rounds."""
_MODEL_ERROR = 0.05
"""A model's slopes may miss this share of a lag."""
_TRUSTED_DEGREES = 4.0
"""The lags' stated errors count as this many residuals, so that a few that fit by luck claim no precision."""


class Lags(NamedTuple):
    """The table has one entry for each arrival, and is sorted by event and station."""

    event: NDArray[np.intp]
    station: NDArray[np.integer]
    slopes: NDArray[np.floating]
    """(arrivals, 4): of the arrival's time, east, north and down in s/km, and 1. NaN where unknown."""
    lag_s: Array
    error_s: Array


class Offsets(NamedTuple):
    """The offsets say where each event lies against the place from which its lags are counted."""

    supported: NDArray[np.bool_]
    """Whether the event has lags at enough stations for a position."""
    move: Array
    """(events, 4): east, north and down in km, and origin time in s. 0 where not supported."""
    covariance: Array
    """(events, 4, 4). NaN where not supported."""

    @classmethod
    def unknown(cls, events: int) -> "Offsets":
        move = np.zeros((events, ORIGIN_UNKNOWNS))
        covariance = np.full((events, ORIGIN_UNKNOWNS, ORIGIN_UNKNOWNS), np.nan)
        return cls(np.zeros(events, bool), move, covariance)

    def take(self, rows: NDArray) -> "Offsets":
        return Offsets._make(column[rows] for column in self)


def offsets_from_lags(lags: Lags, reach_km: Array) -> Offsets:
    """Each event gets a robust linear fit, in which its offset is a priori Gaussian with the deviation ``reach_km``.

    ``reach_km`` is (events,). Lags at three stations support a position, however vague: the covariance says how vague.
    """
    events = len(reach_km)
    usable = np.isfinite(lags.slopes[:, 0]) & np.isfinite(lags.error_s) & np.isfinite(lags.lag_s)
    supported = _station_counts(lags.event[usable], lags.station[usable], events) >= FEWEST_STATIONS
    _, move, covariance = Offsets.unknown(events)
    if supported.any():
        fitted = usable & supported[lags.event]
        lags = Lags._make(column[fitted] for column in lags)
        number_among_supported = np.cumsum(supported) - 1
        lags = lags._replace(event=number_among_supported[lags.event])
        move[supported], covariance[supported] = _fit(lags, reach_km[supported])
    return Offsets(supported, move, covariance)


def _station_counts(event: NDArray[np.intp], station: NDArray[np.integer], events: int) -> NDArray[np.intp]:
    """The stations of each event are counted, from arrivals that are sorted by event and station."""
    opens_station = first_of_runs(event, station)
    return np.bincount(event[opens_station], minlength=events)


class _ByEvent:
    """This sums the values of arrivals over each event. The arrivals are sorted by event, and every event has some."""

    def __init__(self, event: NDArray[np.intp]) -> None:
        self._starts = np.flatnonzero(first_of_runs(event))
        self.counts = np.diff(self._starts, append=len(event))

    def sums(self, values: NDArray) -> Array:
        """The ``values`` are (..., arrivals), and their sums are (..., events)."""
        return np.add.reduceat(values, self._starts, axis=-1, dtype=float)

    def means(self, values: Array, weight: Array) -> Array:
        """The ``values`` and their weights are (arrivals,), and the weighted means are (events,)."""
        return self.sums(values * weight) / self.sums(weight)


def _fit(lags: Lags, reach_km: Array) -> tuple[NDArray, NDArray]:
    """The fit gives the moves (events, 4) and their covariances (events, 4, 4). Every event must have lags.

    A lag weighs  robust / (variance × inflation).  The inflation, one for each event, says how far the event's
    residuals exceed their variances.
    """
    event = lags.event
    by_event = _ByEvent(event)
    slopes = np.ascontiguousarray(lags.slopes.T, float)
    # The normal matrix is symmetric, so only the products of its upper triangle are summed.
    rows, columns = np.triu_indices(ORIGIN_UNKNOWNS)
    slope_products = slopes[rows] * slopes[columns]
    lag_products = slopes * lags.lag_s
    prior = np.eye(3) / reach_km[:, None, None] ** 2

    variance_s2 = _first_variances_s2(lags, by_event)
    robust = np.ones(len(event))
    inflation = np.ones(len(reach_km))
    for _ in range(_ROUNDS):
        weight = robust / variance_s2
        normal = _symmetric(by_event.sums(slope_products * weight) / inflation)
        normal[:, :3, :3] += prior
        right = by_event.sums(lag_products * weight) / inflation
        move = np.linalg.solve(normal, right.T[..., None])[..., 0]

        moveout_s = (slopes[:3] * move.T[:3, event]).sum(axis=0)
        residual_s = lags.lag_s - moveout_s - move[event, 3]
        mean_square_moveout_s2 = by_event.sums(moveout_s**2) / by_event.counts
        variance_s2 = lags.error_s**2 + _MODEL_ERROR**2 * mean_square_moveout_s2[event]
        squares = residual_s**2 / variance_s2
        robust = 1 / (1 + squares / (CAUCHY_TUNING**2 * inflation[event]))
        inflation = _inflation(squares, robust, by_event)
    return move, np.linalg.inv(normal)


def _first_variances_s2(lags: Lags, by_event: _ByEvent) -> Array:
    """The first round is wary of all lags alike, so that one sure lag a cycle off cannot lead the fit.

    Each lag's variance, (arrivals,), is widened by the variance of all its event's lags about their mean.
    """
    precision = lags.error_s**-2
    mean_s = by_event.means(lags.lag_s, precision)
    deviation_s = lags.lag_s - mean_s[lags.event]
    spread_s2 = by_event.means(deviation_s**2, precision)
    return lags.error_s**2 + spread_s2[lags.event]


def _symmetric(upper_triangles: Array) -> Array:
    """The entries (10, events) of their upper triangles fill symmetric matrices (events, 4, 4)."""
    rows, columns = np.triu_indices(ORIGIN_UNKNOWNS)
    matrices = np.empty((upper_triangles.shape[1], ORIGIN_UNKNOWNS, ORIGIN_UNKNOWNS))
    matrices[:, rows, columns] = upper_triangles.T
    matrices[:, columns, rows] = upper_triangles.T
    return matrices


def _inflation(squares: Array, robust: Array, by_event: _ByEvent) -> Array:
    """An event's variances are inflated by (χ² + ν₀) / (ν + ν₀), but never by less than 1.

    ``squares`` (arrivals,) are the squared residuals over their variances. ν is the event's degrees of freedom, and
    ν₀ those that the stated errors count for. χ² comes from the mean size of the residuals, which unlike their mean
    square is little swayed by a skipped cycle. A Gaussian's variance is π/2 times the square of its mean size.
    """
    mean_size = by_event.means(np.sqrt(squares), robust)
    chi_square = np.pi / 2 * mean_size**2 * by_event.counts
    degrees = np.maximum(by_event.counts - ORIGIN_UNKNOWNS, 0)
    return np.maximum((chi_square + _TRUSTED_DEGREES) / (degrees + _TRUSTED_DEGREES), 1)
