"""Positions in the stations file that are unlikely to be right."""

import logging

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.constants import EARTH_RADIUS_KM, FEWEST_STATIONS

_APART = 5.0
"""A station is far if its nearest neighbour is this many times as distant as the rest of the network is wide."""
_LEAST_KM = 30.0
"""A small array may well have one station further out."""
_POLAR_DEG = 66.5
_MOST_COMPARED = 2000


def doubtful_places(stations: pd.DataFrame) -> list[str]:
    """A sentence for each station that lies far from the others, with the likely slip; or one for the whole list."""
    places = stations[["latitude", "longitude"]].to_numpy(float)
    if len(places) <= FEWEST_STATIONS:
        return []
    sample = places[:: len(places) // _MOST_COMPARED + 1]
    centre = sample[np.median(_distances_km(sample[:, None], sample), axis=1).argmin()]
    from_centre_km = _distances_km(places, centre)
    limit_km = max(_APART * 2 * np.quantile(from_centre_km, 0.75, method="lower"), _LEAST_KM)
    doubts = []
    for row in np.flatnonzero(from_centre_km > limit_km):
        (latitude, longitude), name = places[row], stations["station_id"].iloc[row]
        slips = {
            "Its latitude and longitude seem to be swapped": (longitude, latitude),
            "Its longitude seems to have the wrong sign": (latitude, -longitude),
            "Its latitude seems to have the wrong sign": (-latitude, longitude),
            "Its latitude and longitude seem to have the wrong signs": (-latitude, -longitude),
        }
        likely = (slip for slip, place in slips.items() if _distances_km(np.array(place), centre) <= limit_km)
        doubts.append(
            f"{name} at {latitude:g}, {longitude:g} is {from_centre_km[row]:,.0f} km from the other stations. "
            f"{next(likely, 'Check its coordinates')}."
        )
    # Swapped, the networks of the Americas and of Asia below 90° of longitude come to lie in polar seas.
    if abs(centre[0]) > _POLAR_DEG > abs(centre[1]):
        doubts.append(
            f"The stations lie about latitude {centre[0]:g}, longitude {centre[1]:g}, within the polar circle. "
            "If they do not, their latitudes and longitudes are swapped."
        )
    return doubts


def warn_of_doubtful_places(stations: pd.DataFrame) -> None:
    for doubt in doubtful_places(stations):
        logging.getLogger(__name__).warning("%s", doubt)


def _distances_km(one: NDArray[np.float64], other: NDArray[np.float64]) -> NDArray[np.float64]:
    (north, east), (north_2, east_2) = (np.moveaxis(np.radians(place), -1, 0) for place in (one, other))
    half_chord = np.sin((north - north_2) / 2) ** 2 + np.cos(north) * np.cos(north_2) * np.sin((east - east_2) / 2) ** 2
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.clip(half_chord, 0, 1))))
