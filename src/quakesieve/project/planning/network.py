"""The stations on a map, from which the region and the band are derived."""

import numpy as np
import pandas as pd

from quakesieve.config.derived import Network
from quakesieve.config.loading import Given
from quakesieve.config.region import RegionSettings
from quakesieve.errors import InputError
from quakesieve.traveltimes.frame import Frame

# Stands in for what is not yet derived, so that the user's own part of the region can be read first.
_ANY_REGION = {"east_km": [0, 1], "north_km": [0, 1], "depth_km": [0, 1], "spacing_km": 1}


def map_frame(stations: pd.DataFrame, given: Given) -> Frame:
    """About the middle of the stations, or the centre that the user set."""
    middle = Frame.around(stations["latitude"], stations["longitude"])
    region = _ANY_REGION | {"latitude": round(middle.latitude, 4), "longitude": round(middle.longitude, 4)}
    chosen = (Given({"region": region}) | given).section(RegionSettings, "region")
    return Frame(chosen.latitude, chosen.longitude)


def network_on(frame: Frame, stations: pd.DataFrame) -> Network:
    """Stations that come with no sampling rate put no limit on the band."""
    east_km, north_km = frame.to_km(stations["latitude"], stations["longitude"])
    if np.hypot(np.ptp(east_km), np.ptp(north_km)) < 1e-3:
        raise InputError("all stations are at one place, so no event can be located; check their coordinates")
    rates_hz = stations["rate_hz"].to_numpy(float) if "rate_hz" in stations else np.full(len(stations), np.inf)
    return Network(east_km, north_km, stations["elevation_m"].to_numpy(float), rates_hz)
