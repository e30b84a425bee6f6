"""The C++ kernels as a back end, and the division of a search into pieces that fit in memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakesieve.compute.screen import ScreenPlan
from quakesieve.compute.windows import PeakRule, Peaks, Windows

_stack: Any = import_module("quakesieve.compute._stack")

STRETCH_SAMPLES = 2**18
"""Outputs worked at a time. Each template window is transformed once a stretch, so longer is cheaper."""
SHORTEST_STRETCH_SAMPLES = 2**15
TRACK_BUDGET_BYTES = 2**29
"""Memory for the transformed data of one stretch. A track is a channel prepared for one window length."""
_TRACK_BYTES_PER_SAMPLE = 10
SCREEN_BUDGET_BYTES = 2**27
"""Memory for the screen's spectra of the data. The templates are transformed again for each such stretch."""


def instruction_sets() -> list[str]:
    """The kernels that this processor can run, fastest first."""
    return list(_stack.instruction_sets())


def new_network(kernels: str) -> Any:
    return _stack.Network(kernels)


@dataclass
class CpuBeam:
    plan: Any

    def scan(
        self, features: NDArray[np.float32], outputs: int, floor: float | None
    ) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
        power, node = np.empty(outputs, dtype=np.float32), np.empty(outputs, dtype=np.int32)
        self.plan.scan(features, floor, power, node)
        return power, node


@dataclass
class CpuRecording:
    kernels: str
    data: NDArray[np.float32]
    valid: NDArray[np.bool_] | None
    start_sample: int
    threads: int

    def correlate(self, windows: Windows, start: int, stop: int, mean: bool) -> NDArray[np.float32]:
        result = np.empty((windows.templates, stop - start), dtype=np.float32)
        for batch, matched_filter, stretch in self._batches(windows):
            count = -(-(stop - start) // stretch)
            for index in range(count):
                first, last = (stop - start) * index // count, (stop - start) * (index + 1) // count
                matched_filter.correlate(start + first, start + last, mean, result[batch], first)
        return result

    def peaks(self, windows: Windows, edges: NDArray[np.int64], rule: PeakRule) -> Peaks:
        blocks = len(edges) - 1
        statistics = np.zeros((3, windows.templates, blocks))
        found = [np.empty((0, 6))]
        for batch, matched_filter, stretch in self._batches(windows, int(np.diff(edges).max(initial=0))):
            first = 0
            while first < blocks:
                last = max(int(np.searchsorted(edges, edges[first] + stretch, side="right")) - 1, first + 1)
                part = np.empty((batch.stop - batch.start, last - first, 3))
                rows = np.frombuffer(matched_filter.peaks(edges[first : last + 1], part, *rule)).reshape(-1, 6).copy()
                rows[:, 0] += batch.start
                found.append(rows)
                statistics[:, batch, first:last] = np.moveaxis(part, 2, 0)
                first = last
        rows = np.concatenate(found)
        return Peaks.from_rows(rows[np.argsort(rows[:, 0], kind="stable")], edges, statistics)

    def screen(self, windows: Windows, edges: NDArray[np.int64], rule: PeakRule, plan: ScreenPlan) -> Peaks:
        statistics = np.zeros((windows.templates, len(edges) - 1, 3))
        screen = _stack.Screen(self._search(windows), windows.bounds, *plan, SCREEN_BUDGET_BYTES)
        rows = np.frombuffer(screen.peaks(edges, statistics, *rule)).reshape(-1, 6)
        return Peaks.from_rows(rows, edges, np.moveaxis(statistics, 2, 0))

    def measure(
        self, windows: Windows, window: NDArray[np.int64], sample: NDArray[np.int64], max_lag: int
    ) -> NDArray[np.float32]:
        result = np.empty((5, len(window)), dtype=np.float32)
        self._search(windows).measure(window, sample, max_lag, result)
        return result

    def _search(self, windows: Windows) -> Any:
        columns = windows.channel, windows.moveout, windows.weight, windows.length, windows.samples
        return _stack.Search(self.kernels, self.data, self.valid, self.start_sample, *columns, self.threads)

    def _batches(self, windows: Windows, block_samples: int = 0) -> Iterator[tuple[slice, Any, int]]:
        """Runs of templates, each with its filter and the length of stretch that its tracks leave room for.

        One batch nearly always does. A batch is halved while its shortest stretch exceeds the budget and its tracks
        are mostly not shared, as when every template has lengths of its own.
        """
        search, bounds = self._search(windows), windows.bounds
        keys = windows.channel.astype(np.int64) << 32 | windows.length
        shortest = max(block_samples, SHORTEST_STRETCH_SAMPLES)
        waiting = [(0, windows.templates)] if windows.templates else []
        while waiting:
            first, last = waiting.pop()
            tracks = len(np.unique(keys[bounds[first] : bounds[last]]))
            room = TRACK_BUDGET_BYTES // (_TRACK_BYTES_PER_SAMPLE * max(tracks, 1))
            if room < shortest and tracks > 2 * np.diff(bounds[first : last + 1]).max():
                middle = (first + last) // 2
                waiting += [(middle, last), (first, middle)]
            else:
                stretch = max(min(room, STRETCH_SAMPLES), shortest)
                yield slice(first, last), _stack.Filter(search, bounds[first : last + 1]), stretch


@dataclass
class CpuBackend:
    name: str

    def beam(
        self,
        rows: NDArray[np.int32],
        delays: NDArray[np.int32],
        weights: NDArray[np.float32],
        groups: NDArray[np.int32] | None,
        threads: int,
    ) -> CpuBeam:
        return CpuBeam(_stack.Beam(self.name, rows, delays, weights, groups, threads))

    def recording(
        self, data: NDArray[np.float32], valid: NDArray[np.bool_] | None, start_sample: int, threads: int
    ) -> CpuRecording:
        return CpuRecording(self.name, data, valid, start_sample, threads)


def recursive_filter(sections: NDArray[np.float64], state: NDArray[np.float64], data: NDArray[np.float64]) -> None:
    """Run ``data`` through second-order sections (sections, 6) from ``state`` (sections, 2). Both change in place."""
    if sections.shape != (len(state), 6) or state.shape[1] != 2:
        raise ValueError(f"A state of shape {state.shape} does not fit sections of shape {sections.shape}.")
    _stack.recursive_filter(sections, state, data)


def steep_edges(data: NDArray[np.number], ratio: float) -> NDArray[np.intp]:
    """The samples that differ from the one before by over ``ratio`` times any such change two or three samples away."""
    return np.frombuffer(_stack.steep_edges(np.ascontiguousarray(data, np.float64), ratio), np.int64).astype(np.intp)
