"""The screen: an approximate stack that says where the exact one is worth computing.

Each channel is *levelled*: divided by its running RMS, so that its plain correlation with a template window is close to
the Pearson coefficient. The channels can then be summed in the frequency domain. All back ends share these rules.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.compute.windows import Peaks, Windows
from quakesieve.errors import InputError

RIVAL_SHARE = 0.7
"""Beside earthquakes the screen is off by up to a third. A lower peak than this share of its neighbour stays lower."""
LOWEST_LEVEL = 3.0
"""Noise passes a lower level so often that the exact stack is cheaper."""
SCALE_AGREEMENT = 0.85
"""A screen whose scale is further from the exact stack's than this factor does not suit the data."""
_NOISE_MARGIN, _CHEAP_LEVEL = 0.4, 4.0
"""In noise the screen is off by a quarter of this margin. Noise passes this level in under 1 of 30,000 samples."""
_SMALLEST_SIZE = 1024
_CELLS_A_WINDOW = 9


def passing_level(floor: float) -> float:
    """What the screen must reach, in robust standard deviations, where the exact stack could reach ``floor``."""
    return max(RIVAL_SHARE * floor, min(floor - _NOISE_MARGIN, _CHEAP_LEVEL))


class Screen(NamedTuple):
    top: float = 0.5
    """The highest frequency at which the data have energy, in cycles a sample."""
    skips: bool = True
    """If not, the exact stack is computed everywhere, and the screen gives only its scale."""


class ScreenPlan(NamedTuple):
    size: NDArray[np.int32]
    """For each template, of the blocks that are transformed."""
    step: NDArray[np.int32]
    """The outputs that a block serves."""
    top: float
    cell: int
    reach: int
    """The gain is the same within a cell of samples. It comes from the cells within ``reach`` on either side."""

    @classmethod
    def of(cls, windows: Windows, top: float) -> "ScreenPlan":
        """A template's blocks overlap by a quarter or three eighths, and depend on no other template."""
        length = int(windows.length.max(initial=1))
        if np.any(windows.length != length):
            raise InputError("The screen needs windows of one length.")
        first, last = np.full(windows.templates, 2**31), np.full(windows.templates, -(2**31))
        np.minimum.at(first, windows.template, windows.moveout)
        np.maximum.at(last, windows.template, windows.moveout)
        span = np.maximum(last - first, 0) + length
        size = 2 ** np.ceil(np.log2(np.maximum(8 * np.maximum(span / 3, length), _SMALLEST_SIZE))).astype(np.int32)
        step = np.where(4 * span <= size, size // 4 * 3, size // 8 * 5)
        return cls(size, step, min(top, 0.5), max(round(length / _CELLS_A_WINDOW), 1), _CELLS_A_WINDOW // 2)


def on_screen_scale(exact: Peaks, block_scale: NDArray[np.float32], floor: float) -> Peaks:
    """The peaks that reach the floor with the screen's scale, in the blocks where that agrees with their own."""
    with np.errstate(invalid="ignore", divide="ignore"):
        ratio = block_scale / exact.block_scale
    ratio = np.where((ratio >= SCALE_AGREEMENT) & (ratio <= 1 / SCALE_AGREEMENT), ratio, np.float32(1))
    scale = exact.scale * ratio[exact.template, np.searchsorted(exact.block_edges, exact.sample, "right") - 1]
    return exact._replace(scale=scale, block_scale=exact.block_scale * ratio).take(exact.coefficient >= floor * scale)


def exact_peaks(passed: Peaks, sums: NDArray[np.float64], floor: float, separation: int) -> Peaks:
    """Of the samples that passed the screen, those at which the exact stack has a peak. The scales stay."""
    total, live, squares = sums
    with np.errstate(invalid="ignore"):
        coefficient, z = (total / live).astype(np.float32), total / np.sqrt(squares)
    rows = np.flatnonzero((coefficient >= floor * passed.scale) & (coefficient > 0))
    template, sample, z, beaten = passed.template[rows], passed.sample[rows], z[rows], np.zeros(len(rows), bool)
    for apart in range(1, separation + 1):
        near = (template[apart:] == template[:-apart]) & (sample[apart:] - sample[:-apart] <= separation)
        if not near.any():
            break
        beaten[apart:] |= near & (z[:-apart] >= z[apart:])
        beaten[:-apart] |= near & (z[apart:] > z[:-apart])
    return passed._replace(coefficient=coefficient).take(rows[~beaten])
