"""A region that holds the sample's events with room to spare.

It never shrinks, since a sample cannot show where there will be no earthquakes.
"""

import numpy as np
import pandas as pd

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.config.derived import rounded
from quakesieve.constants import DEEPEST_EVENT_KM, ORIGIN_UNKNOWNS
from quakesieve.location.locate import locate
from quakesieve.project.pilot.trials import FEWEST_EVENTS, Trial
from quakesieve.traveltimes.eikonal import solve_travel_times
from quakesieve.traveltimes.models import VelocityModel
from quakesieve.traveltimes.table import volume_km

_ROOM = 0.15
"""Of the region's extent. An event nearer to an edge than this has no room for its errors or its neighbours."""
_MANY_SHARE = 0.15
"""Poorly located events drift to the edges, but fewer than this share of all."""


def wider_region(
    trial: Trial, sensors: pd.DataFrame, model: VelocityModel, threads: int
) -> dict[str, tuple[list[float], int]]:
    """New edges for each axis that needs them, with the number of events that ask for that.

    Events near an edge are located again in a region twice the size, or twice as deep as they were found.
    Only those that come to rest inside it count.
    """
    region, located = trial.travel_times.region, trial.located(threads)
    volume, events = volume_km(region), located.events
    extent_km = np.ptp(volume, axis=0)
    outward = np.array([[-1, -1, 0], [1, 1, 1]])

    def near_edges(points_km: np.ndarray, edges_km: np.ndarray, room_km: np.ndarray) -> np.ndarray:
        """(events, low and high, axes). The ground is no edge."""
        return ((points_km[:, None] - edges_km) * outward > -room_km) & (outward != 0)

    near = near_edges(source_points_km(events, trial.travel_times), volume, _ROOM * extent_km)
    near &= (events["n_picks"] >= 2 * ORIGIN_UNKNOWNS).to_numpy()[:, None, None]
    many = np.full((2, 3), max(FEWEST_EVENTS, _MANY_SHARE * len(events)))
    wide = volume + outward * extent_km

    # Events that were found well beneath the region have not drifted there, so a few of them are enough.
    found_km = trial.found.events["depth_km"].to_numpy()
    is_beneath = found_km > volume[1, 2] + _ROOM * extent_km[2]
    if is_beneath.sum() >= FEWEST_EVENTS:
        near[:, 1, 2] |= is_beneath
        many[1, 2] = FEWEST_EVENTS
        wide[1, 2] = max(wide[1, 2], 2 * found_km.max())

    if not (crowded := near.sum(axis=0) >= many).any():
        return {}
    wide = np.where(crowded, wide, volume)
    wide[1, 2] = min(wide[1, 2], DEEPEST_EVENT_KM)
    names = ("east_km", "north_km", "depth_km")
    larger = region.model_copy(update={name: tuple(edges) for name, edges in zip(names, wide.T.tolist(), strict=True)})
    travel_times = solve_travel_times(sensors, model, larger, threads)
    again = locate(
        trial.found.without(events["event_id"][~(near & crowded).any(axis=(1, 2))]),
        travel_times,
        trial.settings.location,
        threads,
    )
    points_km = source_points_km(again.events, travel_times)
    points_km = points_km[~near_edges(points_km, wide, _ROOM * extent_km).any(axis=(1, 2))]
    asking = near_edges(points_km, volume, _ROOM * extent_km) & crowded

    edges_km, counts = volume.copy(), np.zeros(3, int)
    for side, axis in zip(*np.nonzero(asking.sum(axis=0) >= many), strict=True):
        beyond_km = np.quantile(
            (points_km[asking[:, side, axis], axis] - volume[side, axis]) * outward[side, axis], 0.9
        )
        edges_km[side, axis] = rounded(
            volume[side, axis] + outward[side, axis] * (beyond_km + 2 * _ROOM * extent_km[axis]), 3
        )
        counts[axis] += asking[:, side, axis].sum()
    return {name: (edges_km[:, axis].tolist(), int(counts[axis])) for axis, name in enumerate(names) if counts[axis]}
