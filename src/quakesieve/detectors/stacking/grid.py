"""Trial sources, spaced more widely where stations are farther away."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quakesieve.config.region import RegionSettings
from quakesieve.traveltimes.table import volume_km

_SIDE = 4
"""Nodes along a block, whose beams are bounded together. Larger blocks have looser bounds,
and smaller ones save less."""
_LEVELS = 3
"""The spacing doubles this many times at most, which reaches eight times the distance of the finest nodes."""
# Travel-time errors grow with distance, so nodes need lie no closer than this share of the distance to the stations.
_SPACING_PER_DISTANCE = 1 / 12
_STATION_RANK = 5
"""An event is located by its nearest few stations, and needs one more than its four unknowns."""
_NEAR_SPACINGS = 2.0
"""A node's neighbours on all sides, and one more for the error of a known event's place."""


@dataclass(frozen=True)
class SourceGrid:
    """Nodes in blocks of up to 4 × 4 × 4. A block's nodes are consecutive and share a spacing."""

    points_km: NDArray[np.float64]
    spacing_km: NDArray[np.float64]
    block: NDArray[np.int32]


def _lattice(counts: NDArray | tuple[int, int, int]) -> NDArray[np.float64]:
    return np.indices(tuple(counts)).reshape(3, -1).T.astype(float)


def source_grid(region: RegionSettings, station_km: NDArray[np.float64]) -> SourceGrid:
    """Fill the region with blocks, halving each until its spacing suits its distance from the fifth nearest station."""
    low, high = volume_km(region)
    spacing = region.spacing_km * 2**_LEVELS
    corners = low + _SIDE * spacing * _lattice(np.ceil((high - low) / (_SIDE * spacing)).astype(int))
    rank = min(_STATION_RANK, len(station_km)) - 1
    leaves = []
    for level in range(_LEVELS, -1, -1):
        centres = (corners + np.minimum(corners + _SIDE * spacing, high)) / 2
        distances = np.linalg.norm(centres[:, None] - station_km, axis=2)
        wanted = _SPACING_PER_DISTANCE * np.partition(distances, rank, axis=1)[:, rank]
        split = (spacing > wanted) & (level > 0)
        leaves += [(corner, spacing) for corner in corners[~split]]
        spacing /= 2
        corners = (corners[split, None] + _SIDE * spacing * _lattice((2, 2, 2))).reshape(-1, 3)
        corners = corners[(corners < high).all(axis=1)]

    cells = _lattice((_SIDE, _SIDE, _SIDE))
    spacings = np.repeat([size for _, size in leaves], len(cells))
    starts = np.concatenate([corner + size * cells for corner, size in leaves])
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
