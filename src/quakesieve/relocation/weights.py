"""The weights of differential times, from the scatter of their own residuals.

These functions take one value for each time, in single precision, since the times may be tens of millions.
``error_model.py`` combines them.
"""

import numpy as np
from numpy.typing import NDArray

from quakesieve.constants import CAUCHY_TUNING, SIGMA_PER_MAD
from quakesieve.sorted_arrays import first_of_runs

Single = NDArray[np.float32]

CLASSES = 4
"""The classes of times are picked P, picked S, correlated P and correlated S, numbered in this order."""

HUBER_UNTIL = 1 / 3
"""Each of the three robust weights has a third of the rounds. Huber's weights hold until this progress."""
_CAUCHY_UNTIL = 2 / 3
"""Cauchy's weights hold until this progress, and the biweight holds from there on."""
_HUBER = 1.345
"""At this width, in standard deviations, Huber's weights keep 95% of the efficiency of least squares."""
_BIWEIGHT = 4.685
"""At this width, in standard deviations, the biweight keeps 95% of the efficiency of least squares."""

_SAMPLED = 200_000
"""At most this many times are sampled for the scatter of a class."""
_SAMPLED_A_PATH = 5_000
"""At most this many times are sampled for the scatter of a path."""
_DOUBT_A_PATH = 10
"""A path needs this many times for its scatter to be half believed."""
_FEWEST_A_BIN = 100
"""This many residuals give their scatter to about 12%."""
_FIRST_BIN_ONE_IN = 10
"""The first bin of separation holds at least one in this many of the times."""
_TINY_KM = 1e-9
"""This keeps a single bin, which spans no distance, from causing a division by zero."""


def classes_of(is_s: NDArray[np.bool_], is_correlated: NDArray[np.bool_]) -> NDArray[np.int8]:
    """A time's class is 0 for picked P, 1 for picked S, 2 for correlated P and 3 for correlated S."""
    time_class = is_s.astype(np.int8)
    time_class[is_correlated] += 2
    return time_class


def errors_s(residual_s: Single, separation_km: Single, time_class: NDArray[np.int8], least_s: NDArray) -> Single:
    """A time's error is the robust scatter of its class's residuals at its separation, and at least ``least_s``.

    The error never falls as the separation grows. Paths part as events do, and the model's errors no longer cancel;
    waveforms grow less alike, too. ``least_s`` has one value for each class.
    """
    error_s = np.empty(len(residual_s), np.float32)
    for number in range(CLASSES):
        in_class = time_class == number
        if not in_class.any():
            continue
        apart_km = separation_km[in_class]
        knots_km, scatter_s = _scatter_curve(residual_s[in_class], apart_km)
        error_s[in_class] = np.interp(apart_km, knots_km, np.maximum(scatter_s, least_s[number]))
    return error_s


def _scatter_curve(residual_s: Single, separation_km: Single) -> tuple[NDArray, NDArray]:
    """The curve of scatter against separation is given by its knots, in km, and by its values there, in s.

    It has a knot in the middle of each bin, and one more beyond all the separations.
    """
    stride = len(separation_km) // _SAMPLED + 1
    sampled_s = residual_s[::stride]
    sampled_km = separation_km[::stride]
    bins = _bins(sampled_km)
    middles_km = np.array([np.median(sampled_km[rows]) for rows in bins])
    scatter_s = np.array([_scatter(sampled_s[rows]) for rows in bins])
    scatter_s = np.maximum.accumulate(scatter_s)

    # Beyond the last bin's middle the scatter grows on as it has from the first.
    growth_s_km = (scatter_s[-1] - scatter_s[0]) / max(middles_km[-1] - middles_km[0], _TINY_KM)
    beyond_km = float(separation_km.max())
    last_knot_km = middles_km[-1] + beyond_km
    last_scatter_s = scatter_s[-1] + growth_s_km * beyond_km
    return np.append(middles_km, last_knot_km), np.append(scatter_s, last_scatter_s)


def _scatter(residuals: Single) -> np.floating:
    """The median size of the residuals gives a standard deviation that outliers do not sway."""
    return SIGMA_PER_MAD * np.median(np.abs(residuals))


def _bins(separation_km: Single) -> list[NDArray[np.intp]]:
    """The indices are put in order of separation, and cut where that has doubled, but never into too few."""
    order = np.argsort(separation_km, kind="stable")
    ordered_km = separation_km[order]
    earliest_cut = len(order) // _FIRST_BIN_ONE_IN
    latest_cut = len(order) - _FEWEST_A_BIN
    cuts: list[int] = []
    start = 0
    while True:
        doubled = int(np.searchsorted(ordered_km, 2 * ordered_km[start]))
        cut = max(doubled, start + _FEWEST_A_BIN, earliest_cut)
        if cut > latest_cut:
            return np.split(order, cuts)
        cuts.append(cut)
        start = cut


def path_factors(standardised: Single, path: NDArray[np.int32], correlated: NDArray[np.bool_]) -> Single:
    """A time's factor says how much more than usual the times of its station, phase and kind scatter.

    For n such times whose ``standardised`` residuals have the scatter s, it is s^(n / (n + n₀)), so that a few times
    are only partly believed. It is never under 1: a station that the positions lean on fits well for that reason alone.
    ``path`` must be sorted, with each path's pick times first.
    """
    starts = np.flatnonzero(first_of_runs(path, correlated))
    counts = np.diff(starts, append=len(path))
    factors = []
    for start, count in zip(starts.tolist(), counts.tolist(), strict=True):
        stride = count // _SAMPLED_A_PATH + 1
        scatter = _scatter(standardised[start : start + count : stride])
        belief = count / (count + _DOUBT_A_PATH)
        factors.append(np.maximum(scatter, 1) ** belief)
    return np.repeat(np.array(factors, np.float32), counts)


def distance_weights(separation_km: Single, reach_km: float) -> Single:
    """The taper of Waldhauser and Ellsworth (2000) is (1 − (s / reach)³)³ at the separation s, and 0 beyond the reach.

    It is squared here, since it multiplies squared residuals.
    """
    return np.maximum(1 - (separation_km / np.float32(reach_km)) ** 3, 0) ** 6


def robust_weights(standardised: Single, progress: float) -> Single:
    """The weights of residuals z, in standard deviations, grow stricter as the ``progress`` goes from 0 to 1.

    Huber's weights, min(1, c / |z|), lose no event that starts far off. Cauchy's, 1 / (1 + (z / c)²), follow.
    The biweight, (1 − (z / c)²)² up to c and 0 beyond, rejects outliers. Each has its own width c.
    """
    if progress < HUBER_UNTIL:
        return np.divide(_HUBER, np.maximum(np.abs(standardised), _HUBER), dtype=np.float32)
    if progress < _CAUCHY_UNTIL:
        return 1 / (1 + (standardised / CAUCHY_TUNING) ** 2)
    return np.square(np.maximum(1 - (standardised / _BIWEIGHT) ** 2, 0), dtype=np.float32)
