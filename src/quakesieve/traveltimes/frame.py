"""The local map on which stations and sources are placed."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quakesieve.errors import InputError

Pair = tuple[NDArray[np.float64], NDArray[np.float64]]


@cache
def _ellipsoid() -> Any:
    from pyproj import Geod

    return Geod(ellps="WGS84")


def _copies(*values: ArrayLike) -> list[NDArray[np.float64]]:
    return [np.array(value, dtype=float) for value in np.broadcast_arrays(*values)]


@dataclass(frozen=True)
class Frame:
    """An azimuthal equidistant map of the WGS84 ellipsoid about a centre, which may lie anywhere on Earth.

    Distances from the centre are exact; others are too long by at most 0.1% within 500 km of it.
    """

    latitude: float
    longitude: float

    @classmethod
    def around(cls, latitudes: ArrayLike, longitudes: ArrayLike) -> "Frame":
        """The frame centred on the mean direction of some places."""
        latitude, longitude = np.radians(_copies(latitudes, longitudes))
        if latitude.size == 0 or not np.isfinite([latitude, longitude]).all():
            raise InputError("A map needs at least one place, each with a latitude and a longitude.")
        x = np.mean(np.cos(latitude) * np.cos(longitude))
        y = np.mean(np.cos(latitude) * np.sin(longitude))
        z = np.mean(np.sin(latitude))
        return cls(float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x))))

    def to_km(self, latitude: ArrayLike, longitude: ArrayLike) -> Pair:
        """East and north of the centre. Unknown places stay NaN."""
        azimuth, _, metres = _ellipsoid().inv(*_copies(self.longitude, self.latitude, longitude, latitude))
        angle, km = np.radians(azimuth), np.asarray(metres) / 1e3
        return km * np.sin(angle), km * np.cos(angle)

    def to_degrees(self, east_km: ArrayLike, north_km: ArrayLike) -> Pair:
        """Latitude, and longitude from -180 to 180."""
        longitude, latitude, _ = self._travel(east_km, north_km)
        return np.asarray(latitude)[()], np.asarray(longitude)[()]

    def convergence_deg(self, east_km: ArrayLike, north_km: ArrayLike) -> NDArray[np.float64]:
        """The true azimuth of the map's north at these points."""
        _, _, back_azimuth = self._travel(east_km, north_km)
        return (back_azimuth - np.degrees(np.arctan2(*_copies(east_km, north_km)))) % 360.0 - 180.0

    def _travel(self, east_km: ArrayLike, north_km: ArrayLike) -> tuple[NDArray[np.float64], ...]:
        east, north = _copies(east_km, north_km)
        azimuth, metres = np.degrees(np.arctan2(east, north)), np.hypot(east, north) * 1e3
        return _ellipsoid().fwd(*_copies(self.longitude, self.latitude, azimuth, metres))
