"""The beam when nothing can line up: every station's rows shifted in time by its own random amount."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from quakesieve.calibration.chance_curve import ChanceCurve, UnknownChanceError
from quakesieve.calibration.station_shifts import station_shifts
from quakesieve.constants import DAY_S
from quakesieve.detectors.stacking.live_periods import PIECE_STEPS
from quakesieve.detectors.stacking.stack import Stack
from quakesieve.picking.peaks import local_maxima

Piece = tuple[NDArray[np.float32], Stack]
"""A short run of input rows, and the beam over the stations that were live in it."""

_TAIL = 48
"""This many chance peaks give their rate to 15%."""
_SEPARATION_STEPS = 16
"""Twice the widest tolerance. Closer peaks of the beam are made of the same arrivals."""
# Scores are convolved in bins of this share of the lowest chance peak kept.
_BIN_SHARE = 0.01
_LOWERINGS = 24
"""Enough to lower the first guess a hundredfold. Only a beam that is nearly silent needs them all."""


def measure_chance(pieces: Sequence[Piece], step_s: float, least_scale: float) -> ChanceCurve:
    """Count the peaks of shifted stacks, and carry their rate to scores too rare to count.

    A station's rows move together, and stay within one piece, so the null keeps each station's own pairs of arrivals
    and the rise and fall of activity. The rate never falls by more than a factor e over ``least_scale``.
    Raises ``UnknownChanceError`` if the shifted stacks have too few peaks.
    """
    if not pieces:
        raise UnknownChanceError
    # Pruned scans are quick only above a high floor: start above most peaks, and come down until enough are seen.
    floor = float(np.percentile([_typical_peak(*piece) for piece in pieces], 75))
    peaks: list[tuple[float, int, int]] = []
    for _ in range(_LOWERINGS if floor > 0 else 0):
        peaks = []
        for number, (rows, stack) in enumerate(pieces):
            power, node = stack.scan(_shifted(rows, stack, number), floor=floor)
            peaks += [(float(power[at]), number, node[at]) for at in local_maxima(power, floor, _SEPARATION_STEPS)]
            peaks = sorted(peaks)[-_TAIL:]
            floor = peaks[0][0] if len(peaks) == _TAIL else floor
        if len(peaks) >= _TAIL // 2:
            break
        floor *= 0.92 if peaks else 0.8
    else:
        raise UnknownChanceError

    days = len(pieces) * PIECE_STEPS * step_s / DAY_S
    anchor = max(floor, least_scale)
    scores = anchor * np.arange(1, 20, _BIN_SHARE)
    tails = np.zeros(len(scores))
    for _, number, best in peaks:
        tail = _exceedance(*pieces[number], best, anchor * _BIN_SHARE)[round(1 / _BIN_SHARE) :]
        tails[: len(tail)] += tail[: len(scores)] / np.maximum(tail[:1], 1e-300)
    # Higher peaks are narrower in space and time, so there are more tries at them: as the score squared, in 4-D.
    log_rates = np.log(np.maximum(tails * (scores / anchor) ** 2 / days, 1e-300))
    steepest = scores / least_scale
    log_rates = np.minimum.accumulate(np.maximum.accumulate(log_rates + steepest) - steepest)
    return ChanceCurve(scores, log_rates, np.array([score for score, _, _ in peaks]), days)


def _shifted(rows: NDArray[np.float32], stack: Stack, seed: int) -> NDArray[np.float32]:
    """The rows, each rolled by the shift of its site. Short rows are laid end to end, with new shifts each time."""
    random = np.random.default_rng(seed)
    samples = rows.shape[1]
    length = PIECE_STEPS + stack.max_delay
    rolled = np.lib.stride_tricks.sliding_window_view(np.tile(rows, 2), samples, axis=1)
    copies = []
    for _ in range(-(-length // samples)):
        shifts = station_shifts(stack.site, samples, random).astype(np.intp)
        copies.append(rolled[np.arange(len(rows)), shifts])
    return np.hstack(copies)[:, :length]


def _exceedance(rows: NDArray[np.float32], stack: Stack, node: int, bin_width: float) -> NDArray[np.float64]:
    """The share of all possible shifts that lift one node's beam to 0, ``bin_width``, twice that, and so on.

    Shifted stations are independent, so the beam's distribution is the convolution of theirs.
    """
    samples = rows.shape[1]
    at = (np.arange(samples) + stack.delays[node, :, None]) % samples
    terms = stack.weights[node, :, None] * rows[stack.terms[node, :, None], at]
    stations = stack.site[stack.terms[node]]
    distribution, lowest = np.ones(1), 0
    for station in np.unique(stations):
        bins = np.round(terms[stations == station].sum(axis=0) / bin_width).astype(np.intp)
        least = min(int(bins.min()), 0)
        distribution, lowest = np.convolve(distribution, np.bincount(bins - least) / samples), lowest + least
    return np.cumsum(distribution[::-1])[::-1][-lowest:]


def _typical_peak(rows: NDArray[np.float32], stack: Stack) -> float:
    """A first guess at the highest chance peaks: the score that the middle node reaches once in a million shifts."""
    node = len(stack.terms) // 2
    width = 0.1 * float(np.abs(rows).max() * stack.weights[node].max())
    return width * float(np.sum(_exceedance(rows, stack, node, width)[1:] > 1e-6)) if width else 0.0
