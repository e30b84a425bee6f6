"""Template windows correlated with their tracks, in batches that fit a budget of memory."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quakesieve.compute.cuda.device import Device, DeviceArray
from quakesieve.compute.cuda.samples import Samples
from quakesieve.compute.cuda.sources import FEW_THREADS, WHOLE_SHARE
from quakesieve.compute.cuda.tracks import TRACK_BYTES_PER_SAMPLE, TrackPlan, prepare_tracks
from quakesieve.compute.cuda.transforms import TransformLayout
from quakesieve.compute.windows import Windows

WINDOW = np.dtype(
    [
        *[("work", "i8"), ("entry", "i8"), ("shift", "i4"), ("entries", "i4"), ("weight", "f4"), ("share", "u4")],
        *[("spectra", "i8"), ("shape", "i8"), ("size", "i4"), ("rows", "i4"), ("length", "i4"), ("unused", "i4")],
    ]
)
LONGEST_STRETCH_SAMPLES = 2**20
SHORTEST_STRETCH_SAMPLES = 2**12
_WORK_BYTES_PER_SAMPLE = 8
_STACK_BYTES_PER_SAMPLE = 8


@dataclass
class Products:
    """A run of templates on the device, ready to be stacked."""

    templates: slice
    windows: DeviceArray
    bounds: DeviceArray
    entries: DeviceArray
    work: DeviceArray

    @property
    def count(self) -> int:
        return self.templates.stop - self.templates.start


@dataclass(frozen=True)
class Group:
    """A run of templates whose tracks fit in memory together, for stretches of the given length."""

    first: int
    last: int
    tracks: TrackPlan
    stretch_samples: int


class Bank:
    """The windows that can be live, with each template's weights scaled to an absolute sum of 1."""

    def __init__(self, windows: Windows) -> None:
        self.windows = windows
        inside = np.arange(windows.samples.shape[1]) < windows.length[:, None]
        varied = ((windows.samples != windows.samples[:, :1]) & inside).any(axis=1)
        self.used = np.flatnonzero(varied & (windows.weight != 0))
        template, weight = windows.template[self.used], windows.weight[self.used].astype(np.float64)
        self.bounds = np.searchsorted(template, np.arange(windows.templates + 1))
        self.weight_sum = np.bincount(template, np.abs(weight), windows.templates)
        self.weight = weight / self.weight_sum[template]
        self.weight_norm = np.sqrt(np.bincount(template, self.weight**2, windows.templates))

    def groups(self, samples: Samples, budget_bytes: int, block_samples: int = 0) -> Iterator[Group]:
        """One group nearly always does. It is halved while it leaves no room and its tracks are mostly not shared."""
        windows, shortest = self.windows, max(block_samples, SHORTEST_STRETCH_SAMPLES)
        waiting = [(0, windows.templates)] if windows.templates else []
        while waiting:
            first, last = waiting.pop()
            used = self.used[self.bounds[first] : self.bounds[last]]
            tracks = TrackPlan(windows.channel[used], windows.length[used], windows.moveout[used])
            widest = int(np.diff(self.bounds[first : last + 1]).max())
            track_bytes = TRACK_BYTES_PER_SAMPLE * len(tracks) + (4 * samples.channels if samples.whole is None else 0)
            room = budget_bytes // 2 // max(track_bytes, _WORK_BYTES_PER_SAMPLE * widest + _STACK_BYTES_PER_SAMPLE)
            if room < shortest and len(tracks) > 2 * widest:
                middle = (first + last) // 2
                waiting += [(middle, last), (first, middle)]
            elif len(used):
                yield Group(first, last, tracks, max(min(room, LONGEST_STRETCH_SAMPLES), shortest))

    def products(self, samples: Samples, group: Group, start: int, stop: int, budget_bytes: int) -> Iterator[Products]:
        """For the outputs ``start`` to ``stop``. Each batch takes over the memory of the one before."""
        device, tracks = samples.device, prepare_tracks(samples, group.tracks, start, stop)
        members = slice(self.bounds[group.first], self.bounds[group.last])
        used, track = self.used[members], group.tracks.of_window
        table = np.zeros(len(used), WINDOW)
        table["entry"], table["entries"] = tracks.first_entry[track], tracks.entry_count[track]
        shift = start - tracks.first_column[track] + self.windows.moveout[used]
        table["shift"] = np.clip(shift, -(2**30), 2**30)
        table["weight"], table["share"] = self.weight[members], np.rint(np.abs(self.weight[members]) * WHOLE_SHARE)
        table["spectra"], table["rows"] = tracks.spectra_floats[track], tracks.rows[track]
        sizes, rows = group.tracks.size[track], tracks.rows[track]
        table["size"], table["length"] = sizes, self.windows.length[used]

        bounds = self.bounds[group.first : group.last + 1] - members.start
        window_bytes = 8 * sizes * (rows + 1) + self.windows.samples[0].nbytes
        cost = np.append(0, np.cumsum(window_bytes))[bounds]
        cost += np.arange(len(bounds)) * _STACK_BYTES_PER_SAMPLE * (stop - start)
        batches = [(a, b, slice(bounds[a], bounds[b])) for a, b in runs_within(cost, budget_bytes // 2)]
        layouts = [TransformLayout(sizes[part], rows[part]) for _, _, part in batches]
        work = device.empty(max(layout.values for layout in layouts), np.complex64)
        for (first, last, part), layout in zip(batches, layouts, strict=True):
            table["work"][part] = layout.offset_floats
            windows = _correlate(device, table[part], self.windows.samples[used[part]], tracks.spectra, work)
            layout.transform(device, work, inverse=True)
            own_bounds = device.upload((bounds[first : last + 1] - part.start).astype(np.int32))
            yield Products(slice(group.first + first, group.first + last), windows, own_bounds, tracks.entries, work)


def runs_within(edges: NDArray[np.int64], limit: int) -> Iterator[tuple[int, int]]:
    """Runs of the intervals between rising ``edges``, each no longer than ``limit`` unless it is a single one."""
    first = 0
    while first < len(edges) - 1:
        last = max(int(np.searchsorted(edges, edges[first] + limit, side="right")) - 1, first + 1)
        yield first, last
        first = last


def _correlate(
    device: Device, table: NDArray[np.void], samples: NDArray[np.float32], spectra: DeviceArray, work: DeviceArray
) -> DeviceArray:
    """Fill ``work`` with the products of spectra, and return the finished table on the device."""
    count = len(table)
    layout = TransformLayout(table["size"].astype(np.int64), np.ones(count, dtype=np.int64))
    table["shape"] = layout.offset_floats
    windows, shapes = device.upload(table), device.empty(layout.values, np.complex64)
    inputs = device.upload(samples), samples.shape[1], windows
    device.launch("filter.shape_windows", count, *inputs, shapes, threads=FEW_THREADS)
    layout.transform(device, shapes, inverse=False)
    blocks = count * int(table["rows"].max(initial=0))
    device.launch("filter.multiply_spectra", blocks, windows, count, spectra, shapes, work)
    return windows
