"""The stations that stand so close together that they count as one."""

import numpy as np
from numpy.typing import NDArray

from quakesieve.config.location import LocationSettings
from quakesieve.config.station_arrays import array_sites
from quakesieve.constants import FEWEST_STATIONS
from quakesieve.traveltimes.table import TravelTimes


def shared_sites(crossing_s: NDArray[np.floating], period_s: float) -> NDArray[np.intp]:
    """A site number for each station, from the S times between them (stations, stations).

    Stations that a wave crosses within the shortest period of the band record much the same noise. Shifted apart, they
    would make chance look rarer than it is. An array so small that it would be fewer than three sites is divided finer.
    """
    site = np.full(len(crossing_s), -1)
    for station in range(len(site)):
        if site[station] < 0:
            near = (site < 0) & (crossing_s[station] < period_s)
            site[near] = site[station] = site.max() + 1
    if site.max() + 1 >= min(FEWEST_STATIONS, len(site)):
        return site
    apart_s = crossing_s[(crossing_s > 0) & (crossing_s < period_s)]
    return shared_sites(crossing_s, float(apart_s.max()) / 2) if len(apart_s) else np.arange(len(site))


def network_sites(travel_times: TravelTimes, settings: LocationSettings) -> NDArray[np.intp]:
    """The sites of a network. The error of a pick is about the shortest period of the band.

    An array is one site however high the band, since any one wave lines up on all its stations.
    """
    places_km = travel_times.station_km
    array = array_sites(np.linalg.norm(places_km[:, None] - places_km, axis=2))
    crossing_s = np.where(array[:, None] == array, 0, travel_times.times_s(places_km)[..., 1])
    return shared_sites(crossing_s, settings.pick_error_s)
