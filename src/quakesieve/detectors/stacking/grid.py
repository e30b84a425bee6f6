"""Trial sources, spaced more widely where stations are farther away."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quakesieve.config.region import RegionSettings
from quakesieve.constants import DEEPEST_EVENT_KM
from quakesieve.traveltimes.table import TravelTimes, volume_km

_SIDE = 4
"""Nodes along a block, whose beams are bounded together. Larger blocks have looser bounds,
and smaller ones save less."""
_LEVELS = 3
"""The spacing doubles this many times at most, which reaches eight times the distance of the finest nodes."""
# Travel-time errors grow with distance, so nodes need lie no closer than this share of the distance to the stations.
_SPACING_PER_DISTANCE = 1 / 12
_STATION_RANK = 5
"""An event is located by its nearest few stations, and needs one more than its four unknowns."""
_SPARSER = 2.0
"""Only clear earthquakes are sought beneath the region, so an eighth of the nodes will do."""
_NEAR_SPACINGS = 2.0
"""A node's neighbours on all sides, and one more for the error of a known event's place."""


@dataclass(frozen=True)
class SourceGrid:
    """Nodes in blocks of up to 4 × 4 × 4. A block's nodes are consecutive and share a spacing."""

    points_km: NDArray[np.float64]
    spacing_km: NDArray[np.float64]
    block: NDArray[np.int32]

    def joined(self, other: "SourceGrid") -> "SourceGrid":
        return SourceGrid(
            np.vstack([self.points_km, other.points_km]),
            np.append(self.spacing_km, other.spacing_km),
            np.append(self.block, other.block + self.block[-1] + 1),
        )


def _lattice(counts: NDArray | tuple[int, int, int]) -> NDArray[np.float64]:
    return np.indices(tuple(counts)).reshape(3, -1).T.astype(float)


def source_grid(region: RegionSettings, station_km: NDArray[np.float64]) -> SourceGrid:
    return _filled(volume_km(region), region.spacing_km, station_km)


def grid_beneath(travel_times: TravelTimes) -> SourceGrid:
    """Sparse nodes under the region, as far down as their waves reach every station within the longest travel time.

    Without them a clear earthquake of a slab goes unseen, or a shallow node takes a part of its arrivals.
    """
    low, high = volume_km(travel_times.region)
    bottom_km = min(high[2] + (high - low)[:2].max(), DEEPEST_EVENT_KM)
    beneath_km = np.array([[*low[:2], high[2]], [*high[:2], bottom_km]])
    grid = _filled(beneath_km, _SPARSER * travel_times.region.spacing_km, travel_times.station_km, _SPARSER)
    is_in_time = travel_times.times_s(grid.points_km).max(axis=(1, 2), initial=0) <= travel_times.max_time_s
    is_whole_block = np.bincount(grid.block, ~is_in_time)[grid.block] == 0
    block = np.unique(grid.block[is_whole_block], return_inverse=True)[1].astype(np.int32)
    return SourceGrid(grid.points_km[is_whole_block], grid.spacing_km[is_whole_block], block)


def _filled(
    corners_km: NDArray[np.float64], finest_km: float, station_km: NDArray[np.float64], sparser: float = 1.0
) -> SourceGrid:
    """Fill a box with blocks, halving each until its spacing suits its distance from the fifth nearest station."""
    low, high = corners_km
    spacing = finest_km * 2**_LEVELS
    corners = low + _SIDE * spacing * _lattice(np.ceil((high - low) / (_SIDE * spacing)).astype(int))
    rank = min(_STATION_RANK, len(station_km)) - 1
    leaves = []
    for level in range(_LEVELS, -1, -1):
        centres = (corners + np.minimum(corners + _SIDE * spacing, high)) / 2
        distances = np.linalg.norm(centres[:, None] - station_km, axis=2)
        wanted = sparser * _SPACING_PER_DISTANCE * np.partition(distances, rank, axis=1)[:, rank]
        split = (spacing > wanted) & (level > 0)
        leaves += [(corner, spacing) for corner in corners[~split]]
        spacing /= 2
        corners = (corners[split, None] + _SIDE * spacing * _lattice((2, 2, 2))).reshape(-1, 3)
        corners = corners[(corners < high).all(axis=1)]

    cells = _lattice((_SIDE, _SIDE, _SIDE))
    spacings = np.repeat([size for _, size in leaves], len(cells))
    starts = np.reshape([corner + size * cells for corner, size in leaves], (-1, 3))
    inside = (starts < high).all(axis=1)
    points = (starts + np.minimum(starts + spacings[:, None], high)) / 2
    block = np.repeat(np.arange(len(leaves), dtype=np.int32), len(cells))
    return SourceGrid(points[inside], spacings[inside], block[inside])


def nodes_near(grid: SourceGrid, points_km: NDArray[np.float64]) -> NDArray[np.intp]:
    """The nodes within a few spacings of any of the points."""
    first = np.flatnonzero(np.diff(grid.block, prepend=-1))
    last = np.append(first[1:], len(grid.block)) - 1
    reach_km = _NEAR_SPACINGS * grid.spacing_km
    low, high = grid.points_km[first] - reach_km[first, None], grid.points_km[last] + reach_km[first, None]
    near = np.zeros(len(grid.block), bool)
    for point in points_km:
        nodes = np.flatnonzero(((low <= point) & (point <= high)).all(axis=1))
        nodes = np.minimum(first[nodes, None] + np.arange(_SIDE**3), last[nodes, None]).reshape(-1)
        near[nodes] |= np.linalg.norm(grid.points_km[nodes] - point, axis=1) <= reach_km[nodes]
    return np.flatnonzero(near)
