"""The rate at which chance reaches each score."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

_LEAST_LOG_RATE = -700.0
"""About the logarithm of the smallest float."""
_KNOT_STEP = 0.1
"""Straight lines of this length follow a Gaussian tail to 0.1%."""


class UnknownChanceError(Exception):
    """Chance has given too few peaks for a curve. No threshold may be guessed in its place."""


def warn_of_unknown_chance(detector: str, start_s: float, end_s: float) -> None:
    start, end = np.datetime_as_string(np.array([start_s, end_s]).astype("datetime64[s]"))
    logging.getLogger(__name__).warning(
        "%s has not searched from %s to %s, because that recording is too short or too flat to measure the rate of "
        "false alarms on. Give it a longer one.",
        *(detector, start, end),
    )


@dataclass(frozen=True)
class ChanceCurve:
    """Straight lines join the logarithms of the daily rate at ascending ``scores``."""

    scores: NDArray[np.float64]
    log_per_day: NDArray[np.float64]
    peaks: NDArray[np.float64]
    """The highest chance scores that were counted, ascending."""
    days: float
    """How long a search those stand for."""

    def times(self, searches: float) -> "ChanceCurve":
        """The rate from this many searches like the one measured."""
        return replace(self, log_per_day=self.log_per_day + np.log(searches), days=self.days / searches)

    def counted_per_day(self, score: ArrayLike) -> NDArray[np.float64]:
        return (len(self.peaks) - np.searchsorted(self.peaks, np.asarray(score, float))) / self.days

    def per_day(self, score: ArrayLike) -> NDArray[np.float64]:
        return np.exp(np.interp(np.asarray(score, float), self.scores, self.log_per_day))

    def threshold(self, per_day: float) -> float:
        """The least score above which the rate is at most this."""
        return float(np.interp(-np.log(per_day), -self.log_per_day, self.scores))


def fit_tail(
    peaks: ArrayLike, days: float, counts: Sequence[int], *, floor: float, usual_decay: float, least_decay: float = 0.0
) -> ChanceCurve:
    """The curve from the chance scores of ``days`` of search, which are complete above ``floor``.

    An exponential tail is fitted to each of these ``counts`` of the highest scores, and the highest tail holds, so that
    a sparse heavy tail is not averaged away. Below them the rate is the one counted. An exponential falls more slowly
    than the Gaussian tail of plain noise, so the rate errs on the high side. The decay is the rise in score that lowers
    the rate by a factor e; one more peak of ``usual_decay`` keeps a fit to few peaks, or none, sane.
    """
    counted = np.sort(np.asarray(peaks, float))
    counted = counted[counted >= floor]
    best = np.append(counted[::-1], floor)
    sizes = np.unique(np.minimum(counts, len(counted)))
    start, level = best[sizes], np.log((sizes + 1) / days)
    decay = np.array([((best[:size] - best[size]).sum() + usual_decay) / (size + 1) for size in sizes])
    decay = np.maximum(decay, least_decay)

    height, slope = level + start / decay, 1 / decay
    pairs = [(a, b) for a, b in combinations(range(len(sizes)), 2) if slope[a] != slope[b]]
    crossings = np.array([(height[a] - height[b]) / (slope[a] - slope[b]) for a, b in pairs])
    last = float((start + decay * (level - _LEAST_LOG_RATE)).max())
    scores = np.unique(np.r_[start, np.nextafter(start, -np.inf), crossings, last].clip(start.min(), last))
    lines = np.where(scores[:, None] >= start, height - slope * scores[:, None], -np.inf)
    lower = np.unique(best[sizes.max() :])[:-1]
    scores = np.r_[lower, scores]
    log_rates = np.r_[np.log((1 + len(counted) - np.searchsorted(counted, lower, "right")) / days), lines.max(axis=1)]
    # Under the floor nothing was counted, and the longest tail is carried down by ten decays.
    scores, log_rates = np.r_[scores[0] - 10 * decay[-1], scores], np.r_[log_rates[0] + 10, log_rates]
    return ChanceCurve(scores, np.maximum.accumulate(log_rates[::-1])[::-1], counted, days)


def fit_gaussian_tail(peaks: ArrayLike, days: float, counts: Sequence[int], *, floor: float) -> ChanceCurve:
    """The same for a sum of many bounded terms, in standard deviations: its tail is exponential in half its square.

    The width is fitted, so noise whose level varies gives the tail of its loudest stretches.
    """
    scores = np.asarray(peaks, float)
    halved = fit_tail(scores[scores >= floor] ** 2 / 2, days, counts, floor=floor**2 / 2, usual_decay=1.0)
    knots = np.sqrt(2 * np.maximum(halved.scores, 0))
    knots = np.unique(np.r_[knots, np.arange(knots[0], knots[-1], _KNOT_STEP)])
    log_rates = np.interp(knots**2 / 2, halved.scores, halved.log_per_day)
    return ChanceCurve(knots, log_rates, np.sqrt(2 * halved.peaks), days)


def highest_of(curves: Sequence[ChanceCurve]) -> ChanceCurve:
    """At each score the highest rate, for several measurements of one search. Its peaks are those of the first."""
    scores = np.unique(np.concatenate([curve.scores for curve in curves]))
    log_rates = np.max([np.interp(scores, curve.scores, curve.log_per_day) for curve in curves], axis=0)
    return replace(curves[0], scores=scores, log_per_day=log_rates)


def calibration_table(curves: Sequence[tuple[int, ChanceCurve, float]]) -> pd.DataFrame:
    """Chance against score, for each (stations stacked, curve, threshold used)."""
    columns = ["stations", "score", "counted_per_day", "false_alarms_per_day", "threshold"]
    rows = [
        (stations, score, curve.counted_per_day(score), curve.per_day(score), threshold)
        for stations, curve, threshold in curves
        for score in np.linspace(curve.scores[0], curve.threshold(1e-3), 40)
    ]
    return pd.DataFrame(np.array(rows, float).reshape(-1, len(columns)), columns=columns)
