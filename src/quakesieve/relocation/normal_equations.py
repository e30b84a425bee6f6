"""The sparse normal equations of double differences.

A ray is one event's path to one station, as P or S. A differential time joins two rays, and changes with the difference
of its events' moves along the mean of the two rays' slopes. With each ray's own slope, a group of close events would be
dragged as a whole to wherever the model's errors happen to fit their differences best.

All the times of a pair fold into one 4 × 4 block, so a step of the solver costs by the pair and not by the time.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from quakesieve.compute import _locate  # type: ignore[attr-defined]
from quakesieve.relocation.times import DifferentialTimes

Array = NDArray[np.float64]


class Rays(NamedTuple):
    event: NDArray[np.int32]
    path: NDArray[np.int32]
    first: NDArray[np.int32]
    """For each differential time, the ray of its first event."""
    second: NDArray[np.int32]

    @classmethod
    def of(cls, times: DifferentialTimes, events: int) -> "Rays":
        """``times`` must be sorted by path, which keeps each path's rays together in the processor's cache."""
        first, second = np.empty((2, len(times.path)), np.int32)
        number, count = np.zeros(events, np.int32), 0
        event, path = [], []
        starts = np.flatnonzero(np.diff(times.path, prepend=-1))
        for low, high in zip(starts, [*starts[1:], len(times.path)], strict=True):
            seen = np.zeros(events, bool)
            seen[times.first[low:high]] = seen[times.second[low:high]] = True
            present = np.flatnonzero(seen)
            number[present] = count + np.arange(len(present))
            first[low:high], second[low:high] = number[times.first[low:high]], number[times.second[low:high]]
            event.append(present.astype(np.int32))
            path.append(np.full(len(present), times.path[low]))
            count += len(present)
        return cls(np.concatenate(event), np.concatenate(path), first, second)

    def graph(self, values: Array) -> sparse.coo_array:
        return sparse.coo_array((values, (self.first, self.second)), (len(self.event),) * 2)

    def sums(self, values: Array, sign: int = 1) -> Array:
        """For each ray, the sum of the values of its times; with ``sign`` on those of which it is the second."""
        graph, ones = self.graph(values), np.ones(len(self.event))
        return graph @ ones + sign * (graph.T @ ones)


class Pairs(NamedTuple):
    first: NDArray[np.int32]
    second: NDArray[np.int32]
    of_time: NDArray[np.int32]

    @classmethod
    def of(cls, times: DifferentialTimes) -> "Pairs":
        """Each run of times between the same two events is a pair."""
        new = (np.diff(times.first, prepend=-1) != 0) | (np.diff(times.second, prepend=-1) != 0)
        return cls(times.first[new], times.second[new], np.cumsum(new, dtype=np.int32) - np.int32(1))


class NormalEquations:
    """For moves east, north and down and in origin time, each damped by its ``precision`` (events, 4)."""

    def __init__(self, rays: Rays, pairs: Pairs, slopes: Array, weight: Array, precision: Array) -> None:
        self._rays, self._pairs, self._slopes, self._precision = rays, pairs, np.ascontiguousarray(slopes.T), precision
        self._blocks, self._own = np.zeros((len(pairs.first), 10)), precision[:, :, None] * np.eye(4)
        _locate.pair_blocks(rays.first, rays.second, pairs.of_time, weight, slopes, self._blocks)
        for sums, i, j in zip(self._blocks.T, *np.triu_indices(4), strict=True):
            self._own[:, i, j] += sum(np.bincount(event, sums, len(precision)) for event in pairs[:2])
            self._own[:, j, i] = self._own[:, i, j]
        self._inverse = np.linalg.inv(self._own)

    def hold(self, held: NDArray[np.bool_]) -> None:
        """Keep the ``held`` (events, 4) coordinates from moving."""
        rows = held.any(1)
        free = ~held[rows, :, None] & ~held[rows, None, :]
        self._inverse[rows] = free * np.linalg.inv(np.where(free, self._own[rows], np.eye(4)))

    def leverage(self) -> Array:
        """The share of a change in each ray's time that its event would follow, for each unit of the ray's weight."""
        total = np.zeros(len(self._rays.event))
        for i, j in np.ndindex(4, 4):
            total += self._slopes[i] * self._inverse[self._rays.event, i, j] * self._slopes[j]
        return total

    def force(self, weighted_residual: Array) -> Array:
        """The right-hand side, (events, 4)."""
        pulls = self._rays.graph(weighted_residual)
        mirror, ones = pulls.T, np.ones(len(self._rays.event))
        total = pulls @ ones - mirror @ ones
        forces = [(total * slope + pulls @ slope - mirror @ slope) / 2 for slope in self._slopes[:3]]
        return np.column_stack([np.bincount(self._rays.event, force, len(self._own)) for force in (*forces, total)])

    def solve(self, right: Array, most_steps: int, tolerance: float) -> Array:
        """Conjugate gradients, preconditioned by each event's own block.

        The preconditioner's square root goes on both sides, so that ``tolerance`` holds for a residual in which all
        events and coordinates count alike.
        """
        held = np.eye(4) * (np.diagonal(self._inverse, axis1=1, axis2=2) == 0)[:, None]
        root = np.linalg.cholesky(self._inverse + held) - held

        def move_of(scaled: Array) -> Array:
            return np.einsum("eij,ej->ei", root, scaled.reshape(-1, 4))

        def scale(force: Array) -> Array:
            return np.einsum("eji,ej->ei", root, force).ravel()

        def apply(scaled: Array) -> Array:
            move = move_of(scaled)
            force = self._precision * move
            _locate.pair_forces(self._pairs.first, self._pairs.second, self._blocks, move, force)
            return scale(force)

        matrix = LinearOperator((right.size, right.size), apply, dtype=float)
        return move_of(cg(matrix, scale(right), rtol=tolerance, maxiter=most_steps)[0])
