"""A recording does not depend on the sensor that made it."""

import numpy as np
import pandas as pd
import pytest
from matching_scene import RATE_HZ, START_S, Scene, band_limited

from quakesieve.tables.stations import EPOCHS
from quakesieve.templates.other_sensors import on_reference_sensors
from quakesieve.waveforms.instruments import RESPONSE_HZ, Instruments
from quakesieve.waveforms.traces import Segment

BAND_HZ = (2.0, 16.0)
PLAIN = [(0, -90), (0, 0), (90, 0)]
SENSORS = {
    "gain": (PLAIN, lambda hertz: 8 + 0 * hertz),
    "reversed": (PLAIN, lambda hertz: -1 + 0 * hertz),
    "upside down": ([(0, 90), (0, 0), (270, 0)], np.ones_like),
    "turned": ([(0, -90), (117, 0), (207, 0)], np.ones_like),
    "left-handed": ([(0, -90), (30, 0), (300, 0)], np.ones_like),
    "symmetric triaxial": ([(0, -35.26), (120, -35.26), (240, -35.26)], np.ones_like),
    "geophone": (PLAIN, lambda hertz: 3 * (s := 1j * hertz / 4.5) ** 2 / (s**2 + 1.4 * s + 1)),
    "accelerometer": ([(0, -90), (45, 0), (135, 0)], lambda hertz: 1j * hertz / 50),
}


def recorded(ground, sensor):
    azimuth, dip = np.radians(sensor[0]).T
    axes = np.column_stack([-np.sin(dip), np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth)])
    return np.fft.irfft(np.fft.rfft(axes @ ground) * sensor[1](np.fft.rfftfreq(ground.shape[1], 1 / RATE_HZ)))


def changing(station_ids, change_s, sensor):
    rows = [
        (name, row, f"{name}..{key}{row}", *span_s, *directions[row], key)
        for name in station_ids
        for row in range(3)
        for key, span_s, directions in (("old", (-np.inf, change_s), PLAIN), ("new", (change_s, np.inf), sensor[0]))
    ]
    spectra = {"old": np.ones(len(RESPONSE_HZ), complex), "new": sensor[1](RESPONSE_HZ).astype(complex)}
    began_s = dict.fromkeys(station_ids, START_S)
    return Instruments(pd.DataFrame(rows, columns=EPOCHS.names), spectra, began_s, BAND_HZ)


def conditioned(instruments, counts):
    segments = [[Segment(START_S, RATE_HZ, row)] for row in counts]
    return instruments.condition("XX.A", segments, round(START_S * RATE_HZ), counts.shape[1], RATE_HZ)


@pytest.mark.parametrize("name", SENSORS)
def test_a_new_sensor_gives_what_the_old_one_would_have(name):
    ground = band_limited(np.random.default_rng(0), (3, 6000))
    counts = np.c_[ground[:, :3000], recorded(ground, SENSORS[name])[:, 3000:]]
    data, valid = conditioned(changing(["XX.A"], START_S + 60, SENSORS[name]), counts)
    expected, _ = conditioned(changing(["XX.A"], START_S + 1e6, SENSORS[name]), ground)
    assert valid.mean() > 0.9
    assert (data - expected)[valid].std() < 0.03 * expected.std()


@pytest.mark.parametrize("name", ["gain", "reversed", "geophone"])
def test_a_bank_that_says_nothing_of_its_sensors_matches_with_the_right_size(name):
    """Format 1 stored templates in the counts of their own time."""
    scene, later = (Scene(200).add(20, 3).add(120, 30, known=True) for _ in range(2))
    later.data = np.array([recorded(ground, SENSORS[name]) for ground in later.data])
    instruments = changing(scene.travel_times.station_ids, START_S + 60, SENSORS[name])
    found = scene.match(on_reference_sensors(later.bank(), instruments)).detections
    expected = scene.match().detections
    assert found["correlation"].tolist() == pytest.approx(expected["correlation"].tolist(), abs=0.03)
    assert found["magnitude_difference"].tolist() == pytest.approx([-1, 0], abs=0.04)
