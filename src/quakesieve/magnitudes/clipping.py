"""Whether a sensor or its digitiser reached its limit."""

import numpy as np
from numpy.typing import NDArray

FULL_SCALE_COUNTS = 2**23
_RARE_TIE_STEPS = 4000
"""With this many possible values, three samples hardly ever share the extreme one by chance."""
_LEAST_RANGE_COUNTS = 2**10
"""Half the range of a 12-bit digitiser, and less than that of any later one."""
_REACH, _TOP, _FLANK = 0.8, 0.85, 0.4
"""Shares of the ceiling. A filter leaves a flat top uneven by about a tenth."""
_SQUARE = 0.72
"""Of its time above the flank, a sine spends 0.48 at the top, and this share if it loses a quarter of its height."""
_FEWEST_SWINGS, _LEAST_SHARE = 3, 0.25
"""Of the swings that reach the ceiling, so many must be square. A swing with two humps can look so by chance."""
_FINER = 4


def is_clipped(counts: NDArray, extremes: tuple[float, float] | None = None) -> bool:
    """Whether the samples have flat or squared-off tops, or near the end of a 24-bit range, where sensors distort.

    ``extremes`` are the channel's at about that time. It cannot have met a limit far inside those.
    """
    low, high = float(counts.min()), float(counts.max())
    if 0.8 * FULL_SCALE_COUNTS <= max(high, -low) <= 2 * FULL_SCALE_COUNTS and np.all(counts % 1 == 0):
        return high - low > 0.5 * FULL_SCALE_COUNTS
    if extremes and min(low - extremes[0], extremes[1] - high) > (extremes[1] - extremes[0]) / 4:
        return False
    return _has_flat_top(counts, low, high) or _is_squared_off(counts, low, high)


def _has_flat_top(counts: NDArray, low: float, high: float) -> bool:
    for extreme in (low, high):
        flat = counts == extreme
        if np.count_nonzero(flat) >= 3:
            # A quiet channel repeats its extremes by chance, and a slow swell rounds to a plateau with gentle sides.
            steps = np.abs(np.diff(counts.astype(np.float64)))
            levels = (high - low) / np.diff(np.unique(counts).astype(float)).min(initial=np.inf)
            plateaus = np.count_nonzero(flat[2:] & flat[1:-1] & flat[:-2])
            if levels > _RARE_TIE_STEPS / (20 if plateaus >= 2 else 1) and steps[flat[1:] | flat[:-1]].max() > 0.02 * (
                high - low
            ):
                return True
    return False


def _is_squared_off(counts: NDArray, low: float, high: float) -> bool:
    """Clipping ahead of the digitiser's filter: several swings each way end at one height, and linger there."""
    level = (counts - (high + low) / 2) / ((high - low) / 2 or 1)
    if np.count_nonzero(np.abs(level) > _REACH * _TOP) < 2 * _FEWEST_SWINGS:
        return False
    if high - low < 2 * _LEAST_RANGE_COUNTS and np.all(counts % 1 == 0):
        return False
    level = np.fft.irfft(np.fft.rfft(level), _FINER * len(level)) * _FINER
    starts, size = np.r_[0, np.flatnonzero(np.diff(level > 0)) + 1], np.abs(level)
    heights = np.maximum.reduceat(size, starts)
    reaches = heights > _REACH * heights.max()
    ceiling = np.quantile(heights[reaches], 0.25)  # The filter overshoots the true one.
    at_top, on_flank = (np.add.reduceat(size > share * ceiling, starts, dtype=int) for share in (_TOP, _FLANK))
    upwards = level[starts[reaches & (at_top > _SQUARE * on_flank) & (at_top > _FINER + 1)]] > 0
    return bool(len(upwards) >= max(_FEWEST_SWINGS, _LEAST_SHARE * reaches.sum()) and 0 < upwards.sum() < len(upwards))
