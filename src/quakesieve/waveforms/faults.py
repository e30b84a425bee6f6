"""Finding what in a recording is not ground motion: NaN, constant and straight fills, spikes and steps.

Every test compares samples with their near neighbours, so none depends on units or on where the segment was cut.
"""

import numpy as np
from numpy.typing import NDArray

from quakesieve.compute.cpu import steep_edges
from quakesieve.waveforms.joining import BRIDGE_SAMPLES
from quakesieve.waveforms.traces import Segment

LONGEST_STILL_S = 5.0
"""A value that holds for longer than this is a fill, however quiet the channel."""

JUMP_RATIO = 6.0
"""A jump is this many times larger than every other change between samples near it."""

_JUMP_CONTEXT = 16
_REPEAT_CONTEXT = 50
_QUIET_SHARE = 0.2
_SURPRISE = 25.0
_LONGEST_CLIP_S = 2.0
_SHORTEST_LINE = 48

Indices = NDArray[np.intp]


def sound_pieces(segment: Segment) -> list[Segment]:
    """The stretches of real recording in ``segment``. Faults of a few samples are bridged; longer ones divide it."""
    data = segment.data
    if len(data) < 2:
        return []
    if data.dtype.kind == "f" and not (finite := np.isfinite(data)).all():
        parts = _without(segment, _runs(np.flatnonzero(~finite)), np.empty(0, np.intp))
        return [piece for part in parts for piece in sound_pieces(part)]

    starts, stops = _runs(np.flatnonzero(data[1:] == data[:-1]))
    stops += 1
    fills = _are_fills(segment, starts, stops)
    edges = steep_edges(data, JUMP_RATIO)
    spikes = edges[_stand_out(data, edges, edges + 1)]
    steps = edges[_stand_out(data, edges, edges)]
    lines = _straight_fills(data)
    faults = np.concatenate([starts[fills], spikes, lines[0]]), np.concatenate([stops[fills], spikes + 1, lines[1]])
    return _without(segment, faults, steps)


def _runs(indices: Indices) -> tuple[Indices, Indices]:
    """Starts and stops of the runs of consecutive numbers in sorted ``indices``."""
    if len(indices) == 0:
        return indices, indices.copy()
    breaks = np.flatnonzero(np.diff(indices) > 1)
    return indices[np.r_[0, breaks + 1]], indices[np.r_[breaks, -1]] + 1


def _change(data: NDArray[np.number], into: Indices) -> NDArray[np.float64]:
    """The size of the change into each given sample from the one before; 0 beyond the ends."""
    return np.abs(data.take(into, mode="clip").astype(np.float64) - data.take(into - 1, mode="clip"))


def _stand_out(data: NDArray[np.number], starts: Indices, stops: Indices) -> NDArray[np.bool_]:
    """Whether each span is entered and left by a jump. An empty span is a step; an end of the data counts as a jump."""
    entering = np.where(starts > 0, _change(data, starts), np.inf)
    leaving = np.where(stops < len(data), _change(data, stops), np.inf)
    limit = np.minimum(entering, leaving) / JUMP_RATIO
    left = np.arange(len(starts))
    largest = np.zeros(len(starts))
    for distance in range(1, _JUMP_CONTEXT + 1):
        nearby = np.maximum(_change(data, starts[left] - distance), _change(data, stops[left] + distance))
        largest[left] = np.maximum(largest[left], nearby)
        left = left[nearby < limit[left]]
        if len(left) == 0:
            break
    # Where nothing else moves there is no scale, and a change of one count must not pass for a jump.
    return (largest < limit) & (largest > 0)


def _are_fills(segment: Segment, starts: Indices, stops: Indices) -> NDArray[np.bool_]:
    """Which runs of one value are fills, rather than chance, a quiet channel or clipping."""
    data, lengths = segment.data, stops - starts
    # With every run counted as one sample, the share of runs nearby estimates the chance that a value repeats.
    places = stops - np.cumsum(lengths - 1)
    long = np.flatnonzero(lengths > BRIDGE_SAMPLES)
    own = places[long]
    nearby = np.searchsorted(places, own + _REPEAT_CONTEXT) - np.searchsorted(places, own - _REPEAT_CONTEXT)
    changes = len(data) - np.sum(lengths - 1)
    share = nearby / (np.minimum(own, _REPEAT_CONTEXT) + np.minimum(changes - own, _REPEAT_CONTEXT))
    unlikely = np.zeros(len(starts), bool)
    unlikely[long] = (share < _QUIET_SHARE) & ((1 - lengths[long]) * np.log(share) > _SURPRISE)

    reach = round(_LONGEST_CLIP_S * segment.rate_hz)
    for run in np.flatnonzero(unlikely & (lengths < reach) & (data[starts] != 0)):
        around = data[max(starts[run] - reach, 0) : stops[run] + reach]
        unlikely[run] = around.min() < data[starts[run]] < around.max()
    endless = (lengths > LONGEST_STILL_S * segment.rate_hz) | (lengths == len(data))
    return unlikely | endless | _stand_out(data, starts, stops)


def _straight_fills(data: NDArray[np.number]) -> tuple[Indices, Indices]:
    """Starts and stops of gaps that were filled by a sloping line: straight to within rounding, in rough data."""

    def bend(at: Indices) -> NDArray[np.float64]:
        """The second difference, in units of what rounding to counts or to float32 can give."""
        before, here, after = (data.take(at + shift, mode="clip").astype(np.float64) for shift in (-1, 0, 1))
        counts = data.dtype.kind != "f" or (np.rint(before) == before) & (np.rint(after) == after)
        rounding = np.maximum(counts, 2.5e-7 * (np.abs(before) + np.abs(after))) + 1e-300
        return np.abs(before - 2 * here + after) / rounding

    # Any long enough line holds one of these blocks whole.
    block = _SHORTEST_LINE // 2
    blocks = np.arange(len(data) // block)
    for offset in range(1, block - 1):
        blocks = blocks[bend(blocks * block + offset) <= 1]
        if len(blocks) == 0:
            return blocks, blocks
    starts, stops = (block * ends for ends in _runs(blocks))
    outward = np.arange(block + 1)
    starts -= np.argmax(bend(starts[:, None] - outward) > 1, axis=1)
    stops += np.argmax(bend(stops[:, None] - 1 + outward) > 1, axis=1)
    outside = np.c_[starts[:, None] - 1 - outward, stops[:, None] + outward]
    rough = np.median(bend(outside), axis=1) > JUMP_RATIO / 2
    fills = rough & (stops - starts >= _SHORTEST_LINE) & (data[starts] != data[stops - 1])
    return starts[fills], stops[fills]


def _without(segment: Segment, faults: tuple[Indices, Indices], steps: Indices) -> list[Segment]:
    """``segment`` with short faults interpolated, and divided at long ones and at steps."""
    data = segment.data
    bad = np.zeros(len(data) + 2, bool)
    for start, stop in zip(*faults, strict=True):
        bad[start + 1 : stop + 1] = True
    starts, stops = np.flatnonzero(bad[1:] != bad[:-1]).reshape(-1, 2).T
    short = (stops - starts <= BRIDGE_SAMPLES) & (starts > 0) & (stops < len(data))
    if short.any():
        data = data.astype(np.float64)
        known = np.unique(np.r_[starts[short] - 1, stops[short]])
        holes = (starts[short, None] + np.arange(BRIDGE_SAMPLES)).ravel()
        holes = holes[holes < np.repeat(stops[short], BRIDGE_SAMPLES)]
        data[holes] = np.interp(holes, known, data[known])
    steps = steps[~(bad[steps] | bad[steps + 1])]
    firsts, lasts = np.sort(np.r_[0, stops[~short], steps]), np.sort(np.r_[starts[~short], steps, len(data)])
    return [
        Segment(segment.start_s + first / segment.rate_hz, segment.rate_hz, data[first:last])
        for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)
        if last > first
    ]
