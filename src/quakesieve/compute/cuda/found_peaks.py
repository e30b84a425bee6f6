"""Reducing scores on the device to peaks and block statistics, which are all that comes back."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.compute.cuda.device import Device, DeviceArray
from quakesieve.compute.cuda.products import runs_within
from quakesieve.compute.cuda.sources import WHOLE_SHARE
from quakesieve.compute.windows import PeakRule, Peaks

EXPECTED_PEAKS = 2**14
"""The room first given to a batch's peaks. If there are more, they are picked again."""

Scores = tuple[DeviceArray, DeviceArray]
"""(templates, outputs): the scores, and the share of the weight that is live."""


class Stretch(NamedTuple):
    """Some blocks of the statistics, and their outputs with the separation on either side."""

    blocks: slice
    start: int
    stop: int

    @property
    def outputs(self) -> int:
        return self.stop - self.start


class FoundPeaks:
    def __init__(self, device: Device, templates: int, edges: NDArray[np.int64], rule: PeakRule) -> None:
        self._device, self._edges, self._rule = device, edges, rule
        self._rows, self._statistics = [np.empty((0, 6))], np.zeros((3, templates, len(edges) - 1))
        self.least_live = math.ceil((rule.min_live_weight - 1e-6) * WHOLE_SHARE), rule.min_live_windows

    def stretches(self, samples: int) -> Iterator[Stretch]:
        edges, separation = self._edges.tolist(), self._rule.separation
        for first, last in runs_within(self._edges, samples):
            yield Stretch(slice(first, last), edges[first] - separation, edges[last] + separation)

    def room_for_scores(self, templates: int, stretch: Stretch) -> Scores:
        count = templates * stretch.outputs
        return self._device.empty(count, np.float32), self._device.empty(count, np.uint32)

    def add(self, templates: NDArray[np.intp], stretch: Stretch, scores: Scores, picker: str, inputs: tuple) -> None:
        """``picker`` is the kernel that knows from its ``inputs`` which windows are live at a peak."""
        device, rule, blocks = self._device, self._rule, stretch.blocks.stop - stretch.blocks.start
        edges = self._edges[stretch.blocks.start : stretch.blocks.stop + 1] - stretch.start
        division, cells = (stretch.outputs, device.upload(edges.astype(np.int32)), blocks), len(templates) * blocks
        statistics = device.empty(3 * cells, np.float64)
        device.launch("filter.scale_blocks", cells, *scores, *division, rule.stride, statistics)
        picking = scores[0], *division, statistics, float(rule.floor), float(rule.rival_share), rule.separation
        room, found = 0, EXPECTED_PEAKS
        while found > room:
            room, counter, on_device = found, device.zeros(1, np.uint64), device.empty(6 * found, np.float64)
            device.launch(picker, cells, *inputs, *picking, room, counter, on_device)
            found = int(device.download(counter)[0])
        rows = device.download(on_device[: 6 * found]).reshape(-1, 6)
        rows[:, 0], rows[:, 1] = templates[rows[:, 0].astype(np.intp)], rows[:, 1] + stretch.start
        self._rows.append(rows)
        by_block = device.download(statistics).reshape(len(templates), blocks, 3)
        self._statistics[:, templates, stretch.blocks] = np.moveaxis(by_block, 2, 0)

    def peaks(self, weight_norm: NDArray[np.float64]) -> Peaks:
        rows = np.concatenate(self._rows)
        self._statistics[0] *= weight_norm[:, None]
        return Peaks.from_rows(rows[np.lexsort((rows[:, 1], rows[:, 0]))], self._edges, self._statistics)
