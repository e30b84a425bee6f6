"""Solve the travel times of a network."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.config.region import RegionSettings
from quakesieve.errors import InputError
from quakesieve.traveltimes.frame import Frame
from quakesieve.traveltimes.lateral import LateralGrid
from quakesieve.traveltimes.layered import solve_layered
from quakesieve.traveltimes.models import GridModel, LayeredModel, VelocityModel
from quakesieve.traveltimes.table import TravelTimes, volume_km

_MARGIN = 0.15
_FARTHEST_KM = 3000.0


def solve_travel_times(
    stations: pd.DataFrame, model: VelocityModel, region: RegionSettings, threads: int = 1
) -> TravelTimes:
    """First arrivals from the region to ``stations`` (station_id, latitude, longitude, elevation_m), in order."""
    if stations.empty:
        raise InputError("There is no station to compute travel times for. Check the station list.")
    frame, volume = Frame(region.latitude, region.longitude), volume_km(region)
    station_km = _places_km(stations, frame)
    ids = np.array(stations["station_id"], object)
    if (unplaced := ~np.isfinite(station_km).all(1)).any():
        raise InputError(f"Give a valid latitude, longitude and elevation for {', '.join(ids[unplaced][:10])}.")
    if (unearthly := np.abs(station_km[:, 2]) > 15).any():
        raise InputError(f"The elevation of {', '.join(ids[unearthly][:10])} is beyond 15 km. Give it in metres.")
    farthest_km = _farthest_km(volume, station_km)
    if farthest_km.max() > _FARTHEST_KM:
        raise InputError(
            f"Station {ids[farthest_km.argmax()]} is {farthest_km.max():.0f} km from the far side of the region, and "
            f"travel times reach {_FARTHEST_KM:.0f} km. Check its coordinates and the region's, or leave it out."
        )

    rock, factor = model.without_water(), None
    if isinstance(rock, GridModel):
        grid = LateralGrid(rock, frame, volume, station_km, region.spacing_km)
        rock, factor = grid.profile, grid.factors(station_km, threads)

    return on_layers(tuple(map(str, ids)), station_km, region, rock, factor)


def for_stations(travel_times: TravelTimes, station_ids: Sequence[str]) -> TravelTimes:
    """What solving for these stations alone gives, so that it does not depend on which others there are."""
    if tuple(station_ids) == travel_times.station_ids:
        return travel_times
    rows, factor = [travel_times.station_ids.index(name) for name in station_ids], travel_times.lateral_factor
    station_km, factor = travel_times.station_km[rows], None if factor is None else factor[rows]
    return on_layers(tuple(station_ids), station_km, travel_times.region, travel_times.profile, factor)


def envelope_km(stations: pd.DataFrame, region: RegionSettings) -> NDArray[np.float64]:
    """The corners of the box that holds the region and the stations."""
    points_km = np.vstack([volume_km(region), _places_km(stations, Frame(region.latitude, region.longitude))])
    return np.array([points_km.min(axis=0), points_km.max(axis=0)])


def _places_km(stations: pd.DataFrame, frame: Frame) -> NDArray[np.float64]:
    depth_km = -stations["elevation_m"].to_numpy(float) / 1e3
    return np.column_stack([*frame.to_km(stations["latitude"], stations["longitude"]), depth_km])


def _farthest_km(volume: NDArray[np.float64], station_km: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.hypot(*np.abs(volume[:, None, :2] - station_km[:, :2]).max(0).T))


def on_layers(
    ids: tuple[str, ...],
    station_km: NDArray[np.float64],
    region: RegionSettings,
    rock: LayeredModel,
    factor: NDArray | None,
) -> TravelTimes:
    volume = volume_km(region)
    farthest_km, extent_km = _farthest_km(volume, station_km), np.ptp(volume, axis=0)
    margin_km = _MARGIN * extent_km
    layered = solve_layered(
        rock,
        station_km[:, 2],
        (volume[0, 2] - margin_km[2], volume[1, 2] + margin_km[2]),
        float(farthest_km.max() + margin_km[:2].max()),
        # Events are located far more finely than they are sought, so a coarse search must not coarsen the tables.
        float(min(region.spacing_km, extent_km.max() / 40)),
    )
    return TravelTimes(ids, station_km, region, rock, layered, factor)
