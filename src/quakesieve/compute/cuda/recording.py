"""The matched filter on a GPU. Of a search, only the peaks and the block statistics come back."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from quakesieve.compute.cuda.device import Result
from quakesieve.compute.cuda.products import Bank, Products, runs_within
from quakesieve.compute.cuda.samples import Columns, Samples
from quakesieve.compute.cuda.sources import STACK_TILE, WHOLE_SHARE
from quakesieve.compute.interface import Recording
from quakesieve.compute.windows import PeakRule, Peaks, Windows

COMPARISON = np.dtype([("column", "i8"), ("shape", "i8"), ("channel", "i4"), ("length", "i4")])
EXPECTED_PEAKS = 2**14
"""The room first given to a batch's peaks. If there are more, they are picked again."""


class CudaRecording:
    """``on_host`` measures lags and amplitudes when the recording is too large to stay on the device."""

    def __init__(self, samples: Samples, on_host: Recording) -> None:
        self._samples, self._device, self._on_host = samples, samples.device, on_host

    def correlate(self, windows: Windows, start: int, stop: int, mean: bool) -> NDArray[np.float32]:
        bank, device = Bank(windows), self._device
        result = np.zeros((windows.templates, stop - start), dtype=np.float32)

        def search(budget_bytes: int) -> None:
            for group in bank.groups(self._samples, budget_bytes):
                for first in range(start, stop, group.stretch_samples):
                    outputs = min(group.stretch_samples, stop - first)
                    for batch in bank.products(self._samples, group, first, first + outputs, budget_bytes):
                        stacks = device.empty(batch.count * outputs, np.float32)
                        gains = device.upload(bank.weight_sum[batch.templates].astype(np.float32))
                        self._stack("filter.stack_coefficients", batch, outputs, bool(mean), gains, stacks)
                        values = device.download(stacks).reshape(-1, outputs)
                        result[batch.templates, first - start : first - start + outputs] = values
                        del batch, stacks

        self._run(search)
        return result

    def peaks(self, windows: Windows, edges: NDArray[np.int64], rule: PeakRule) -> Peaks:
        bank = Bank(windows)
        statistics = np.zeros((3, windows.templates, len(edges) - 1))

        def search(budget_bytes: int) -> NDArray[np.float64]:
            found = [np.empty((0, 6))]
            for group in bank.groups(self._samples, budget_bytes, int(np.diff(edges).max(initial=0))):
                for first, last in runs_within(edges, group.stretch_samples):
                    start, stop = int(edges[first]) - rule.separation, int(edges[last]) + rule.separation
                    for batch in bank.products(self._samples, group, start, stop, budget_bytes):
                        rows, blocks = self._reduce(batch, edges[first : last + 1] - start, stop - start, rule)
                        rows[:, :2] += batch.templates.start, start
                        found.append(rows)
                        statistics[:, batch.templates, first:last] = blocks
                        del batch  # or its memory would be held while the next stretch is prepared
            return np.concatenate(found)

        rows = self._run(search)
        statistics[0] *= bank.weight_norm[:, None]
        return Peaks.from_rows(rows[np.lexsort((rows[:, 1], rows[:, 0]))], edges, statistics)

    def measure(
        self, windows: Windows, window: NDArray[np.int64], sample: NDArray[np.int64], max_lag: int
    ) -> NDArray[np.float32]:
        result = np.full((5, len(window)), np.nan, dtype=np.float32)
        weighted, lags = np.flatnonzero(windows.weight[window] != 0), 2 * max_lag + 3

        def measure_batches(budget_bytes: int) -> bool:
            if (columns := self._samples.whole) is None:
                return False
            step = max(budget_bytes // (16 * lags + 4 * windows.samples.shape[1] + 64), 1)
            for first in range(0, len(weighted), step):
                rows = weighted[first : first + step]
                result[:, rows] = self._measure(columns, windows, window[rows], sample[rows], lags)
            return True

        return result if self._run(measure_batches) else self._on_host.measure(windows, window, sample, max_lag)

    def _run(self, work: Callable[[int], Result]) -> Result:
        def settled(budget_bytes: int) -> Result:
            self._samples.settle(budget_bytes)
            result = work(budget_bytes)
            self._device.release()
            return result

        return self._device.run(settled)

    def _stack(self, kernel: str, batch: Products, outputs: int, *arguments: object) -> None:
        inputs = batch.windows, batch.bounds, batch.count, batch.entries, batch.work, outputs
        self._device.launch(kernel, batch.count * -(-outputs // STACK_TILE), *inputs, *arguments)

    def _reduce(
        self, batch: Products, edges: NDArray[np.int64], outputs: int, rule: PeakRule
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The rows of the peaks, counted within the batch and the stretch, and (3, templates, blocks) statistics."""
        device, blocks = self._device, len(edges) - 1
        scores, shares = (device.empty(batch.count * outputs, dtype) for dtype in (np.float32, np.uint32))
        least_share = math.ceil((rule.min_live_weight - 1e-6) * WHOLE_SHARE)
        self._stack("filter.stack_scores", batch, outputs, least_share, rule.min_live_windows, scores, shares)
        division = outputs, device.upload(edges.astype(np.int32)), blocks
        statistics = device.empty(3 * batch.count * blocks, np.float64)
        device.launch("filter.scale_blocks", batch.count * blocks, scores, shares, *division, rule.stride, statistics)
        inputs = batch.windows, batch.bounds, batch.entries, batch.work, scores, *division, statistics
        room = EXPECTED_PEAKS
        while True:
            counter, rows = device.zeros(1, np.uint64), device.empty(6 * room, np.float64)
            picking = float(rule.floor), rule.separation, room, counter, rows
            device.launch("filter.pick_peaks", batch.count * blocks, *inputs, *picking)
            found = int(device.download(counter)[0])
            if found <= room:
                by_block = device.download(statistics).reshape(batch.count, blocks, 3)
                return device.download(rows[: 6 * found]).reshape(-1, 6), np.moveaxis(by_block, 2, 0)
            room = found

    def _measure(
        self, columns: Columns, windows: Windows, window: NDArray[np.int64], sample: NDArray[np.int64], lags: int
    ) -> NDArray[np.float64]:
        device, count = self._device, len(window)
        needed, shape = np.unique(window, return_inverse=True)
        table = np.empty(count, COMPARISON)
        table["column"], table["shape"] = sample + windows.moveout[window], shape * windows.samples.shape[1]
        table["channel"], table["length"] = windows.channel[window], windows.length[window]
        inputs = *columns, device.upload(windows.samples[needed]), device.upload(table)
        curves = device.empty(count * lags, np.float64), device.empty(count * lags, np.float64)
        device.launch_each("measure.compare_windows", count * lags, *inputs, count, lags, *curves)
        result = device.empty(5 * count, np.float64)
        device.launch_each("measure.refine_lags", count, *curves, count, lags, result)
        return device.download(result).reshape(5, count)
