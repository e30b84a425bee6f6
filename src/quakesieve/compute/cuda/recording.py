"""The matched filter on a GPU. Of a search, only the peaks and the block statistics come back."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from quakesieve.compute.cuda.device import Result
from quakesieve.compute.cuda.found_peaks import FoundPeaks
from quakesieve.compute.cuda.products import Bank, Products
from quakesieve.compute.cuda.samples import Columns, Samples
from quakesieve.compute.cuda.screen import Layout
from quakesieve.compute.cuda.sources import STACK_TILE, THREADS
from quakesieve.compute.interface import Recording
from quakesieve.compute.screen import ScreenPlan
from quakesieve.compute.windows import PeakRule, Peaks, Windows

COMPARISON = np.dtype([("column", "i8"), ("shape", "i8"), ("channel", "i4"), ("length", "i4")])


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

        def search(found: FoundPeaks, budget_bytes: int) -> None:
            for group in bank.groups(self._samples, budget_bytes, int(np.diff(edges).max(initial=0))):
                for stretch in found.stretches(group.stretch_samples):
                    for batch in bank.products(self._samples, group, stretch.start, stretch.stop, budget_bytes):
                        scores = found.room_for_scores(batch.count, stretch)
                        self._stack("filter.stack_scores", batch, stretch.outputs, *found.least_live, *scores)
                        inputs = batch.windows, batch.bounds, batch.entries, batch.work
                        found.add(np.r_[batch.templates], stretch, scores, "filter.pick_peaks", inputs)
                        del batch, scores, inputs  # or their memory would be held while the next stretch is prepared

        return self._collect(bank, edges, rule, search)

    def screen(self, windows: Windows, edges: NDArray[np.int64], rule: PeakRule, plan: ScreenPlan) -> Peaks:
        bank = Bank(windows)

        def search(found: FoundPeaks, budget_bytes: int) -> None:
            for layout in Layout.all_of(self._samples, bank, plan):
                for stretch in found.stretches(layout.stretch_samples(budget_bytes)):
                    for sums in layout.sums(stretch.start, stretch.stop, budget_bytes):
                        count = len(sums.templates)
                        scores = found.room_for_scores(count, stretch)
                        inputs = *sums.coverage, count, *sums.blocks, stretch.outputs, *found.least_live
                        self._device.launch(
                            "screen.screen_scores", count * -(-stretch.outputs // THREADS), *inputs, *scores
                        )
                        found.add(sums.templates, stretch, scores, "screen.pick_passed", sums.coverage)
                        del sums, scores, inputs

        return self._collect(bank, edges, rule, search)

    def _collect(
        self, bank: Bank, edges: NDArray[np.int64], rule: PeakRule, search: Callable[[FoundPeaks, int], None]
    ) -> Peaks:
        def attempt(budget_bytes: int) -> Peaks:
            search(found := FoundPeaks(self._device, bank.windows.templates, edges, rule), budget_bytes)
            return found.peaks(bank.weight_norm)

        return self._run(attempt)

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
