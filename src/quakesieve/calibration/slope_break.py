"""The slope-break threshold of Scotto di Uccio et al. (2023), for any positive detection score.

Above a threshold that is too low, false detections crowd just over it and true ones spread far beyond. The count of
detections up to each score then rises steeply and afterwards gently, and the two straight ends cross at a better
threshold. The paper leaves open where the ends end. Here a mixture of two exponentials in the logarithm of the score
decides that, and whether there are two populations at all: chance alone and earthquakes alone each fit a single one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

FEWEST_SCORES = 50
"""Two lines and two populations cannot be told from fewer."""
LEAST_SHARE = 0.05
"""A population with a smaller share of the detections is swamped by the other."""

_FEWEST_OF_EACH = 10
"""This many scores give the width of a population to a third."""
_LEAST_WIDTH_RATIO = 4.0
"""Two exponentials closer in width than this make no visible knee."""
_LEAST_LOG_LIKELIHOOD_GAIN = 7.0
"""Two more unknowns gain this much by chance once in a thousand times."""
_STEEP_WIDTHS = 1.5
"""Three quarters of the low population lie within this, where its count is still nearly straight."""
_ITERATIONS = 200
_LINE_POINTS = 64


class SlopeBreak(NamedTuple):
    threshold: float | None
    """Keep the scores at or above this. None if the scores show no break."""
    reason: str = ""
    """Why there is none, as a clause for a message."""


def slope_break(scores: ArrayLike) -> SlopeBreak:
    """A refined threshold from the scores of all detections above a first, low one."""
    values = np.asarray(scores, np.float64).ravel()
    values = np.sort(np.log(values[np.isfinite(values) & (values > 0)]))
    if len(values) < FEWEST_SCORES:
        return SlopeBreak(None, f"{len(values)} detections are too few to show a break; it takes {FEWEST_SCORES}")
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 3:
        return SlopeBreak(None, "the scores are nearly all the same")
    # Whole-number scores stand for the interval about them.
    start = levels[0] - (levels[1] - levels[0]) / 2
    shares, widths, gain = _two_exponentials(levels - start, counts)
    if gain < _LEAST_LOG_LIKELIHOOD_GAIN or widths[1] < _LEAST_WIDTH_RATIO * widths[0]:
        return SlopeBreak(None, "the scores form one population: nearly all detections are false, or nearly all true")
    if shares.min() < max(LEAST_SHARE, _FEWEST_OF_EACH / len(values)):
        larger = ("low", "high")[int(shares.argmax())]
        return SlopeBreak(None, f"the {larger} scores, {shares.max():.0%} of all, swamp the others")

    # The gentle end begins where the high population becomes the denser; the steep one bends well before that.
    densities = shares / widths
    parting = start + np.log(densities[0] / densities[1]) / (1 / widths[0] - 1 / widths[1])
    steep = _line(values, start, min(parting, start + _STEEP_WIDTHS * widths[0]))
    gentle = _line(values, parting, parting + widths[1])
    if not (parting > start and steep[0] > gentle[0]):
        return SlopeBreak(None, "the count of detections against score does not flatten")
    crossing = (gentle[1] - steep[1]) / (steep[0] - gentle[0])
    return SlopeBreak(float(np.exp(np.clip(crossing, levels[0], parting))))


def _two_exponentials(excess: NDArray, counts: NDArray) -> tuple[NDArray[np.float64], NDArray[np.float64], float]:
    """Shares and means, the narrower first, by expectation-maximisation; and the log likelihood gained over one."""
    total, mean = counts.sum(), np.average(excess, weights=counts)
    shares, widths = np.full(2, 0.5), mean * np.array([0.2, 2.0])
    for _ in range(_ITERATIONS):
        each = np.log(shares / widths)[:, None] - excess / widths[:, None]
        both = np.logaddexp(*each)
        members = np.exp(each - both) * counts + 1e-12
        shares, widths = members.sum(axis=1) / total, members @ excess / members.sum(axis=1)
    return shares, widths, float(both @ counts + total * (np.log(mean) + 1))


def _line(ordered: NDArray[np.float64], low: float, high: float) -> tuple[float, float]:
    """Slope and intercept of the count up to each score, sampled evenly so that crowded scores weigh no more."""
    at = np.linspace(low, high, _LINE_POINTS)
    count = np.searchsorted(ordered, at, side="right")
    slope = float(np.cov(at, count)[0, 1] / max(np.var(at, ddof=1), 1e-30))
    return slope, float(count.mean() - slope * at.mean())
