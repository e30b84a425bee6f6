"""Following a clock that drifts, from the time stamps of successive pieces of a recording."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from quakesieve.waveforms.joining import BRIDGE_SAMPLES
from quakesieve.waveforms.traces import Segment

_SAME_RATE = 0.01
"""No clock that is worth following drifts by more than this share."""


def steady_runs(
    starts_s: NDArray[np.float64], counts: NDArray[np.int64], rate_hz: float, tear: float, stray: float, least: int = 0
) -> Iterator[tuple[int, int, float]]:
    """The first and the stop of each run of pieces that keeps one rate, and that rate.

    A run ends where a piece starts more than ``tear`` samples from the end of the last. It is divided where its stamps
    lie over ``stray`` samples from any one rate, unless it is no longer than ``least`` samples.
    """
    before = np.r_[0, np.cumsum(counts)]
    torn = np.flatnonzero(np.abs(np.diff(starts_s) * rate_hz - counts[:-1]) > tear) + 1
    waiting = list(zip([0, *torn.tolist()], [*torn.tolist(), len(counts)], strict=True))[::-1]
    while waiting:
        first, stop = waiting.pop()
        samples, elapsed = before[first:stop] - before[first], (starts_s[first:stop] - starts_s[first]) * rate_hz
        if np.abs(elapsed - samples).max() <= stray:
            yield first, stop, rate_hz
            continue
        stretch = elapsed[-1] / max(samples[-1], 1)
        misses = np.abs(elapsed - stretch * samples)
        # Two stamps fit any rate, and cannot tell a drift from a step.
        if stop - first > 2 and misses.max() <= stray and abs(stretch - 1) < _SAME_RATE:
            yield first, stop, rate_hz / stretch
        elif before[stop] - before[first] <= least:
            yield first, stop, rate_hz
        else:
            middle = first + max(int(misses.argmax()), 1)
            waiting += [(middle, stop), (first, middle)]


def across_tears(segments: Sequence[Segment]) -> list[Segment]:
    """Segments that carry on from each other within a few samples made one, whose times are right to as many.

    That serves a reading of amplitudes, for which a drifting clock must not cut the recording into pieces.
    """
    joined: list[Segment] = []
    rates_hz = np.array([segment.rate_hz for segment in segments])
    for group in np.split(np.arange(len(segments)), np.flatnonzero(np.abs(np.diff(np.log(rates_hz))) > _SAME_RATE) + 1):
        parts = [segments[number] for number in group]
        if len(parts) < 2:
            joined += parts
            continue
        starts_s, counts = np.array([part.start_s for part in parts]), np.array([len(part.data) for part in parts])
        usual_hz = float(counts.sum() / (counts / rates_hz[group]).sum())
        for first, stop, rate_hz in steady_runs(starts_s, counts, usual_hz, BRIDGE_SAMPLES, BRIDGE_SAMPLES):
            data = [part.data for part in parts[first:stop]]
            joined.append(Segment(parts[first].start_s, rate_hz, np.concatenate(data)) if data[1:] else parts[first])
    return joined
