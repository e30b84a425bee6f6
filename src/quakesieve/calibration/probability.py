"""The probability that a detection is not due to chance, from the false-alarm rates of all detections of a run.

A detection's rate, times the days searched, is the number of chance detections expected at its score or above. On that
scale chance detections lie evenly, one to a unit. Where the run's detections lie n to a unit, one in n is due to
chance. This is the local false discovery rate, with the density estimated as a falling step function (the Grenander
estimator), which needs no bins and no model of the real events.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

_OTHERWISE_FALSE = 0.002
"""The odds that a detection far beyond chance, with nothing against it, is false all the same. The reference recordings
gave one such event among some 500."""
_LEAST_SPREAD_FOLDS = 5.0
"""The false-alarm rates of real events spread over at least this many factors of e, since their sizes differ. One more
pick, or one more standard deviation of a match, lowers a rate by about so much."""


class ChanceShare(NamedTuple):
    """The share of chance detections, which steps up with the false-alarm rate."""

    up_to_per_day: NDArray[np.float64]
    share: NDArray[np.float64]

    @classmethod
    def fit(cls, false_alarms_per_day: ArrayLike, days: float) -> "ChanceShare":
        """From the detections of one search. Unknown rates take no part."""
        rates = np.asarray(false_alarms_per_day, float)
        return cls.of_tally(*np.unique(rates[np.isfinite(rates)], return_counts=True), days)

    @classmethod
    def of_tally(cls, levels: NDArray[np.float64], counts: NDArray, days: float) -> "ChanceShare":
        """From the distinct rates in ascending order, and the number of detections at each."""
        from scipy.optimize import isotonic_regression

        if not len(levels):
            return cls(levels, levels)
        expected = np.diff(levels, prepend=0) * days
        fitted = isotonic_regression(expected / counts, weights=counts).x
        # Whatever its score, a lone detection would otherwise be taken for a dense population of real ones.
        chance_per_fold = levels * days
        least = chance_per_fold / (chance_per_fold + np.cumsum(counts) / _LEAST_SPREAD_FOLDS)
        share = np.minimum(np.maximum.accumulate(np.maximum(fitted, least)), 1)
        ends = np.diff(share, append=np.inf) > 0
        return cls(levels[ends], share[ends])

    def of(self, false_alarms_per_day: ArrayLike) -> NDArray[np.float64]:
        """NaN where the rate is unknown."""
        rates = np.asarray(false_alarms_per_day, float)
        step = np.minimum(np.searchsorted(self.up_to_per_day, rates), len(self.share) - 1)
        return np.where(np.isnan(rates), np.nan, self.share[step] if len(self.share) else np.nan)


def probability(chance_share: ArrayLike, evidence_against: ArrayLike) -> NDArray[np.float64]:
    """That a detection is a real, distinct earthquake. ``evidence_against`` is the logarithm of a likelihood ratio.

    A negative one raises no probability, since the arrivals that speak for an event have counted in its score.
    """
    chance = np.asarray(chance_share, float)
    false = (chance + _OTHERWISE_FALSE * (1 - chance)) * np.exp(np.clip(np.asarray(evidence_against, float), 0, 100))
    return (1 - chance) / (1 - chance + false)


def mostly_real(found: int, by_chance: float) -> bool:
    """Whether the arrivals of these detections may be set aside before chance is measured again.

    If most detections were chance, that would take its best peaks away, and make it look rarer than it is.
    """
    return found > 2 * by_chance
