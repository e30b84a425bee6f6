"""The screen on a GPU: a stretch of levelled data, and batches of templates summed over it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quakesieve.compute.cuda.device import DeviceArray, call_values
from quakesieve.compute.cuda.products import LONGEST_STRETCH_SAMPLES, Bank
from quakesieve.compute.cuda.samples import Samples
from quakesieve.compute.cuda.sources import FEW_THREADS, LIVE_RUN, PAIRS_AT_ONCE, THREADS, WHOLE_SHARE
from quakesieve.compute.screen import ScreenPlan
from quakesieve.sorted_arrays import expand

MEMBER = np.dtype([("row", "i4"), ("delay", "i4"), ("shift", "i4"), ("weight", "f4"), ("share", "u4")])
_COMPLEX_BYTES, _SCORE_BYTES = 8, 8
_ROW_BYTES_PER_SAMPLE = 8


@dataclass
class Sums:
    """Some templates' stacks, still in the blocks of their transforms."""

    templates: NDArray[np.intp]
    coverage: tuple[DeviceArray, DeviceArray, DeviceArray, int]
    """The members, their bounds, the bits that say where a window is live, and the words of those in a row."""
    blocks: tuple[DeviceArray, int, int, int]
    """The sums, the number of pairs, and their size and step."""


class Layout:
    """The templates whose blocks have one size and step."""

    def __init__(self, samples: Samples, bank: Bank, plan: ScreenPlan, templates: NDArray[np.intp]) -> None:
        self._samples, self._device, self._plan, self._templates = samples, samples.device, plan, templates
        self._size, self._step = int(plan.size[templates[0]]), int(plan.step[templates[0]])
        counts, self._windows = np.diff(bank.bounds)[templates], bank.windows
        members = expand(bank.bounds[templates], counts)
        self._bounds, self._used = np.r_[0, np.cumsum(counts)], bank.used[members]
        self._length, self._moveout = int(bank.windows.length[0]), bank.windows.moveout[self._used].astype(np.int64)
        self._firsts = np.minimum.reduceat(self._moveout, self._bounds[:-1])
        self._table = np.zeros(len(members), MEMBER)
        self._channels, self._table["row"] = np.unique(bank.windows.channel[self._used], return_inverse=True)
        self._table["delay"], self._table["weight"] = (
            self._moveout - np.repeat(self._firsts, counts),
            bank.weight[members],
        )
        self._table["share"] = np.rint(np.abs(bank.weight[members]) * WHOLE_SHARE)

    @classmethod
    def all_of(cls, samples: Samples, bank: Bank, plan: ScreenPlan) -> Iterator["Layout"]:
        steps = np.where(np.diff(bank.bounds) > 0, plan.step, 0)
        return (cls(samples, bank, plan, np.flatnonzero(steps == step)) for step in np.unique(steps[steps > 0]))

    def stretch_samples(self, budget_bytes: int) -> int:
        streamed = 4 * self._samples.channels if self._samples.whole is None else 0
        return min(
            budget_bytes // 2 // (_ROW_BYTES_PER_SAMPLE * len(self._channels) + streamed), LONGEST_STRETCH_SAMPLES
        )

    def sums(self, start: int, stop: int, budget_bytes: int) -> Iterator[Sums]:
        """For the outputs ``start`` to ``stop``."""
        device, size, step, grid = self._device, self._size, self._step, self._samples.start_sample
        first_pair = (grid + start + int(self._firsts.min())) // (2 * step)
        pairs = -(-(grid + stop + int(self._firsts.max())) // (2 * step)) - first_pair
        first_column = first_pair * 2 * step - grid
        spectra, live, words = self._prepare(first_column, pairs)
        self._table["shift"] = start - first_column + self._moveout
        each_bytes = _COMPLEX_BYTES * size * (pairs + int(np.diff(self._bounds).max())) + _SCORE_BYTES * (stop - start)
        count = max(budget_bytes // 2 // each_bytes, 1)
        # The same bins as on the CPU, which takes whole vectors.
        bins = min(-(-math.ceil(self._plan.top * size) // 16) * 16, size // 2)
        for first in range(0, len(self._templates), count):
            templates, bounds = self._templates[first : first + count], self._bounds[first : first + count + 1]
            part = slice(bounds[0], bounds[-1])
            owners = device.upload(self._table[part]), device.upload((bounds - bounds[0]).astype(np.int32))
            samples = self._windows.samples[self._used[part]]
            shapes, work = self._transforms(len(samples)), self._transforms(len(templates) * pairs)
            inputs = device.upload(samples), samples.shape[1], self._length, owners[0], size
            device.launch("screen.place_windows", len(samples), *inputs, shapes, threads=FEW_THREADS)
            device.transform(shapes, size, inverse=False)
            blocks = len(templates) * (size // THREADS) * -(-pairs // PAIRS_AT_ONCE)
            device.launch(
                "screen.sum_products", blocks, *owners, len(templates), spectra, shapes, pairs, size, bins, work
            )
            device.transform(work, size, inverse=True)
            del shapes, inputs
            yield Sums(templates, (*owners, live, words), (work, pairs, size, step))
            del work

    def _transforms(self, count: int) -> DeviceArray:
        """Room for so many, in whole calls to cuFFT."""
        call = call_values(self._size)
        return self._device.empty(-(-count * self._size // call) * call, np.complex64)

    def _prepare(self, first_column: int, pairs: int) -> tuple[DeviceArray, DeviceArray, int]:
        device, rows, cell, reach = self._device, len(self._channels), self._plan.cell, self._plan.reach
        positions = (2 * pairs - 1) * self._step + self._size
        lead = (self._samples.start_sample + first_column) % cell + reach * cell
        cells, runs = -(-(lead + positions) // cell) + reach, -(-positions // LIVE_RUN)
        columns = self._samples.columns(first_column - lead, first_column - lead + cells * cell)
        data = *columns, device.upload(self._channels.astype(np.int32))

        sums = device.empty(rows * cells, np.float64), device.empty(rows * cells, np.int32)
        device.launch_each("screen.measure_cells", rows * cells, *data, rows, first_column - lead, cells, cell, *sums)
        gains = device.empty(rows * cells, np.float64)
        device.launch_each("screen.level_cells", rows * cells, *sums, rows * cells, reach, self._length, gains)
        spectra, blocks = self._transforms(rows * pairs), (first_column, pairs, self._size, self._step)
        device.launch("screen.write_pairs", rows * pairs, *data, *blocks, gains, cells, cell, lead, spectra)
        device.transform(spectra, self._size, inverse=False)
        live = device.empty(rows * runs * LIVE_RUN // 32, np.uint32)
        marking = rows, first_column, runs, self._length, live
        device.launch_each("screen.mark_live", rows * runs, *data, *marking, threads=FEW_THREADS)
        return spectra, live, runs * LIVE_RUN // 32
