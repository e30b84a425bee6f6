"""A warning if the region seems too small."""

import logging

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.project.job import Job
from quakesieve.traveltimes.table import volume_km

_MANY = 3
_MANY_SHARE = 0.05
"""Fewer earthquakes than that, or than this share of the catalog, are not worth a second run."""
_COVERED = 0.9
"""The region that is proposed holds this share of them, to each side."""


def warn_of_a_small_region(job: Job, regional: pd.DataFrame, events: int) -> None:
    """Of the ``regional`` earthquakes, those count that lie less than half of the region's width beyond it."""
    if len(regional) < _MANY:
        return
    volume = volume_km(job.travel_times.region)
    reach_km = np.ptp(volume[:, :2], axis=0).max() / 2
    points_km = source_points_km(regional, job.travel_times)
    points_km[:, 2] = np.nan_to_num(points_km[:, 2], nan=volume[0, 2])
    is_near = (np.abs(_beyond_km(points_km, volume)) <= reach_km).all(axis=1)
    if is_near.sum() < max(_MANY, _MANY_SHARE * events):
        return

    # Half as much again is added, since places outside the network are rough.
    edges_km = np.quantile(points_km[is_near], [1 - _COVERED, _COVERED], axis=0)
    low_km, high_km = edges_km + _beyond_km(edges_km, volume) / 2
    wanted = np.array([np.minimum(volume[0], low_km), np.maximum(volume[1], high_km)])
    changes = [
        f"region.{name} to [{wanted[0, axis]:.3g}, {wanted[1, axis]:.3g}]"
        for axis, name in enumerate(("east_km", "north_km", "depth_km"))
        if (wanted[:, axis] != volume[:, axis]).any()
    ]
    logging.getLogger(__name__).warning(
        "%d earthquakes lie just outside the region, and are listed in %s. To have them in the catalog, %s.",
        is_near.sum(),
        job.layout.other_signals,
        "set " + " and ".join(changes) if changes else "widen the region",
    )


def _beyond_km(points_km: NDArray[np.float64], volume: NDArray[np.float64]) -> NDArray[np.float64]:
    return points_km - np.clip(points_km, volume[0], volume[1])
