"""The local maxima of features: every arrival that a station may have seen."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quakesieve.constants import PHASES
from quakesieve.sorted_arrays import range_members
from quakesieve.waveforms.traces import Traces


@dataclass(frozen=True)
class Peaks:
    """Peaks in order of time. ``row`` is ``2 * station + phase``."""

    time_s: NDArray[np.float64]
    row: NDArray[np.intp]
    height: NDArray[np.float64]


def local_maxima(values: NDArray, floor: float, reach: int) -> NDArray[np.intp]:
    """Samples of at least ``floor`` that are the highest maximum within ``reach`` samples; the first, among equals."""
    middle = values[1:-1]
    found = np.flatnonzero((middle >= floor) & (middle > values[:-2]) & (middle >= values[2:])) + 1
    height = values[found]
    keep = np.ones(len(found), bool)
    for step in range(1, len(found)):
        near = found[step:] - found[:-step] <= reach
        if not near.any():
            break
        later_wins = height[step:] > height[:-step]
        keep[:-step] &= ~(near & later_wins)
        keep[step:] &= ~(near & ~later_wins)
    return found[keep]


def find_peaks(features: Traces, floor: float, separation_s: float) -> Peaks:
    """The peaks of the P and S features, timed between samples by a parabola. None lies at the edge of a gap."""
    reach = max(round(separation_s * features.rate_hz), 1)
    times, rows, heights = [], [], []
    for station, phase in np.ndindex(len(features.station_ids), len(PHASES)):
        values, valid = features.data[station, phase], features.valid[station, phase]
        at = local_maxima(values, floor, reach)
        at = at[valid[at - 1] & valid[at + 1]]
        before, top, after = (values[at + step].astype(float) for step in (-1, 0, 1))
        offset = 0.5 * (before - after) / (before - 2 * top + after)
        times.append((features.start_sample + at + offset) / features.rate_hz)
        rows.append(np.full(len(at), 2 * station + phase))
        heights.append(top)
    time_s = np.concatenate(times)
    order = np.argsort(time_s, kind="stable")
    return Peaks(time_s[order], np.concatenate(rows)[order], np.concatenate(heights)[order])


def peak_owners(peaks: Peaks, picked_s: NDArray[np.float64], within_s: float) -> NDArray[np.intp]:
    """For each peak, the event of ``picked_s`` (events, stations, 2) that has a pick there on either feature, or -1."""
    event, station, phase = np.nonzero(np.isfinite(picked_s))
    times_s = picked_s[event, station, phase]
    first, last = np.searchsorted(peaks.time_s, [times_s - within_s, times_s + within_s])
    pick, peak = range_members(first, last - first)
    is_at_its_station = peaks.row[peak] // 2 == station[pick]
    owner = np.full(len(peaks.time_s), -1)
    owner[peak[is_at_its_station]] = event[pick[is_at_its_station]]
    return owner
