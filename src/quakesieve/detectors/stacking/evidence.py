"""Features restated as evidence: how unlikely each peak is to lie at a given time by chance.

A peak that chance matches or beats ``λ`` times a second, lying ``Δ`` from a prediction of standard error ``σ``, gives

    log(1 + q N(Δ; σ) / λ).

``λ`` is counted on the same station and phase, nearby in time. So a noisy station, a glitch and a crowd of aftershocks
all weigh what they should, and any feature gives stacks on one scale.
"""

import numpy as np
from numpy.typing import NDArray

from quakesieve.detectors.stacking.steering import Steering
from quakesieve.picking.peaks import Peaks
from quakesieve.waveforms.traces import Traces

_ODDS = 0.5
"""The odds that an arrival raises a peak. Most events are so small that only the nearer stations see them."""
MISSING_ARRIVAL = float(np.log1p(_ODDS))
"""The evidence against a source for each arrival that it predicts. The beam leaves it out:
it is the same at all nodes."""
# No one peak gives more than this, so that no few stations can make an event alone.
_MOST_EVIDENCE = 8.0
_LEAST_EVIDENCE = 0.3
"""A peak that gives less than a missing arrival costs is not drawn, which keeps the beam sparse."""
_REACH_SIGMAS = 4.5
"""Beyond this, even the strongest peak gives under half of that."""
# Peaks are counted in bins of this many beam samples, and rates are taken over this many bins to each side.
_BIN_STEPS = 40
_NEAR_BINS = 30
"""That is some minutes at a local network: long enough to count peaks, and short against the decay of aftershocks."""
# A burst spans this many beam samples to each side, and counts peaks up to this many times commoner.
_BURST_STEPS = 30
_ALIKE = 3.0
"""Peaks in a coda vary in height by about this much in rate."""


def evidence(offset_s: NDArray | float, sigma_s: NDArray | float, rate_hz: NDArray) -> NDArray:
    density = np.exp(-0.5 * np.square(offset_s / sigma_s)) / (np.sqrt(2 * np.pi) * sigma_s)
    return np.log1p(_ODDS * density / rate_hz)


def once_for_each_onset(values: NDArray, times_s: NDArray, same_onset_s: float) -> NDArray:
    """The ``values`` of P and S on the last axis. One onset raises both features, and counts only for the better."""
    is_one_onset = np.abs(times_s[..., :1] - times_s[..., 1:]) <= same_onset_s
    is_lesser = np.arange(2) != values.argmax(axis=-1)[..., None]
    return np.where(is_one_onset & is_lesser, 0, values)


class Evidence:
    """The peaks of a chunk that no event has claimed, each with its chance rate."""

    def __init__(self, peaks: Peaks, features: Traces, step_s: float) -> None:
        self.peaks, self.step_s, self.features = peaks, step_s, features
        self.free = np.ones(len(peaks.time_s), bool)
        self._rate_hz = np.ones(len(peaks.time_s))
        self._crowding_hz = np.zeros(len(peaks.time_s))
        bin_s = _BIN_STEPS * step_s
        first_bin = int(features.start_s // bin_s)
        self._bin = (peaks.time_s // bin_s).astype(np.intp) - first_bin
        edges = np.arange(first_bin, features.end_s / bin_s) * bin_s * features.rate_hz - features.start_sample
        starts = np.clip(edges, 0, features.samples - 1).astype(np.intp)
        rows = [features.valid[station, phase] for station in range(len(features.valid)) for phase in (0, 1)]
        self._live_s = np.array([np.add.reduceat(row, starts, dtype=np.int32) for row in rows]) / features.rate_hz
        order = np.lexsort((-peaks.height, peaks.row))
        self._highest_first = np.split(order, np.searchsorted(peaks.row[order], np.arange(1, len(rows))))
        self._commonness = np.ones(len(peaks.time_s))
        self._least_hz = _ODDS / (np.sqrt(2 * np.pi) * step_s * np.expm1(_MOST_EVIDENCE))
        self.recount()

    def recount(self) -> None:
        """Take every free peak's chance rate from the peaks that are still free."""
        for live_s, members in zip(self._live_s, self._highest_first, strict=True):
            members = members[self.free[members]]
            if len(members):
                rates_hz = _chance_rates_hz(self._bin[members], live_s, self.free[members])
                self._rate_hz[members] = np.maximum(rates_hz, self._least_hz)
                self._commonness[members] = np.sqrt(np.arange(1, len(members) + 1) / len(members))

    def rates_among_free_hz(self) -> NDArray[np.float64]:
        """Every peak's chance rate, free or not, as counted on the free peaks."""
        rates_hz = np.ones(len(self.free))
        for live_s, members in zip(self._live_s, self._highest_first, strict=True):
            if len(members):
                rates_hz[members] = _chance_rates_hz(self._bin[members], live_s, self.free[members])
        return np.maximum(rates_hz, self._least_hz)

    def crowd(self, peaks: NDArray[np.intp], rate_hz: NDArray[np.float64]) -> None:
        """Add the rate of a known event's stray peaks. Strays are mostly low, so a high peak is discounted less."""
        self._crowding_hz[peaks] += rate_hz * self._commonness[peaks]

    def crowd_bursts(self, peaks: NDArray[np.intp]) -> None:
        """Where peaks of like height come in a burst on one row, as in a coda, take their rate from the burst."""
        half_s = _BURST_STEPS * self.step_s
        for row in np.unique(self.peaks.row[peaks]):
            members = peaks[self.peaks.row[peaks] == row]
            times_s, alike_hz = self.peaks.time_s[members], _ALIKE * self._rate_hz[members]
            others = (np.abs(times_s - times_s[:, None]) < half_s) & (self._rate_hz[members] <= alike_hz[:, None])
            # The peak itself and one more may each be an event's.
            excess_hz = (others.sum(axis=1) - 2) / (2 * half_s) - alike_hz
            self._crowding_hz[members] = np.maximum(self._crowding_hz[members], excess_hz)

    def chance_hz(self, peaks: NDArray[np.intp], *, crowded: bool = True) -> NDArray[np.float64]:
        return self._rate_hz[peaks] + crowded * self._crowding_hz[peaks]

    def between(self, start_s: float, end_s: float) -> NDArray[np.intp]:
        """The free peaks of a span."""
        first, last = np.searchsorted(self.peaks.time_s, [start_s, end_s])
        return first + np.flatnonzero(self.free[first:last])

    def remove(self, peaks: NDArray[np.intp]) -> None:
        self.free[peaks] = False

    def draw(self, steering: Steering, first: int, samples: int, *, crowded: bool = True) -> NDArray[np.float32]:
        """The beam's input rows, from sample ``first`` of the absolute grid of beam samples."""
        # Rows are padded, so that a peak near either end needs no clipping.
        pad = 2 * int(_REACH_SIGMAS * steering.widths_s.max() / self.step_s) + 1
        drawn = np.zeros((len(steering.rows), samples + 2 * pad), np.float32)
        for width_s in np.unique(steering.widths_s):
            reach = int(_REACH_SIGMAS * width_s / self.step_s)
            target = np.full(len(self._live_s), -1)
            target[steering.rows[steering.widths_s == width_s]] = np.flatnonzero(steering.widths_s == width_s)
            near = self.between((first - reach) * self.step_s, (first + samples + reach) * self.step_s)
            near = near[target[self.peaks.row[near]] >= 0]
            odds = np.expm1(evidence(0.0, width_s, self.chance_hz(near, crowded=crowded))).astype(np.float32)
            near, odds = near[odds >= np.expm1(_LEAST_EVIDENCE)], odds[odds >= np.expm1(_LEAST_EVIDENCE)]
            position = self.peaks.time_s[near] / self.step_s - first
            centre, steps = np.round(position), np.arange(-reach, reach + 1)[:, None]
            offsets = steps.astype(np.float32) + (centre - position).astype(np.float32)
            values = np.log(1 + odds * np.exp(np.float32(-0.5 * (self.step_s / width_s) ** 2) * offsets**2))
            at = steps + (target[self.peaks.row[near]] * drawn.shape[1] + pad + centre.astype(np.intp))
            np.maximum.at(drawn.reshape(-1), at.reshape(-1), values.reshape(-1))
        return drawn[:, pad:-pad]


def _chance_rates_hz(
    bins: NDArray[np.intp], live_s: NDArray[np.float64], is_counted: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """For one row's peaks, highest first, the rate near each of the other counted peaks that are as high.

    Peaks are sorted into classes of rank, and half of a peak's own class counts as higher. The rate over the whole
    chunk steadies the local one where there are few peaks to count.
    """
    rank: NDArray[np.intp] = np.cumsum(is_counted) - is_counted
    level = (3 * np.log2(rank + 1)).astype(np.intp)
    counts = np.zeros((level[-1] + 2, len(live_s) + 1))
    np.add.at(counts, (level + 1, bins + 1), is_counted)
    counts = counts.cumsum(axis=0).cumsum(axis=1)
    seconds = np.concatenate([[0], np.cumsum(live_s)])
    start, end = np.maximum(bins - _NEAR_BINS, 0), np.minimum(bins + _NEAR_BINS + 1, len(live_s))
    higher = counts[level, end] - counts[level, start]
    as_high = counts[level + 1, end] - counts[level + 1, start] - is_counted
    steadying_s = 0.5 * (seconds[end] - seconds[start])
    return ((higher + as_high) / 2 + steadying_s * (rank + 1) / seconds[-1]) / np.maximum(3 * steadying_s, 1e-9)


class PlainFeatures(Evidence):
    """The features themselves as the beam's input, above their medians, as in Beaucé et al. (2023)."""

    def __init__(self, peaks: Peaks, features: Traces, step_s: float) -> None:
        super().__init__(peaks, features, step_s)
        self._first = int(np.ceil(features.start_s / step_s))
        edges_s = (np.arange(self._first, features.end_s / step_s) - 0.5) * step_s
        starts = np.clip(np.ceil(edges_s * features.rate_hz).astype(np.intp) - features.start_sample, 0, None)
        self._pooled = np.zeros((2 * len(features.data), len(starts)), np.float32)
        for row, pooled in enumerate(self._pooled):
            values, valid = features.data[row // 2, row % 2], features.valid[row // 2, row % 2]
            if valid.any():
                pooled[:] = np.maximum(np.maximum.reduceat(values, starts) - np.median(values[valid]), 0)

    def remove(self, peaks: NDArray[np.intp]) -> None:
        """Also flatten each peak, down to the trough on either side."""
        super().remove(peaks)
        for row, time_s in zip(self.peaks.row[peaks], self.peaks.time_s[peaks], strict=True):
            values = self._pooled[row]
            start = end = int(np.clip(round(time_s / self.step_s) - self._first, 0, len(values) - 1))
            while start > 0 and 0 < values[start - 1] <= values[start]:
                start -= 1
            while end + 1 < len(values) and 0 < values[end + 1] <= values[end]:
                end += 1
            values[start : end + 1] = 0

    def draw(self, steering: Steering, first: int, samples: int, *, crowded: bool = True) -> NDArray[np.float32]:
        drawn = np.zeros((len(steering.rows), samples), np.float32)
        start = first - self._first
        part = self._pooled[steering.rows, max(start, 0) : max(start + samples, 0)][:, : max(samples + start, 0)]
        drawn[:, max(-start, 0) :][:, : part.shape[1]] = part
        return drawn
