"""How often chance reaches each score, measured with time-reversed templates."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

_DECOY_SHARE = 0.05
_ENOUGH_OUTPUTS = 2e7
_FEWEST_DECOYS = 8
_TAILS = (200, 50, 15)
_LOWEST_SCORE = 3.0
# Gaussian noise that fills a fair part of the band rises through z about this many times exp(-z²/2) a sample.
_CROSSINGS_A_SAMPLE = 0.1


def gaussian_threshold(outputs: float) -> float:
    """About the score that Gaussian noise reaches once in this many outputs."""
    return math.sqrt(2 * math.log(max(_CROSSINGS_A_SAMPLE * outputs, math.e)))


class DecoyPlan(NamedTuple):
    templates: NDArray[np.int64]
    copies: int
    floor: float
    """Low enough to leave a tail to fit."""


def plan_decoys(templates: int, outputs: int) -> DecoyPlan:
    """A twentieth of the bank, spread evenly over it; more on a short recording, and copies of a tiny bank."""
    wanted = max(_DECOY_SHARE * templates, _ENOUGH_OUTPUTS / max(outputs, 1), _FEWEST_DECOYS)
    count = min(templates, math.ceil(wanted))
    copies = math.ceil(_FEWEST_DECOYS / max(count, 1))
    floor = gaussian_threshold(count * copies * outputs / (10 * _TAILS[0]))
    return DecoyPlan((2 * np.arange(count) + 1) * templates // (2 * max(count, 1)), copies, floor)


@dataclass(frozen=True)
class Chance:
    """The whole bank's chance detections a day above a score: the highest of a few exponential tails.

    Each is fitted to a different number of the decoys' best scores, so a sparse heavy tail is not averaged away.
    An exponential falls more slowly than the Gaussian tail of plain noise, so the rate errs on the high side.
    """

    score: NDArray[np.float64]
    """Where each tail starts."""
    rate_per_day: NDArray[np.float64]
    """The rate there."""
    decay: NDArray[np.float64]
    """The rise in score that lowers the rate by a factor of e."""

    @classmethod
    def fit(cls, scores: NDArray, floor: float, rate_per_peak: float) -> "Chance":
        """From the decoys' scores, complete above ``floor``, each standing for ``rate_per_peak`` detections a day."""
        best = np.append(np.sort(scores[scores >= floor].astype(np.float64))[::-1], floor)
        counts = sorted({min(count, len(best) - 1) for count in _TAILS})
        # One more peak, of the excess that Gaussian noise would give, keeps a fit to few or none sane.
        decay = [((best[:count] - best[count]).sum() + 1 / best[count]) / (count + 1) for count in counts]
        return cls(best[counts], (np.array(counts) + 1.0) * rate_per_peak, np.array(decay))

    def false_alarms_per_day(self, score: ArrayLike) -> NDArray[np.float64]:
        excess = np.asarray(score, np.float64)[..., None] - self.score
        # Under the start of a tail, only the longer ones speak.
        speaks = (excess >= 0) | (self.score == self.score.min())
        return (speaks * self.rate_per_day * np.exp(np.minimum(-excess / self.decay, 30))).max(axis=-1)

    def threshold(self, false_alarms_per_day: float) -> float:
        """The score above which the rate is at most this."""
        scores = self.score + self.decay * np.log(self.rate_per_day / false_alarms_per_day)
        speaks = (scores >= self.score) | (self.score == self.score.min())
        return max(float(scores[speaks].max()), _LOWEST_SCORE)
