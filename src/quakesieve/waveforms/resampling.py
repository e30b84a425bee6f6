"""Windowed-sinc interpolation from any rate and start time onto the absolute sample grid."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from quakesieve.waveforms.traces import Segment

HALF_WIDTH = 12
"""The kernel's reach on each side, in samples of the lower of the two rates."""

_KAISER_BETA = 7.5
_PHASES = 1024
_ON_GRID = 1e-3
_BATCH_SAMPLES = 1 << 16


def resample(segment: Segment, rate_hz: float) -> tuple[int, NDArray[np.float64]]:
    """The first sample's number on the grid, and the values at every grid sample that the segment fully determines.

    Flat up to 0.8 of the lower Nyquist frequency; whatever would alias to below that is removed.
    """
    step = segment.rate_hz / rate_hz
    count = len(segment.data)
    start = Fraction(segment.start_s) * Fraction(rate_hz)
    if abs(start - round(start)) + abs(step - 1) * count < _ON_GRID:
        return round(start), segment.data.astype(np.float64)

    reach = HALF_WIDTH * max(step, 1.0)
    first = math.ceil(start + Fraction(reach / step - _ON_GRID))
    position = float(first - start) * step
    outputs = math.floor((count - 1 - reach - position) / step + _ON_GRID) + 1
    if outputs <= 0:
        return first, np.empty(0)
    return first, _interpolate(segment.data, position, step, outputs)


def _interpolate(data: NDArray[np.number], position: float, step: float, outputs: int) -> NDArray[np.float64]:
    """``data`` at ``position + step * arange(outputs)``.

    A block of outputs is a matrix times a window of inputs, and the matrix depends only on where the block starts
    between two input samples. With an ordinary ratio of rates all blocks share one matrix; otherwise those that
    agree to a ``_PHASES``-th of a sample do.
    """
    stretch = max(step, 1.0)
    period = Fraction(step).limit_denominator(64).denominator
    block = period * math.ceil(24 / period)
    lead = math.ceil(HALF_WIDTH * stretch) + 1
    width = math.ceil((block - 1) * step) + 2 * lead + 2
    starts = position + np.arange(-(-outputs // block)) * (block * step)
    whole, phases = np.divmod(np.rint(starts * _PHASES).astype(np.int64), _PHASES)
    windows = sliding_window_view(np.pad(data, (lead, width), mode="edge"), width)

    result = np.empty((len(starts), block))
    order = np.argsort(phases, kind="stable")
    for blocks in np.split(order, np.flatnonzero(np.diff(phases[order])) + 1):
        matrix = _matrix(width, lead, block, step, float(np.mean(starts[blocks] - whole[blocks])))
        for batch in np.array_split(blocks, -(-len(blocks) * width // _BATCH_SAMPLES)):
            result[batch] = windows[whole[batch]].astype(np.float64, copy=False) @ matrix
    return result.reshape(-1)[:outputs]


@lru_cache(maxsize=64)  # The channels of a network, and the events of a report, mostly share a few.
def _matrix(width: int, lead: int, block: int, step: float, fraction: float) -> NDArray[np.float64]:
    stretch = max(step, 1.0)
    matrix = _kernel((np.arange(width)[:, None] - lead - np.arange(block) * step) / stretch - fraction / stretch)
    return matrix / matrix.sum(axis=0)


def _kernel(offsets: NDArray[np.float64]) -> NDArray[np.float64]:
    inside = np.abs(offsets) < HALF_WIDTH
    weights = np.zeros(offsets.shape)
    near = offsets[inside]
    weights[inside] = np.sinc(near) * np.i0(_KAISER_BETA * np.sqrt(1 - (near / HALF_WIDTH) ** 2))
    return weights
