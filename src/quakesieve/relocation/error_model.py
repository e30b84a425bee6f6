"""How far each differential time is trusted in a round of the double differences.

A time's weight is  robust × share / (σ² + σₘ²),  in 1/s².

- σ is the scatter of the residuals of its class at its separation, divided by its quality, and widened if its path
  scatters more than usual.
- σₘ is the error of the velocity model between its two events. Only pick times have it.
- The share allows for the other times that use the same arrivals.
- The robust factor falls from 1 to 0 for an outlier, and for a correlation time whose events lie far apart.

The times may be tens of millions, so their arrays are in single precision, and are changed in place where possible.
"""

from typing import NamedTuple

import numpy as np

from quakesieve.config.location import LocationSettings
from quakesieve.constants import ORIGIN_UNKNOWNS
from quakesieve.relocation.links import Links
from quakesieve.relocation.normal_equations import Array
from quakesieve.relocation.times import DifferentialTimes, is_s_wave
from quakesieve.relocation.weights import (
    HUBER_UNTIL,
    Single,
    classes_of,
    distance_weights,
    errors_s,
    path_factors,
    robust_weights,
)

_LEAST_ERROR = np.array([0.1, 0.1, 0.01, 0.01])
"""The least error of each class, in pick errors. It keeps a few times that fit perfectly from taking all the weight."""
_CORRELATION_REACH = 1 / 16
"""Correlation times lose all weight at a separation of this share of the paths' length."""
_REACH_PER_MEDIAN = 4.0
"""Their reach is at least this many times their median separation."""
_FAR_WEIGHT = 0.01
"""This weight is enough to move an event that has no other links, and too little to bend a cluster."""
_SEPARATION_PER_SPREAD = 6.0
"""In a poor geometry, the times vary by only a sixth of the time that S takes from one source to the other."""
_RANKS = 24
"""The distance to an event's kth nearest neighbour is measured for up to this many k, and interpolated between them."""
_SAMPLED_EVENTS = 50
"""That distance is the median over at most this many events, since each needs its distance to all the others."""


class Weights(NamedTuple):
    """Each array has one value for each time."""

    weight: Array
    """The weight in the least squares, in 1/s²."""
    robust: Single
    """The robust factor in that weight, from 0 for an outlier to 1."""


class ErrorModel:
    """The model keeps the parts of the weights that stay the same in every round, and works out the others.

    ``start_km`` (events, 3) holds the starting positions. ``distance_km`` is the usual length of a path, and
    ``slowness_s_km`` the usual slowness of S at the sources. ``stacked`` says that each pair's correlation times come
    from one stack, so that they can be trusted to show the pair's separation.
    """

    def __init__(
        self,
        links: Links,
        start_km: Array,
        errors: LocationSettings,
        *,
        distance_km: float,
        slowness_s_km: float,
        stacked: bool,
    ) -> None:
        self._links = links
        self._distance_km = distance_km
        self._least_error_s = _LEAST_ERROR * errors.pick_error_s
        self._time_class = classes_of(is_s_wave(links.times.path), links.is_correlated)
        self._share = _shares(links)
        self._model_error_s = _model_errors_s(links, start_km, errors.model_error, slowness_s_km)
        self._shown_km = _shown_separations_km(links, slowness_s_km) if stacked else None

    def weights(self, residual_s: Single, points_km: Array, progress: float) -> Weights:
        """The times are weighted by their residuals (times,) with the events at ``points_km`` (events, 3).

        ``progress`` goes from 0 in the first round to 1 after the last.
        """
        correlated = self._links.is_correlated
        separation_km = _separations_km(self._links.times, points_km)
        if self._shown_km is not None:
            separation_km[correlated] = np.minimum(separation_km[correlated], self._shown_km)

        error_s = self._own_errors_s(residual_s, separation_km)
        robust = robust_weights(residual_s / error_s, progress)
        if correlated.any():
            robust[correlated] *= self._taper(separation_km[correlated], progress)

        error_s = np.hypot(error_s, self._model_error_s)
        weight = robust * self._share / error_s**2
        return Weights(weight.astype(float), robust)

    def usual_tie_km(self) -> float | None:
        """The usual tie is the median separation that stacked correlation times show, or None if they show none."""
        if self._shown_km is None:
            return None
        known_km = self._shown_km[np.isfinite(self._shown_km)]
        return float(np.median(known_km)) if len(known_km) else None

    def _own_errors_s(self, residual_s: Single, separation_km: Single) -> Single:
        """A time's own error is σ in the equation above."""
        times = self._links.times
        # The scatter is measured as if every time had the quality 1.
        error_s = errors_s(residual_s * times.quality, separation_km, self._time_class, self._least_error_s)
        error_s /= times.quality
        error_s *= path_factors(residual_s / error_s, times.path, self._links.is_correlated)
        return error_s

    def _taper(self, separation_km: Single, progress: float) -> Single:
        """Far pairs that correlate tend to be wrong all alike, which no scatter shows, so their weight tapers off.

        In the first rounds they keep enough weight to draw in an event that only seems far.
        """
        usual_km = float(np.median(separation_km))
        reach_km = max(_CORRELATION_REACH * self._distance_km, _REACH_PER_MEDIAN * usual_km)
        least = _FAR_WEIGHT if progress < HUBER_UNTIL else 0.0
        return np.maximum(distance_weights(separation_km, reach_km), least)


def _separations_km(times: DifferentialTimes, points_km: Array) -> Single:
    """The distance between each time's two events is summed axis by axis, which spares an array (times, 3)."""
    squares_km2 = np.zeros(len(times.path), np.float32)
    for axis_km in points_km.T.astype(np.float32):
        squares_km2 += (axis_km[times.first] - axis_km[times.second]) ** 2
    return np.sqrt(squares_km2, out=squares_km2)


def _shares(links: Links) -> Single:
    """An arrival that is compared with k others says no more than it did once, so each comparison counts 2 / (k + 1).

    A time takes the k of the less used of its two arrivals. Correlation times are measured pair by pair, and share
    only a part of their errors, so they count the square root of that.
    """
    rays = links.rays
    share = np.empty(len(links.is_correlated), np.float32)
    for of_kind in (links.is_correlated, ~links.is_correlated):
        uses = rays.sums(of_kind.astype(float)).astype(np.float32)
        fewer_uses = np.minimum(uses[rays.first[of_kind]], uses[rays.second[of_kind]])
        share[of_kind] = 2 / (1 + fewer_uses)
    return np.sqrt(share, out=share, where=links.is_correlated)


def _model_errors_s(links: Links, start_km: Array, model_error: float, slowness_s_km: float) -> Single:
    """The model misses the share ``model_error`` of the time between two places, alike for all the events there.

    So a pair of picks counts that error once for each of the n events that lie nearer than its partner:
    σₘ = model_error × separation × slowness × √n. The result is (times,), and 0 for a correlation time.
    """
    apart_km = np.linalg.norm(start_km[links.pairs.first] - start_km[links.pairs.second], axis=1)
    linked_km = start_km[np.unique(links.rays.event)]
    nearer_events = _events_within(apart_km, linked_km)
    of_pair_s = model_error * apart_km * slowness_s_km * np.sqrt(nearer_events)
    error_s = of_pair_s.astype(np.float32)[links.pairs.of_time]
    error_s[links.is_correlated] = 0
    return error_s


def _events_within(radius_km: Array, points_km: Array) -> Array:
    """About this many of the ``points_km`` (events, 3) lie within each radius of a typical one, itself included.

    The count is at least 2, for the two events of a pair.
    """
    ranks = np.unique(np.geomspace(2, len(points_km), _RANKS).astype(int))
    stride = len(points_km) // _SAMPLED_EVENTS + 1
    reaches_km = []
    for centre_km in points_km[::stride]:
        ascending_km = np.sort(np.linalg.norm(points_km - centre_km, axis=1))
        reaches_km.append(ascending_km[ranks - 1])
    return np.interp(radius_km, np.median(reaches_km, axis=0), ranks)


def _shown_separations_km(links: Links, slowness_s_km: float) -> Single:
    """The less a pair's correlation times vary, the closer its events must lie, wherever they start.

    Bad picks may start an event far from those that it resembles. Its times must not lose their weight for that.
    The result is the greatest separation, (correlation times,). It is infinite for a pair with four times or fewer.
    """
    pair = links.pairs.of_time[links.is_correlated]
    dt_s = links.times.dt_s[links.is_correlated].astype(float)
    count = np.bincount(pair)[pair]
    deviation_s = dt_s - np.bincount(pair, dt_s)[pair] / count
    spread_s = np.sqrt(np.bincount(pair, deviation_s**2)[pair] / count)
    shown_km = (_SEPARATION_PER_SPREAD * spread_s / slowness_s_km).astype(np.float32)
    shown_km[count <= ORIGIN_UNKNOWNS] = np.inf
    return shown_km
