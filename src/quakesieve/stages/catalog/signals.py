"""The run's other signals, and a warning if the region seems too small."""

import logging

import numpy as np
import pandas as pd

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.stages.catalog.merged_tables import Written
from quakesieve.stages.shared.job import Job
from quakesieve.tables.choices import Kind
from quakesieve.tables.events import SIGNALS
from quakesieve.traveltimes.table import volume_km

_MANY, _MANY_SHARE = 3, 0.05
"""Fewer earthquakes than this, or than this share of the catalog, are not worth a second run."""
_COVERED = 0.9
"""The region that is proposed holds this share of them, to each side."""


def listed_signals(job: Job, others: pd.DataFrame, written: Written) -> pd.DataFrame:
    """Those of the chunks and those of the merge, within the period and in order of time."""
    signals = pd.concat([SIGNALS.select(others), written.signals]).sort_values("time", kind="stable")
    signals = SIGNALS.select(signals[signals["time"].between(*job.settings.period.span_s, inclusive="left")])
    _warn_of_a_small_region(job, signals[signals["kind"] == Kind.REGIONAL], len(written.times_s))
    return signals


def _warn_of_a_small_region(job: Job, regional: pd.DataFrame, events: int) -> None:
    """Of the earthquakes that lie less than half of the region's width beyond it."""
    volume = volume_km(job.travel_times.region)
    points_km, reach_km = source_points_km(regional, job.travel_times), np.ptp(volume[:, :2], axis=0).max() / 2
    points_km[:, 2] = np.nan_to_num(points_km[:, 2], nan=volume[0, 2])
    points_km = points_km[(np.abs(points_km - np.clip(points_km, *volume)) <= reach_km).all(axis=1)]
    if len(points_km) < max(_MANY, _MANY_SHARE * events):
        return
    # With a margin, since places outside the network are rough.
    low, high = np.quantile(points_km, [1 - _COVERED, _COVERED], axis=0)
    low, high = (edge + (edge - np.clip(edge, *volume)) / 2 for edge in (low, high))
    wanted = np.array([np.minimum(volume[0], low), np.maximum(volume[1], high)])
    changes = [
        f"region.{name} to [{wanted[0, axis]:.3g}, {wanted[1, axis]:.3g}]"
        for axis, name in enumerate(("east_km", "north_km", "depth_km"))
        if (wanted[:, axis] != volume[:, axis]).any()
    ]
    logging.getLogger(__name__).warning(
        "%d earthquakes lie just outside the region, and are listed in %s. To have them in the catalog, %s.",
        len(points_km),
        job.layout.other_signals,
        "set " + " and ".join(changes) if changes else "widen the region",
    )
