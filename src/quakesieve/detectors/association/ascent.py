"""Candidate sources, and their climb to a local maximum in continuous space and time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quakesieve.detectors.association.pick_arrays import Lookup
from quakesieve.detectors.association.weights import NEAREST_STATIONS, Kernel, Weights
from quakesieve.traveltimes.table import TravelTimes, volume_km

_BATCH = 512
# The share of a cell's error that widens the tolerance at each step.
_SLACK = (1.2, 0.8, 0.5, 0.25, 0.0, 0.0)
_STRIDE_CELLS = 1.5


@dataclass(frozen=True)
class Sources:
    """``cell_km`` is about how far a source may lie from the representative one that triggered it."""

    point_km: NDArray[np.float64]
    time_s: NDArray[np.float64]
    cell_km: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, which: NDArray | slice) -> "Sources":
        return Sources(self.point_km[which], self.time_s[which], self.cell_km[which])

    @staticmethod
    def joined(parts: Sequence["Sources"]) -> "Sources":
        return Sources(
            np.concatenate([np.zeros((0, 3)), *(part.point_km for part in parts)]),
            np.concatenate([np.zeros(0), *(part.time_s for part in parts)]),
            np.concatenate([np.zeros(0), *(part.cell_km for part in parts)]),
        )

    def batches(self) -> Iterator["Sources"]:
        """Parts whose arrays stay in the cache."""
        return (self[first : first + _BATCH] for first in range(0, len(self), _BATCH))


def ascend(
    sources: Sources, lookup: Lookup, travel_times: TravelTimes, weights: Weights, live: NDArray[np.bool_]
) -> Sources:
    """Reweighted least squares on each slot's best pick, as the tolerance narrows from the cell's to the picks' own."""
    stations = np.flatnonzero(live)
    return Sources.joined([_ascend(batch, lookup, travel_times, weights, stations) for batch in sources.batches()])


def _ascend(
    sources: Sources, lookup: Lookup, travel_times: TravelTimes, weights: Weights, stations: NDArray[np.intp]
) -> Sources:
    point_km, time_s, cell_km, count = sources.point_km, sources.time_s, sources.cell_km, len(sources)
    low_km, high_km = volume_km(travel_times.region)
    nearest = np.argsort(travel_times.times_s(point_km, stations)[..., 0], axis=1, kind="stable")
    station = stations[nearest if isinstance(weights, Kernel) else nearest[:, :NEAREST_STATIONS]]
    cell_s = (cell_km[:, None] / travel_times.speeds_km_s(point_km[:, 2]) / np.sqrt(12)).astype(np.float32)
    probe_km = 0.1 * cell_km
    stride = _STRIDE_CELLS * np.column_stack([cell_km, cell_km, cell_km, 10 * cell_s[:, 1]])
    design = np.ones((count, 4, 2 * station.shape[1]))

    def times_s(at_km: NDArray[np.float64]) -> NDArray[np.float32]:
        paired = travel_times.paired_times_s(np.repeat(at_km, station.shape[1], axis=0), station.ravel())
        return paired.reshape(count, -1, 2)

    for number, slack in enumerate(_SLACK):
        travel_s = times_s(point_km)
        if number % 2 == 0:
            for axis, direction in enumerate(np.eye(3)):
                later_s = times_s(point_km + probe_km[:, None] * direction) - travel_s
                design[:, axis] = later_s.reshape(count, -1) / probe_km[:, None]
        error_s = np.sqrt(np.square(weights.errors_s(travel_s)) + np.square(slack * cell_s[:, None]))
        predicted_s = time_s[:, None, None] + travel_s
        entry = lookup.beside(station, predicted_s)
        offsets_s = (lookup.time_s[entry] - predicted_s).astype(np.float32)
        fits = weights.fit(offsets_s, error_s, lookup.strength[entry])
        offset_s = np.where(fits[1] > fits[0], offsets_s[1], offsets_s[0])
        pulled = design * weights.pull(offset_s, error_s, np.maximum(fits[0], fits[1])).reshape(count, 1, -1)
        normal = pulled @ design.transpose(0, 2, 1) + np.eye(4) / np.square(stride[:, None])
        step = np.linalg.solve(normal, pulled @ offset_s.reshape(count, -1, 1).astype(float))[..., 0]
        moved_km = np.clip(point_km + step[:, :3], low_km, high_km)
        # The origin time makes up for what the region's edge took from the step.
        time_s = time_s + step[:, 3] + (normal[:, 3, :3] * (point_km + step[:, :3] - moved_km)).sum(1) / normal[:, 3, 3]
        point_km = moved_km
    return Sources(point_km, time_s, cell_km)
