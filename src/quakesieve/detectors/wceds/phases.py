"""When Pg, Pn and Lg arrive."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from quakesieve.traveltimes.branches import crustal_times, moho_km
from quakesieve.traveltimes.table import TravelTimes


def epicentral_km(points_km: NDArray, travel_times: TravelTimes) -> NDArray[np.float64]:
    return np.linalg.norm(points_km[:, None, :2] - travel_times.station_km[:, :2], axis=2)


def phase_times_s(points_km: NDArray, travel_times: TravelTimes, lg_speed_km_s: float | None) -> NDArray[np.float32]:
    """(points, stations, 3). Pn stands for the first P, so it is Pg nearer than the crossover."""
    first = travel_times.times_s(points_km)
    crustal = _without_mantle(travel_times).times_s(points_km)
    lg = crustal[..., 1] if lg_speed_km_s is None else epicentral_km(points_km, travel_times) / lg_speed_km_s
    pg = np.maximum(crustal[..., 0], first[..., 0])
    return np.stack([pg, first[..., 0], np.maximum(lg, pg)], axis=-1).astype(np.float32)


def _without_mantle(travel_times: TravelTimes) -> TravelTimes:
    """First arrivals where the lowest crust goes on for ever."""
    if moho_km(travel_times.profile) is None:
        return travel_times
    return replace(crustal_times(travel_times), lateral_factor=travel_times.lateral_factor)
