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
_USUAL_SHARE = 0.75
"""Where fewer than this share of the usual stations record, shifting would spread the others' silence over them."""


@dataclass(frozen=True)
class Stretch:
    """Beam samples over which one set of stations is live."""

    first: int
    samples: int
    live: NDArray[np.bool_]
    recorded: NDArray[np.bool_]
    """For each of the samples, whether about as many stations recorded it as is usual in the stretch."""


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
        recorded = _recorded(features, step_s, np.arange(start, end), min_stations)
        if live.sum() >= min_stations and recorded.any():
            stretches.append(Stretch(start, end - start, live, recorded))
    return stretches


def _recorded(features: Traces, step_s: float, samples: NDArray[np.int64], min_stations: int) -> NDArray[np.bool_]:
    at = (samples * step_s * features.rate_hz).astype(np.int64) - features.start_sample
    is_inside = (at >= 0) & (at < features.samples)
    stations = features.valid[:, 0, np.clip(at, 0, features.samples - 1)].sum(axis=0) * is_inside
    has_enough = stations >= min_stations
    if not has_enough.any():
        return has_enough
    return has_enough & (stations >= _USUAL_SHARE * np.median(stations[has_enough]))


def pieces(stretches: Sequence[Stretch], among: NDArray[np.int64] | None = None) -> list[Stretch]:
    """A fixed number of pieces, spread evenly over the recorded samples, or ``among`` these ascending ones.

    Each holds ``PIECE_STEPS`` recorded samples, or all of its stretch's, and passes over any gap between them. Where
    the record is short, the pieces repeat.
    """
    recorded = [stretch.first + np.flatnonzero(stretch.recorded) for stretch in stretches]
    every = np.concatenate(recorded)
    owner = np.repeat(np.arange(len(stretches)), [len(own) for own in recorded])
    rows = np.arange(len(every)) if among is None else np.flatnonzero(np.isin(every, among))
    if not len(rows):
        return []

    chosen = []
    for middle in rows[((np.arange(_PIECES) + 0.5) * len(rows) / _PIECES).astype(int)]:
        stretch = stretches[owner[middle]]
        own = recorded[owner[middle]]
        length = min(PIECE_STEPS, len(own))
        start = np.clip(np.searchsorted(own, every[middle]) - length // 2, 0, len(own) - length)
        first = int(own[start])
        end = int(own[start + length - 1]) + 1
        chosen.append(
            Stretch(first, end - first, stretch.live, stretch.recorded[first - stretch.first : end - stretch.first])
        )
    return chosen
