from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from quakesieve.catalog.detections import Detections
from quakesieve.config.magnitudes import MagnitudeSettings
from quakesieve.magnitudes.amplitudes import measure_amplitudes
from quakesieve.magnitudes.local import assign_magnitudes
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.traveltimes.frame import Frame
from quakesieve.waveforms.traces import Segment

VP, VS, DENSITY, QUALITY = 6.0, 3.5, 2720.0, 300.0
GAIN = 1e9


class BrunePulses:
    """Far-field S pulses of known moment in a half-space, at five stations with white noise."""

    def __init__(self, magnitudes, scale=1.0, rate_hz=100.0, noise_m_s=1e-9):
        self.magnitudes, self.rate_hz, self.scale = np.array(magnitudes, float), rate_hz, scale
        self.frame = Frame.around([10.0], [20.0])
        self.places = scale * np.array([[5, 0, 0], [0, 12, 0], [-20, 0, 0], [0, -28, 0], [25, 25, 0.0]])
        self.origins_s = 1e9 + 60 * scale * (1 + np.arange(len(magnitudes)))
        self.events = EVENTS.make(
            {"event_id": [f"e{n}" for n in range(len(magnitudes))], "time": self.origins_s}
            | {"latitude": 10.0, "longitude": 20.0, "depth_km": 8 * scale}
        )
        moments = 10 ** (1.5 * self.magnitudes + 9.1)
        self.corners_hz = 0.49 * VS * 1e3 * np.cbrt(3e6 / moments)
        samples = round(60 * scale * (len(magnitudes) + 2) * rate_hz)
        hz, random, self.data = np.fft.rfftfreq(samples, 1 / rate_hz), np.random.default_rng(1), {}
        for station, place in enumerate(self.places):
            km = np.linalg.norm(place - [0, 0, 8 * scale])
            plateau = moments * 0.63 * 2 / (4 * np.pi * DENSITY * (VS * 1e3) ** 3 * km * 1e3)
            delay = np.exp(-2j * np.pi * hz * (self.origins_s[:, None] - 1e9 + km / VS))
            source = plateau[:, None] / (1 + 1j * hz / self.corners_hz[:, None]) ** 2
            path = np.exp(-np.pi * hz * km / VS / QUALITY) * np.sin(np.pi / 2 * np.minimum(5 - 10 * hz / rate_hz, 1))
            velocity = rate_hz * np.fft.irfft((source * delay).sum(axis=0) * path * 2j * np.pi * hz, samples)
            shares = np.cos(station + np.array([0, np.pi / 2]))
            self.data[f"X.{station}"] = GAIN * (shares[:, None] * velocity + random.normal(0, noise_m_s, (2, samples)))

    def measure(self, response=lambda station_id, component, time_s, hz: np.full(len(hz), GAIN, complex)):
        times = SimpleNamespace(
            frame=self.frame,
            station_ids=tuple(self.data),
            station_km=self.places,
            times_s=lambda points: np.linalg.norm(points[:, None] - self.places, axis=2)[..., None] / [VP, VS],
            speeds_km_s=lambda depth_km: np.tile([VP, VS], (len(depth_km), 1)),
        )

        def segments(station_id, start_s, end_s):
            return [[], *([Segment(1e9, self.rate_hz, row)] for row in self.data[station_id])]

        band_hz = (2 / self.scale, 16 / self.scale)
        self.readings = measure_amplitudes(Detections(self.events, PICKS.make()), times, segments, response, band_hz)
        return assign_magnitudes(self.events, self.readings, MagnitudeSettings())


@pytest.mark.parametrize(
    ("magnitudes", "scale", "rate_hz"),
    [([1, 2, 2.5, 3, 3.5], 1, 100), ([-1.5, -1, 0, 1], 0.05, 1000), ([2.5, 4], 2.5, 40)],
)
def test_the_moment_of_a_brune_pulse_comes_back(magnitudes, scale, rate_hz):
    events = BrunePulses(magnitudes, scale, rate_hz).measure()
    np.testing.assert_allclose(events["moment_magnitude"], magnitudes, atol=0.06)
    assert events["moment_magnitude_error"].between(0.02, 0.15).all()


def test_the_corner_and_the_absorption_come_back_where_the_band_holds_the_corner():
    pulses = BrunePulses([3.0])
    pulses.measure()
    readings = pulses.readings.dropna(subset="corner_hz")
    assert len(readings) >= 8
    np.testing.assert_allclose(readings["corner_hz"], pulses.corners_hz[0], rtol=0.25)
    np.testing.assert_allclose(readings["t_star_s"], readings["distance_km"] / VS / QUALITY, atol=0.006)


def test_no_moment_is_claimed_in_noise_or_for_a_corner_below_the_band():
    events = BrunePulses([0.0, 2.5, 6.0], noise_m_s=1e-7).measure()
    assert events["moment_magnitude"].notna().tolist() == [False, True, False]


def test_no_moment_is_claimed_without_responses():
    events = BrunePulses([2.0, 2.5]).measure(lambda *_: None)
    assert events["moment_magnitude"].isna().all() and events["magnitude"].notna().all()


def test_a_channel_with_a_hundredfold_gain_error_is_left_out_of_the_moment():
    pulses = BrunePulses(np.linspace(1.5, 2.5, 6))
    for station_id in ("X.1", "X.2"):
        pulses.data[station_id][0] *= 100
    events = pulses.measure()
    np.testing.assert_allclose(events["moment_magnitude"], pulses.magnitudes, atol=0.06)


def test_a_given_catalog_keeps_its_magnitudes_and_relative_ones_join_its_scale():
    pulses = BrunePulses([1.5, 2.0, 2.5])
    free = pulses.measure(lambda *_: None)
    given = pulses.events.assign(location_method=["given", "picks", "given"], magnitude=[7.0, np.nan, np.nan])
    events = assign_magnitudes(given.assign(magnitude_type=["Md", "", ""]), pulses.readings, MagnitudeSettings())
    pd.testing.assert_series_equal(events["magnitude"], free["magnitude"] - free["magnitude"][0] + 7)
    assert events["magnitude_type"].tolist() == ["Md", "relative_tied", "relative_tied"]
