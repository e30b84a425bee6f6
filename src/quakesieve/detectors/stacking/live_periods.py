"""A chunk cut into parts over which the same stations are live."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quakesieve.waveforms.traces import Traces

PIECE_STEPS = 1024
"""Many moveouts long, so that shifts within a piece part the stations,
yet short enough to keep one level of activity."""
_PIECES = 16
"""Enough to sample the rise and fall of activity. The cost of calibration grows with them."""
_STRETCH_STEPS = 8192
"""About 15 minutes at a local network. Each change of the live stations costs a new steering of the beam."""
_LIVE_SHARE = 0.05
"""A station with less data than this in a stretch would only take the place of a farther one that has some."""


@dataclass(frozen=True)
class Stretch:
    """Beam samples over which one set of stations is live."""

    first: int
    samples: int
    live: NDArray[np.bool_]


def live_stretches(features: Traces, step_s: float, moveout_s: float, min_stations: int) -> list[Stretch]:
    """The chunk cut on the absolute grid, with each part's live stations. Parts with too few are left out."""
    first, last = int((features.start_s - moveout_s) / step_s), int(features.end_s / step_s)
    edges = [first, *range((first // _STRETCH_STEPS + 1) * _STRETCH_STEPS, last, _STRETCH_STEPS), last]
    # A sliver at either end is too short to calibrate, and joins its neighbour.
    inner = [edge for edge in edges[1:-1] if min(edge - first, last - edge) > _STRETCH_STEPS // 4]
    stretches = []
    for start, end in zip([first, *inner], [*inner, last], strict=True):
        span = np.array([start * step_s, end * step_s + moveout_s]) * features.rate_hz
        a, b = np.maximum(span.astype(np.int64) - features.start_sample, 0)
        counts = np.array([np.count_nonzero(station[:2, a:b]) for station in features.valid])
        live = counts > _LIVE_SHARE * counts.max()
        if live.sum() >= min_stations:
            stretches.append(Stretch(start, end - start, live))
    return stretches


def pieces(stretches: Sequence[Stretch]) -> list[Stretch]:
    """A fixed number of short pieces, spread evenly over the stretches. They repeat where the stretches are short."""
    ends = np.cumsum([stretch.samples for stretch in stretches])
    chosen = []
    for middle in (np.arange(_PIECES) + 0.5) * ends[-1] / _PIECES:
        index = int(np.searchsorted(ends, middle))
        stretch = stretches[index]
        samples = min(PIECE_STEPS, stretch.samples)
        start = np.clip(middle - ends[index] + stretch.samples - samples / 2, 0, stretch.samples - samples)
        chosen.append(Stretch(stretch.first + int(start), samples, stretch.live))
    return chosen


def recorded(features: Traces, step_s: float, first: int, samples: int) -> NDArray[np.bool_]:
    """Which of these beam samples most stations recorded. Shifting would spread the others' silence over them."""
    at = ((first + np.arange(samples)) * step_s * features.rate_hz).astype(np.int64) - features.start_sample
    inside = (at >= 0) & (at < features.samples)
    stations = features.valid[:, 0, np.clip(at, 0, features.samples - 1)].sum(axis=0) * inside
    return stations >= 0.75 * stations.max()
