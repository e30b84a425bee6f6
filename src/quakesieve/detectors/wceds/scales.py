"""WCEDS's lengths and times: those given, and the rest in the proportions of the paper's Table 1."""

from dataclasses import dataclass

import numpy as np

from quakesieve.config.derived import Network
from quakesieve.config.settings import Settings
from quakesieve.traveltimes.table import TravelTimes

STEPS_PER_BOXCAR = 4


@dataclass(frozen=True)
class Scales:
    short_s: float
    long_s: float
    boxcar_s: float
    distances_km: tuple[float, ...]
    gap_distance_km: float
    spacing_km: tuple[float, float]
    depth_km: float
    elimination_s: tuple[float, float]
    separation_s: float

    @property
    def step_s(self) -> float:
        """The time between trial origins."""
        return self.boxcar_s / STEPS_PER_BOXCAR


def windows_s(settings: Settings) -> tuple[float, float, float]:
    """The short window, the long window and the boxcar."""
    given = settings.wceds
    short_s = given.short_window_s or 3 * settings.features.short_window_s
    return short_s, given.long_window_s or 10 * short_s, given.boxcar_s or 4 / 3 * short_s


def scales(settings: Settings, travel_times: TravelTimes) -> Scales:
    given = settings.wceds
    short_s, long_s, boxcar_s = windows_s(settings)
    east_km, north_km, station_depth_km = travel_times.station_km.T
    network = Network(east_km, north_km, -1e3 * station_depth_km, np.zeros(0))
    gap_km = given.gap_distance_km or 1.5 * network.spacing_km
    top_km, bottom_km = travel_times.region.depth_km
    depth_km = top_km + (bottom_km - top_km) / 4 if given.depth_km is None else given.depth_km
    widest_km = boxcar_s / 2 * float(travel_times.speeds_km_s(depth_km)[0])
    return Scales(
        short_s,
        long_s,
        boxcar_s,
        given.distances_km or (8 / 3 * gap_km, gap_km),
        gap_km,
        given.spacing_km or (widest_km / 5, widest_km),
        depth_km,
        given.elimination_s or (-0.6 * boxcar_s, 2.4 * boxcar_s),
        given.separation_s or 15 * boxcar_s,
    )
