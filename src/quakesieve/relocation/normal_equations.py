"""The sparse normal equations of double differences.

A ray is one event's path to one station, as P or S. A differential time joins two rays, and changes with the difference
of its events' moves along the mean of the two rays' slopes. With each ray's own slope, a group of close events would be
dragged as a whole to wherever the model's errors happen to fit their differences best.

A time's residual r is thus fitted by ḡ · (m₁ − m₂), where a move m is east, north and down in km and origin time in s.
With these rows in G, the times' weights in W and the damping in P, the moves solve (GᵀWG + P) m = GᵀWr. The names are
those of a network of springs: each time pulls on its two events, and the right-hand side is the force on each event.

All the times of a pair fold into one 4 × 4 block, so a step of the solver costs by the pair and not by the time.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from quakesieve.compute import _locate  # type: ignore[attr-defined]
from quakesieve.constants import ORIGIN_UNKNOWNS
from quakesieve.relocation.times import DifferentialTimes
from quakesieve.sorted_arrays import first_of_runs

Array = NDArray[np.float64]

_UPPER_TRIANGLE = tuple(zip(*np.triu_indices(ORIGIN_UNKNOWNS), strict=True))
"""A block is symmetric, so the kernels keep only these ten of its entries, each given by its row and column."""


class Rays(NamedTuple):
    """The rays that the differential times use are numbered in order of path, and within a path in order of event."""

    event: NDArray[np.int32]
    """For each ray, its event."""
    path: NDArray[np.int32]
    """For each ray, its path."""
    first: NDArray[np.int32]
    """For each differential time, the ray of its first event."""
    second: NDArray[np.int32]
    """For each differential time, the ray of its second event."""

    @classmethod
    def of(cls, times: DifferentialTimes, events: int) -> "Rays":
        """``times`` must be sorted by path, which keeps each path's rays together in the processor's cache."""
        first_ray = np.empty(len(times.path), np.int32)
        second_ray = np.empty(len(times.path), np.int32)
        ray_of_event = np.zeros(events, np.int32)  # Each path fills this anew.
        rays_so_far = 0
        event_parts = []
        path_parts = []
        path_starts = np.flatnonzero(first_of_runs(times.path))
        for low, high in pairwise([*path_starts, len(times.path)]):
            first_event = times.first[low:high]
            second_event = times.second[low:high]
            is_on_path = np.zeros(events, bool)
            is_on_path[first_event] = True
            is_on_path[second_event] = True
            on_path = np.flatnonzero(is_on_path)

            ray_of_event[on_path] = rays_so_far + np.arange(len(on_path))
            rays_so_far += len(on_path)
            first_ray[low:high] = ray_of_event[first_event]
            second_ray[low:high] = ray_of_event[second_event]
            event_parts.append(on_path.astype(np.int32))
            path_parts.append(np.full(len(on_path), times.path[low]))
        return cls(np.concatenate(event_parts), np.concatenate(path_parts), first_ray, second_ray)

    def graph(self, values: Array) -> sparse.coo_array:
        """The matrix (rays, rays) holds each time's value in the row of its first ray and the column of its second."""
        rays = len(self.event)
        return sparse.coo_array((values, (self.first, self.second)), shape=(rays, rays))

    def sums(self, values: Array) -> Array:
        """Each ray gets the sum of the ``values`` (times,) of the times that use it."""
        as_first, as_second = self._sums_by_side(values)
        return as_first + as_second

    def signed_sums(self, values: Array) -> Array:
        """Each ray gets the sum of the ``values`` of the times whose first ray it is, less that of its other times."""
        as_first, as_second = self._sums_by_side(values)
        return as_first - as_second

    def _sums_by_side(self, values: Array) -> tuple[Array, Array]:
        graph = self.graph(values)
        ones = np.ones(len(self.event))
        return graph @ ones, graph.T @ ones


class Pairs(NamedTuple):
    """Each run of differential times between the same two events is a pair."""

    first: NDArray[np.int32]
    """For each pair, its first event."""
    second: NDArray[np.int32]
    """For each pair, its second event."""
    of_time: NDArray[np.int32]
    """For each differential time, its pair."""

    @classmethod
    def of(cls, times: DifferentialTimes) -> "Pairs":
        opens_pair = first_of_runs(times.first, times.second)
        pair_of_time = np.cumsum(opens_pair, dtype=np.int32) - np.int32(1)
        return cls(times.first[opens_pair], times.second[opens_pair], pair_of_time)


class NormalEquations:
    """The matrix GᵀWG + P is held as one block Σ w ḡḡᵀ for each pair, and is never built whole.

    ``slopes`` is (rays, 4), in s/km and with 1 for the origin time. ``weight`` is (times,), in 1/s². ``precision`` is
    the diagonal of P, (events, 4), in 1/km² and 1/s².
    """

    def __init__(self, rays: Rays, pairs: Pairs, slopes: Array, weight: Array, precision: Array) -> None:
        self._rays = rays
        self._pairs = pairs
        self._precision = precision
        self._slopes_by_axis = np.ascontiguousarray(slopes.T)
        self._pair_blocks = np.zeros((len(pairs.first), len(_UPPER_TRIANGLE)))
        _locate.pair_blocks(rays.first, rays.second, pairs.of_time, weight, slopes, self._pair_blocks)
        self._own_blocks = _own_blocks(pairs, self._pair_blocks, precision)
        self._own_inverses = np.linalg.inv(self._own_blocks)

    def hold(self, held: NDArray[np.bool_]) -> None:
        """Keep the ``held`` (events, 4) coordinates from moving.

        Their rows and columns in the inverse of their event's own block become 0, and ``solve`` moves an event only
        through that inverse.
        """
        affected = held.any(axis=1)
        free = ~held[affected]
        both_free = free[:, :, None] & free[:, None, :]
        # The identity stands in for the held rows and columns, so that the rest of the block is inverted by itself.
        blocks = np.where(both_free, self._own_blocks[affected], np.eye(ORIGIN_UNKNOWNS))
        self._own_inverses[affected] = both_free * np.linalg.inv(blocks)

    def leverage(self) -> Array:
        """The leverage is the share of a change in a ray's time that its event would follow, for each unit of weight.

        It is gᵀB⁻¹g, (rays,) in s², where g is the ray's slopes and B its event's own block.
        """
        slopes = self._slopes_by_axis
        leverage = np.zeros(len(self._rays.event))
        for i, j in np.ndindex(ORIGIN_UNKNOWNS, ORIGIN_UNKNOWNS):
            leverage += slopes[i] * self._own_inverses[self._rays.event, i, j] * slopes[j]
        return leverage

    def force(self, weighted_residual: Array) -> Array:
        """The force is the right-hand side GᵀWr, (events, 4), for the product Wr, (times,).

        A time pulls its first event by w r (g₁ + g₂) / 2, and its second event by the opposite. The pulls are summed
        for each ray, and then for each event.
        """
        as_first = self._rays.graph(weighted_residual)
        as_second = as_first.T
        ones = np.ones(len(self._rays.event))
        net_pull = as_first @ ones - as_second @ ones

        force = np.empty(self._precision.shape)
        for axis, slope in enumerate(self._slopes_by_axis[:3]):
            # The first term is along the ray's own slope, and the other two are along those of its partners.
            along_both_slopes = net_pull * slope + as_first @ slope - as_second @ slope
            force[:, axis] = self._sums_by_event(along_both_slopes / 2)
        force[:, 3] = self._sums_by_event(net_pull)  # Every slope in origin time is 1.
        return force

    def _sums_by_event(self, of_rays: Array) -> NDArray:
        return np.bincount(self._rays.event, of_rays, minlength=len(self._precision))

    def solve(self, right: Array, most_steps: int, tolerance: float) -> Array:
        """Conjugate gradients find the moves (events, 4) that balance the force ``right`` (events, 4).

        They are preconditioned by each event's own block B. With LLᵀ = B⁻¹, they solve Lᵀ(GᵀWG + P)L y = Lᵀ right, and
        the moves are L y. The root L goes on both sides, so that ``tolerance`` holds for a residual in which all events
        and coordinates count alike.
        """
        root = _cholesky_with_held(self._own_inverses)

        def move_of(scaled: Array) -> Array:
            return np.einsum("eij,ej->ei", root, scaled.reshape(-1, ORIGIN_UNKNOWNS))

        def scale(force: Array) -> Array:
            return np.einsum("eji,ej->ei", root, force).ravel()

        def apply(scaled: Array) -> Array:
            move = move_of(scaled)
            force = self._precision * move
            _locate.pair_forces(self._pairs.first, self._pairs.second, self._pair_blocks, move, force)  # Adds GᵀWG m.
            return scale(force)

        matrix = LinearOperator((right.size, right.size), apply, dtype=float)
        scaled_move, _ = cg(matrix, scale(right), rtol=tolerance, maxiter=most_steps)
        return move_of(scaled_move)


def _own_blocks(pairs: Pairs, pair_blocks: Array, precision: Array) -> Array:
    """An event's own block, on the diagonal of the matrix, is its damping plus the blocks of all its pairs.

    ``pair_blocks`` is (pairs, 10), and the result is (events, 4, 4).
    """
    events = len(precision)
    own = precision[:, :, None] * np.eye(ORIGIN_UNKNOWNS)
    for (row, column), entries in zip(_UPPER_TRIANGLE, pair_blocks.T, strict=True):
        as_first = np.bincount(pairs.first, entries, minlength=events)
        as_second = np.bincount(pairs.second, entries, minlength=events)
        own[:, row, column] += as_first + as_second
        own[:, column, row] = own[:, row, column]
    return own


def _cholesky_with_held(inverses: NDArray) -> Array:
    """Each of the ``inverses`` (events, 4, 4) is factored as LLᵀ, although its held rows and columns are 0.

    A held coordinate gets a 1 on the diagonal, which makes the block positive definite, and loses it again in L.
    """
    is_held = np.diagonal(inverses, axis1=1, axis2=2) == 0
    ones_where_held = np.eye(ORIGIN_UNKNOWNS) * is_held[:, None]
    return np.linalg.cholesky(inverses + ones_where_held) - ones_where_held
