"""The magnitude of completeness and the b-value.

Magnitudes are counted in bins first, so that the cost of resampling does not grow with the catalog.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.statistics.insufficient_data import InsufficientData

CURVATURE_CORRECTION = 0.2
"""Maximum curvature runs low by about this (Woessner and Wiemer 2005)."""
LEAST_EVENTS = 20
DRAWS = 200
MOST_WINDOWS = 500
_COARSE_STEPS = (1.0, 0.5, 0.25, 0.2, 0.1)
_STABLE_RANGE = 0.5


class GutenbergRichter(NamedTuple):
    """log10 N(≥ M) = a - b M, from ``mc`` up."""

    mc: float
    events: int
    b: float
    b_error: float
    """Shi and Bolt's (1982), which takes Mc as known."""
    a: float


def bins_of(magnitudes: ArrayLike, width: float) -> NDArray[np.int64]:
    """The nearest multiple of ``width``, as a whole number. Halves go up."""
    return np.floor(np.asarray(magnitudes, float) / width + 0.5 + 1e-9).astype(np.int64)


def usable_width(magnitudes: NDArray, wanted: float) -> float:
    """``wanted``, unless the magnitudes come in steps that would leave some of its bins empty."""
    if len(magnitudes) >= LEAST_EVENTS and np.ptp(magnitudes) > 0:
        for step in _COARSE_STEPS:
            if np.allclose(magnitudes, bins_of(magnitudes, step) * step, rtol=0, atol=1e-4):
                return round(step * max(round(wanted / step), 1), 6)
    return wanted


def max_curvature(magnitudes: NDArray, width: float) -> float:
    """The fullest bin, the lowest if several, plus the correction (Wiemer and Wyss 2000)."""
    _require(len(magnitudes), "with a magnitude")
    bins = bins_of(magnitudes, width)
    return _magnitude(bins.min() + np.bincount(bins - bins.min()).argmax() + _correction_bins(width), width)


def stable_mc(magnitudes: NDArray, width: float) -> float:
    """The lowest Mc at which b is within its error of the mean b over the next half unit (Cao and Gao 2002), or NaN."""
    bins = bins_of(magnitudes, width)
    events, b, error = _above_each_bin(np.bincount(bins - bins.min()), width)
    span = max(round(_STABLE_RANGE / width), 2)
    for first in range(len(b) - span + 1):
        if events[first] >= LEAST_EVENTS and abs(b[first : first + span].mean() - b[first]) <= error[first]:
            return _magnitude(bins.min() + first, width)
    return np.nan


def fit(magnitudes: NDArray, mc: float, width: float) -> GutenbergRichter:
    """Aki's (1965) maximum likelihood in its exact form for binned magnitudes (Tinti and Mulargia 1987)."""
    first = int(bins_of(mc, width))
    mc, steps = _magnitude(first, width), bins_of(magnitudes, width) - first
    steps = steps[steps >= 0]
    _require(len(steps), f"at or above Mc {mc:g}")
    if steps.min() == steps.max():
        raise InsufficientData(f"all magnitudes at or above Mc {mc:g} are the same")
    _, b, error = (float(column[0]) for column in _above_each_bin(np.bincount(steps), width))
    return GutenbergRichter(mc, len(steps), b, error, float(np.log10(len(steps))) + b * mc)


def misfit(table: pd.DataFrame) -> float:
    """The largest difference between the observed and the fitted counts of ``frequency_magnitude``, as a share of the
    events from Mc up. This is the distance of Kolmogorov and Smirnov."""
    above = table.dropna(subset="fitted")
    return float((above["cumulative"] - above["fitted"]).abs().max() / above["cumulative"].iloc[0])


def resampled_errors(magnitudes: NDArray, width: float) -> tuple[float, float]:
    """The spreads of Mc and b over bootstrap draws, in each of which maximum curvature chooses Mc again."""
    bins = bins_of(magnitudes, width)
    counts = np.r_[np.bincount(bins - bins.min()), np.zeros(_correction_bins(width), int)]
    draws = np.random.default_rng(0).multinomial(len(bins), counts / len(bins), DRAWS)
    first = draws.argmax(axis=1) + _correction_bins(width)
    b = _above_each_bin(draws, width)[1][np.arange(DRAWS), first]
    return float(first.std(ddof=1) * width), _spread(b)


def b_positive(magnitudes: NDArray, width: float) -> tuple[float, float]:
    """b and its error from the rises between successive magnitudes (van der Elst 2021), or NaN.

    An event larger than the one before is seldom hidden by it, so the incompleteness after a large shock matters less.
    """
    rises = np.diff(bins_of(magnitudes, width)) - max(_correction_bins(width), 1)
    rises = rises[rises >= 0]
    if len(rises) < LEAST_EVENTS:
        return np.nan, np.nan
    _, b, error = _above_each_bin(np.bincount(rises), width)
    return float(b[0]), float(error[0])


def frequency_magnitude(magnitudes: NDArray, width: float, law: GutenbergRichter | None) -> pd.DataFrame:
    """The events in and from each bin, and how many the law expects from it."""
    bins = bins_of(magnitudes, width)
    lowest = bins.min() if len(bins) else 0
    counts = np.bincount(bins - lowest)
    centre = np.round((lowest + np.arange(len(counts))) * width, 6)
    fitted = np.where(centre >= law.mc, 10 ** (law.a - law.b * centre), np.nan) if law else np.nan
    return pd.DataFrame({"magnitude": centre, "events": counts, "cumulative": _from_top(counts), "fitted": fitted})


def b_over_time(times_s: NDArray, magnitudes: NDArray, mc: float, width: float, window: int) -> pd.DataFrame:
    """b in half-overlapping windows of events at or above ``mc``, with bootstrap errors. Times ascend."""
    steps = bins_of(magnitudes, width) - bins_of(mc, width)
    times_s, magnitudes, steps = times_s[steps >= 0], magnitudes[steps >= 0], steps[steps >= 0]
    window = max(window, 2 * -(-len(steps) // MOST_WINDOWS))
    if len(steps) < window + window // 2:
        raise InsufficientData(
            f"two windows take {window + window // 2} events at or above Mc, and there are {len(steps)}"
        )
    random, rows = np.random.default_rng(0), []
    for first in dict.fromkeys([*range(0, len(steps) - window, window // 2), len(steps) - window]):
        part = slice(first, first + window)
        counts = np.bincount(steps[part])
        draws = random.multinomial(window, counts / window, DRAWS)
        b = _b_value(np.vstack([counts, draws]) @ np.arange(len(counts)) / window, width)
        when = {"time": np.median(times_s[part]), "start": times_s[first], "end": times_s[part][-1]}
        values = {"mc": mc, "events": window, "b": b[0], "b_error": _spread(b[1:])}
        rows.append(when | values | {"b_positive": b_positive(magnitudes[part], width)[0]})
    return pd.DataFrame(rows)


def _above_each_bin(counts: NDArray, width: float) -> tuple[NDArray, NDArray, NDArray]:
    """The number of events, b and its error, with each bin of the last axis taken as Mc."""
    step = np.arange(counts.shape[-1], dtype=float)
    events = _from_top(counts)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = _from_top(counts * step) / events
        variance = np.maximum(_from_top(counts * step**2) / events - mean**2, 0)
        b = _b_value(mean - step, width)
        return events, b, np.log(10) * b**2 * width * np.sqrt(variance / (events - 1))


def _b_value(mean_steps: NDArray, width: float) -> NDArray[np.float64]:
    return np.log10(1 + 1 / np.where(mean_steps > 0, mean_steps, np.nan)) / width


def _from_top(values: NDArray) -> NDArray:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def _spread(values: NDArray) -> float:
    known = values[np.isfinite(values)]
    return float(known.std(ddof=1)) if len(known) > 1 else np.nan


def _correction_bins(width: float) -> int:
    return int(bins_of(CURVATURE_CORRECTION, width))


def _magnitude(index: int | np.integer, width: float) -> float:
    return round(float(index * width), 6)


def _require(events: int, kind: str) -> None:
    if events < LEAST_EVENTS:
        raise InsufficientData(f"it takes {LEAST_EVENTS} events {kind}, and there are {events}")
