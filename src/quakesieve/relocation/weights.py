"""The weights of differential times, from the scatter of their own residuals."""

import numpy as np
from numpy.typing import NDArray

from quakesieve.constants import CAUCHY_TUNING, SIGMA_PER_MAD

Single = NDArray[np.float32]

CLASSES = 4
"""Picked P, picked S, correlated P and correlated S."""

_SAMPLED = 200_000
_SAMPLED_A_PATH, _DOUBT_A_PATH = 5_000, 10
"""How many times are sampled for a path's scatter, and how many it needs to be half believed."""
_FEWEST_A_BIN = 100
"""This many residuals give their scatter to about 12%."""
_HUBER, _BIWEIGHT = 1.345, 4.685
"""Each keeps 95% of the efficiency of least squares on Gaussian errors."""


def errors_s(residual_s: Single, separation_km: Single, group: NDArray[np.int8], least_s: NDArray) -> Single:
    """The robust scatter of each residual's class at its separation. It never falls as the separation grows.

    Paths part as events do, and the model's errors no longer cancel; waveforms grow less alike, too.
    """
    errors = np.empty(len(residual_s), np.float32)
    for number in range(CLASSES):
        chosen = group == number
        if not chosen.any():
            continue
        apart_km = separation_km[chosen]
        stride = len(apart_km) // _SAMPLED + 1
        sizes_s, sampled_km = np.abs(residual_s[chosen][::stride]), apart_km[::stride]
        bins = _bins(sampled_km)
        scatter_s = np.maximum.accumulate([SIGMA_PER_MAD * np.median(sizes_s[rows]) for rows in bins])
        middles_km = np.array([np.median(sampled_km[rows]) for rows in bins])
        # Beyond the last bin's middle the scatter grows on as it has from the first.
        slope = (scatter_s[-1] - scatter_s[0]) / max(middles_km[-1] - middles_km[0], 1e-9)
        beyond_km = float(apart_km.max())
        errors[chosen] = np.interp(
            apart_km,
            np.append(middles_km, middles_km[-1] + beyond_km),
            np.maximum(np.append(scatter_s, scatter_s[-1] + slope * beyond_km), least_s[number]),
        )
    return errors


def _bins(separation_km: Single) -> list[NDArray[np.intp]]:
    """Indices in order of separation, cut where it has doubled, and never into too few."""
    order = np.argsort(separation_km, kind="stable")
    ordered_km, cuts = separation_km[order], [0]
    while True:
        cut = max(cuts[-1] + _FEWEST_A_BIN, len(order) // 10, np.searchsorted(ordered_km, 2 * ordered_km[cuts[-1]]))
        if cut > len(order) - _FEWEST_A_BIN:
            return np.split(order, cuts[1:])
        cuts.append(int(cut))


def path_factors(standardised: Single, path: NDArray[np.int32], correlated: NDArray[np.bool_]) -> Single:
    """How much more than usual the times of each one's station, phase and kind scatter. ``path`` is sorted, and each
    path's pick times come first.

    Never under 1: a station that the positions lean on fits well for that reason alone.
    """
    starts = np.flatnonzero(np.diff(path, prepend=-1) | np.diff(correlated, prepend=False))
    counts, factors = np.diff(starts, append=len(path)), []
    for start, count in zip(starts.tolist(), counts.tolist(), strict=True):
        scatter = SIGMA_PER_MAD * np.median(np.abs(standardised[start : start + count : count // _SAMPLED_A_PATH + 1]))
        factors.append(max(scatter, 1) ** (count / (count + _DOUBT_A_PATH)))
    return np.repeat(np.array(factors, np.float32), counts)


def distance_weights(separation_km: Single, reach_km: float) -> Single:
    """The taper of Waldhauser and Ellsworth (2000), squared since it multiplies squared residuals."""
    return np.maximum(1 - (separation_km / np.float32(reach_km)) ** 3, 0) ** 6


def robust_weights(standardised: Single, progress: float) -> Single:
    """From Huber's weights, which lose no event that starts far off, to the biweight, which rejects outliers."""
    if progress < 1 / 3:
        return np.divide(_HUBER, np.maximum(np.abs(standardised), _HUBER), dtype=np.float32)
    if progress < 2 / 3:
        return 1 / (1 + (standardised / CAUCHY_TUNING) ** 2)
    return np.square(np.maximum(1 - (standardised / _BIWEIGHT) ** 2, 0), dtype=np.float32)
