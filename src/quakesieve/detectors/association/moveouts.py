"""A few thousand sources whose moveouts stand for those of the whole region, by K-means."""

import warnings

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.vq import kmeans2

from quakesieve.detectors.stacking.grid import SourceGrid, source_grid
from quakesieve.traveltimes.table import TravelTimes, volume_km

_SAMPLES_PER_MOVEOUT = 12
_GROUP = 16
_ITERATIONS = 8


def representative_sources(travel_times: TravelTimes, count: int) -> SourceGrid:
    """About ``count`` sources. A source's ``spacing_km`` is that of a grid which would fit moveouts as closely.

    K-means runs at two levels, which is far quicker than one, and gives the groups by which the beam is pruned.
    """
    rng = np.random.default_rng(0)
    grid = source_grid(travel_times.region, travel_times.station_km)
    nodes = rng.integers(len(grid.points_km), size=_SAMPLES_PER_MOVEOUT * count)
    points_km = grid.points_km[nodes] + grid.spacing_km[nodes, None] * rng.uniform(-0.5, 0.5, (len(nodes), 3))
    points_km = np.clip(points_km, *volume_km(travel_times.region))
    moveouts_s = travel_times.times_s(points_km).reshape(len(nodes), -1).astype(float)
    moveouts_s -= moveouts_s.mean(axis=1, keepdims=True)

    chosen, misfit_s, block = [], [], []
    for number, group in enumerate(_clusters(moveouts_s, max(count // _GROUP, 1), rng)):
        squares = 0.0
        clusters = _clusters(moveouts_s[group], max(round(len(group) / _SAMPLES_PER_MOVEOUT), 1), rng)
        for cluster in clusters:
            members_s = moveouts_s[group[cluster]]
            central = np.square(members_s - members_s.mean(axis=0)).sum(axis=1).argmin()
            chosen.append(group[cluster[central]])
            squares += np.square(members_s - members_s[central]).mean(axis=1).sum()
        misfit_s += [np.sqrt(squares / max(len(group) - len(clusters), 1))] * len(clusters)
        block += [number] * len(clusters)
    slowness_s_km = np.sqrt(np.mean(travel_times.speeds_km_s(points_km[chosen, 2]) ** -2.0, axis=1))
    spacing_km = np.maximum(np.sqrt(12) * np.array(misfit_s) / slowness_s_km, travel_times.region.spacing_km / 4)
    return SourceGrid(points_km[chosen], spacing_km, np.array(block, np.int32))


def _clusters(vectors: NDArray[np.float64], count: int, rng: np.random.Generator) -> list[NDArray[np.intp]]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        _, labels = kmeans2(
            vectors, vectors[rng.choice(len(vectors), count, replace=False)], _ITERATIONS, minit="matrix"
        )
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
