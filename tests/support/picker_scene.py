"""A network in a uniform half-space whose features look like a picker's, for detectors that give only a time."""

from functools import cache

import numpy as np
import pandas as pd

from quakesieve.config.region import RegionSettings
from quakesieve.config.settings import Settings
from quakesieve.traveltimes.eikonal import solve_travel_times
from quakesieve.traveltimes.frame import Frame
from quakesieve.traveltimes.models import LayeredModel
from quakesieve.waveforms.traces import Traces

RATE_HZ, START_S = 25.0, 1.6e9
REGION = RegionSettings(
    latitude=40, longitude=20, east_km=(-24, 24), north_km=(-24, 24), depth_km=(0, 16), spacing_km=2.0
)
FRAME = Frame(40, 20)
_ANGLE, _RADIUS = 2.4 * np.arange(10), 22 * np.sqrt((np.arange(10) + 0.5) / 10)
STATION_KM = np.column_stack([_RADIUS * np.cos(_ANGLE), _RADIUS * np.sin(_ANGLE), np.zeros(10)])
STATION_IDS = tuple(f"XX.S{number}" for number in range(10))
SPEEDS = np.array([6.0, 3.5])


@cache
def travel_times():
    latitude, longitude = FRAME.to_degrees(STATION_KM[:, 0], STATION_KM[:, 1])
    stations = {"station_id": STATION_IDS, "latitude": latitude, "longitude": longitude, "elevation_m": 0.0}
    model = LayeredModel(np.array([0.0, 50]), np.full(2, SPEEDS[0]), np.full(2, SPEEDS[1]))
    return solve_travel_times(pd.DataFrame(stations), model, REGION)


def settings(**sections):
    inputs = {"waveforms": "w", "stations": "s", "velocity": "v"}
    return Settings(inputs=inputs, region=REGION, **{"features": {"kind": "eqtransformer"}} | sections)


def arrivals_s(after_s, point_km):
    """(stations, 2), after the start."""
    return after_s + np.linalg.norm(STATION_KM - point_km, axis=1)[:, None] / SPEEDS


class PickerScene:
    def __init__(self, seconds=600, seed=0):
        self.seconds, self.rng = seconds, np.random.default_rng(seed)
        self.data = np.zeros((10, 3, round(seconds * RATE_HZ)), np.float32)
        self.valid = np.ones(self.data.shape, bool)
        for station, phase in np.ndindex(10, 2):
            for after_s in self.rng.uniform(0, seconds, seconds // 20):
                self.peak(station, phase, after_s, self.rng.uniform(0.02, 0.2))

    def peak(self, station, phase, after_s, height):
        at = np.clip(round(after_s * RATE_HZ) + np.arange(-10, 11), 0, self.data.shape[2] - 1)
        bump = height * np.exp(-0.5 * ((at / RATE_HZ - after_s) / 0.08) ** 2)
        self.data[station, phase, at] = np.maximum(self.data[station, phase, at], bump)

    def trigger(self, station, after_s, duration_s=3.0):
        self.data[station, 2, round(after_s * RATE_HZ) : round((after_s + duration_s) * RATE_HZ)] = 0.9
        return self

    def event(self, after_s, point_km, stations=range(10)):
        for station in stations:
            p_s, s_s = arrivals_s(after_s, point_km)[station] + self.rng.normal(0, 0.03, 2)
            self.peak(station, 0, p_s, 0.8)
            self.peak(station, 1, s_s, 0.7)
            self.trigger(station, p_s, 1.4 * (s_s - p_s) + 1)
        return self

    def features(self, rows=("P", "S", "detection")):
        data, valid = (self.data * self.valid)[:, : len(rows)], self.valid[:, : len(rows)]
        return Traces(data, valid, round(START_S * RATE_HZ), RATE_HZ, STATION_IDS, rows)
