"""The model to start from where nothing is known of the rock."""

from dataclasses import replace

import numpy as np
import pandas as pd

from quakesieve.traveltimes.models import LayeredModel
from quakesieve.traveltimes.table import TravelTimes

_VP_VS = 1.75
_DEPTH_KM = (0.0, 1.0, 2.0, 4.0, 8.0, 15.0, 35.0, 35.0, 210.0)
_VP_KM_S = (5.15, 5.35, 5.5, 5.72, 6.0, 6.25, 6.8, 8.04, 8.3)
"""By depth below the ground: about the mean continental crust of Christensen and Mooney (1995), slower in the top few
km where cracks are open, over the mantle of IASP91. It is smooth, since picks can add a slow cover more easily than
they can take one away."""


def generic_model(stations: pd.DataFrame) -> LayeredModel:
    """Beneath the median station."""
    ground_km = round(-float(stations["elevation_m"].median()) / 1e3, 3)
    depth_km, vp_km_s = np.array(_DEPTH_KM), np.array(_VP_KM_S)
    return LayeredModel(depth_km + ground_km, vp_km_s, vp_km_s / _VP_VS)


def scaled_times(travel_times: TravelTimes, factor: float) -> TravelTimes:
    """For rock that is this many times as fast. The rays stay as they are."""
    profile, table = travel_times.profile, travel_times.layered
    faster = LayeredModel(profile.depth_km, factor * profile.vp_km_s, factor * profile.vs_km_s)
    return replace(travel_times, profile=faster, layered=replace(table, slowness_s_km=table.slowness_s_km / factor))
