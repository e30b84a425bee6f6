"""How much of its neighbours a chunk reads."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from quakesieve.config.region import RegionSettings
from quakesieve.config.settings import Settings
from quakesieve.features.neural import neural_margin_s
from quakesieve.matching.margin import margin_s as matching_margin_s
from quakesieve.project.detectors import DETECTORS
from quakesieve.traveltimes.frame import Frame
from quakesieve.traveltimes.models import GridModel, VelocityModel
from quakesieve.waveforms.conditioning import settling_s

_SEAM_SHARE = 1 / 32
_DEPTH_STEPS = 200
# A path may cross rock that is slower than the lateral mean.
_LATERAL_ALLOWANCE = 1.25


class Margins(NamedTuple):
    """See ``project.plan.Plan``."""

    margin_s: float
    reach_s: float
    seam_s: float


def longest_travel_time_s(sensors: pd.DataFrame, model: VelocityModel, region: RegionSettings) -> float:
    """A bound on the S time from anywhere in the region to any station, without solving for travel times.

    The first arrival is no later than that of any path, such as: straight up or down to some depth, level, and
    straight to the station.
    """
    east_km, north_km = Frame(region.latitude, region.longitude).to_km(sensors["latitude"], sensors["longitude"])
    farthest_km = np.hypot(
        np.abs(east_km[:, None] - region.east_km).max(axis=1), np.abs(north_km[:, None] - region.north_km).max(axis=1)
    ).max()
    station_depths_km = -sensors["elevation_m"].to_numpy(float) / 1e3
    ends_km = np.concatenate([region.depth_km, station_depths_km])
    depths_km, step_km = np.linspace(ends_km.min(), ends_km.max(), _DEPTH_STEPS, retstep=True)
    slowness = 1 / model.without_water().speeds_km_s(depths_km)[:, 1]
    down_s = np.cumsum(slowness) * step_km

    def vertical_s(from_km: np.ndarray) -> np.ndarray:
        return np.abs(down_s[:, None] - np.interp(from_km, depths_km, down_s)).max(axis=1)

    paths_s = vertical_s(np.array(region.depth_km)) + farthest_km * slowness + vertical_s(station_depths_km)
    return float(paths_s.min()) * (_LATERAL_ALLOWANCE if isinstance(model, GridModel) else 1.0)


def margins(settings: Settings, travel_time_s: float) -> Margins:
    """The margin is a power of two, so that a small change to a window or the model reruns no waveforms."""
    needs_s = [DETECTORS[name].margin_s(settings, travel_time_s) for name in settings.detectors]
    needs_s.append(matching_margin_s(settings.templates, travel_time_s))
    margin_s = 2.0 ** math.ceil(math.log2(max(needs_s) / (1 - _SEAM_SHARE)))
    extra_s = settling_s(settings.waveforms.band_hz)
    if settings.neural:
        extra_s = max(extra_s, neural_margin_s(settings.features) + settling_s(None))
    return Margins(margin_s, margin_s + extra_s, margin_s * _SEAM_SHARE)
