"""The kernels as plain float64 NumPy: slow, and the standard that the other back ends are held to."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from quakesieve.compute.screen import ScreenPlan
from quakesieve.compute.windows import PeakRule, Peaks, Windows
from quakesieve.constants import SIGMA_PER_MAD

_LEAST_COSINE = -0.8
_BATCH_VALUES = 2**20


@dataclass
class ReferenceBeam:
    rows: NDArray[np.int32]
    delays: NDArray[np.int32]
    weights: NDArray[np.float32]

    def scan(
        self, features: NDArray[np.float32], outputs: int, floor: float | None
    ) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
        shifted = sliding_window_view(features.astype(np.float64), outputs, axis=1)
        power = np.full(outputs, -np.inf, dtype=np.float32)
        node = np.zeros(outputs, dtype=np.int32)
        for index, (rows, delays, weights) in enumerate(zip(self.rows, self.delays, self.weights, strict=True)):
            used = weights != 0
            beam = (weights[used, None] * shifted[rows[used], delays[used]]).sum(axis=0).astype(np.float32)
            node[beam > power] = index
            power = np.maximum(power, beam)
        if floor is not None:
            under = power < np.float32(floor)
            power[under], node[under] = 0, -1
        return power, node


@dataclass
class ReferenceRecording:
    data: NDArray[np.float32]
    valid: NDArray[np.bool_] | None
    start_sample: int = 0

    def correlate(self, windows: Windows, start: int, stop: int, mean: bool) -> NDArray[np.float32]:
        result = np.zeros((windows.templates, stop - start), dtype=np.float32)
        for template, (first, last) in enumerate(pairwise(windows.bounds)):
            total, weight, _, count = self._stack(windows, range(first, last), start, stop)
            result[template] = total / np.where(count > 0, weight, 1) if mean else total
        return result

    def screen(self, windows: Windows, edges: NDArray[np.int64], rule: PeakRule, plan: ScreenPlan) -> Peaks:
        """With every frequency, whatever the plan's ``top``."""
        return self.peaks(windows, edges, rule, self._levelled(int(windows.length.max(initial=1)), plan))

    def _levelled(self, length: int, plan: ScreenPlan) -> NDArray[np.float64]:
        valid = np.ones(self.data.shape, bool) if self.valid is None else self.valid
        data = np.where(valid, self.data, 0).astype(np.float64)
        cells, levelled = (self.start_sample + np.arange(data.shape[1])) // plan.cell, np.zeros_like(data)
        for cell in np.unique(cells):
            near, own = np.abs(cells - cell) <= plan.reach, cells == cell
            power = (data[:, near] ** 2).sum(axis=1) / np.maximum(valid[:, near].sum(axis=1), 1)
            levelled[:, own] = data[:, own] / np.sqrt(np.where(power > 0, power * length, np.inf))[:, None]
        return levelled

    def peaks(
        self, windows: Windows, edges: NDArray[np.int64], rule: PeakRule, levelled: NDArray[np.float64] | None = None
    ) -> Peaks:
        halo = rule.separation
        start = int(edges[0]) - halo
        statistics = np.zeros((3, windows.templates, len(edges) - 1))
        found = []
        for template, (first, last) in enumerate(pairwise(windows.bounds)):
            used = [w for w in range(first, last) if _shape(windows, w) is not None]
            if not used:
                continue
            weights = np.abs(windows.weight[used].astype(np.float64))
            total, weight, squares, count = self._stack(windows, range(first, last), start, int(edges[-1]) + halo)
            if levelled is not None:
                total = np.sum([_plain_products(levelled, windows, w, start, len(total)) for w in used], axis=0)
            share = weight / weights.sum()
            searched = (count >= rule.min_live_windows) & (share >= rule.min_live_weight - 1e-6)
            z = np.where(searched, total / np.sqrt(np.where(searched, squares, 1)), -np.inf)
            for block, (low, high) in enumerate(pairwise(edges - start)):
                inside = low + np.flatnonzero(searched[low:high])
                if not len(inside):
                    continue
                sizes = np.sort(np.abs(z[inside[:: rule.stride]]))
                scale = SIGMA_PER_MAD * sizes[len(sizes) // 2]
                full_scale = scale * np.linalg.norm(weights) / weights.sum()
                statistics[:, template, block] = full_scale, share[inside].mean(), len(inside)
                for t in inside[(z[inside] >= rule.floor * scale) & (z[inside] > 0)]:
                    rivals = rule.rival_share * z[t - halo : t + halo + 1]
                    if (rivals[:halo] < z[t]).all() and (rivals[halo:] <= z[t]).all():
                        local = scale * math.sqrt(squares[t]) / weight[t]
                        found.append((template, start + t, min(total[t] / weight[t], 1), local, share[t], count[t]))
        return Peaks.from_rows(np.array(found, dtype=np.float64).reshape(-1, 6), edges, statistics)

    def measure(
        self, windows: Windows, window: NDArray[np.int64], sample: NDArray[np.int64], max_lag: int
    ) -> NDArray[np.float32]:
        result = np.full((5, len(window)), np.nan, dtype=np.float32)
        zero = max_lag + 1
        for row, (w, t) in enumerate(zip(window.tolist(), sample.tolist(), strict=True)):
            coefficient, ratio = self._compare(windows, w, t - zero, t + zero + 1)
            if np.isnan(coefficient[zero]):
                continue
            shifts, gains = np.array([_refine(*three) for three in sliding_window_view(coefficient, 3)]).T
            whole = np.arange(-max_lag, max_lag + 1)
            beyond = np.abs(whole + shifts) > max_lag
            shifts[beyond], gains[beyond] = 0, 1
            choice = int(np.nanargmax(coefficient[1:-1] * gains))
            best, lag, gain = choice + 1, whole[choice] + shifts[choice], gains[choice]
            peak = min(coefficient[best] * gain, 1.0)
            amplitude = ratio[best] * peak / coefficient[best] if gain > 1 else ratio[best]
            result[:, row] = coefficient[zero], ratio[zero], lag, peak, amplitude
        return result

    def _stack(self, windows: Windows, members: range, start: int, stop: int) -> NDArray[np.float64]:
        """Sums over the live windows of weight · coefficient, |weight|, weight² and 1."""
        sums = np.zeros((4, stop - start))
        for w in members:
            coefficient = self._compare(windows, w, start, stop)[0]
            weight, live = float(windows.weight[w]), ~np.isnan(coefficient)
            sums += weight * np.nan_to_num(coefficient), abs(weight) * live, weight**2 * live, live
        return sums

    def _compare(self, windows: Windows, w: int, start: int, stop: int) -> NDArray[np.float64]:
        """One window's coefficient and amplitude ratio at each output; NaN where it is not live."""
        result = np.full((2, stop - start), np.nan)
        shape = _shape(windows, w)
        if shape is None:
            return result
        channel, moveout, length = int(windows.channel[w]), int(windows.moveout[w]), len(shape)
        first, last = max(start + moveout, 0), min(stop + moveout, self.data.shape[1] - length + 1)
        step = max(_BATCH_VALUES // length, 1)
        for low in range(first, last, step):
            high = min(low + step, last)
            trace = self.data[channel, low : high + length - 1].astype(np.float64)
            if self.valid is not None:
                trace[~self.valid[channel, low : high + length - 1]] = np.nan
            cuts = sliding_window_view(trace, length)
            cuts = cuts - cuts.mean(axis=1, keepdims=True)
            energy = np.einsum("ij,ij->i", cuts, cuts)
            product = np.where(energy > 0, cuts @ shape, np.nan)
            span = slice(low - moveout - start, high - moveout - start)
            result[0, span] = np.clip(product / np.sqrt(energy * (shape @ shape)), -1, 1)
            result[1, span] = product / (shape @ shape)
        return result


def _shape(windows: Windows, w: int) -> NDArray[np.float64] | None:
    """A window less its mean, or None if it can never be live."""
    samples = windows.samples[w, : windows.length[w]].astype(np.float64)
    return samples - samples.mean() if windows.weight[w] != 0 and np.ptp(samples) > 0 else None


def _plain_products(data: NDArray[np.float64], windows: Windows, w: int, start: int, count: int) -> NDArray[np.float64]:
    """With the window at unit norm, times its weight. There are zeros beyond the data."""
    shape = _shape(windows, w)
    assert shape is not None
    columns = start + int(windows.moveout[w]) + np.arange(count + len(shape) - 1)
    trace = np.where((columns >= 0) & (columns < data.shape[1]), data[windows.channel[w]].take(columns, mode="clip"), 0)
    return np.correlate(trace, float(windows.weight[w]) * shape / np.linalg.norm(shape))


def _refine(before: float, best: float, after: float) -> tuple[float, float]:
    """Where the cosine through three values peaks, and its height over the middle one; (0, 1) if there is none."""
    if not (best > 0 and best >= before and best >= after and before + after < 2 * best):
        return 0.0, 1.0
    frequency = math.acos(max((before + after) / (2 * best), _LEAST_COSINE))
    phase = math.atan((after - before) / (2 * best * math.sin(frequency)))
    return phase / frequency, 1 / math.cos(phase)


class ReferenceBackend:
    name = "reference"

    def beam(
        self,
        rows: NDArray[np.int32],
        delays: NDArray[np.int32],
        weights: NDArray[np.float32],
        groups: NDArray[np.int32] | None,
        threads: int,
    ) -> ReferenceBeam:
        return ReferenceBeam(rows.copy(), delays.copy(), weights.copy())

    def recording(
        self, data: NDArray[np.float32], valid: NDArray[np.bool_] | None, start_sample: int, threads: int
    ) -> ReferenceRecording:
        return ReferenceRecording(data, valid, start_sample)
