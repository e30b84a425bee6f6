from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from described_sensors import instruments_for
from scipy.signal import butter, resample_poly, sosfilt

from quakesieve.catalog.detections import Detections
from quakesieve.config.magnitudes import MagnitudeSettings
from quakesieve.config.waveforms import WaveformSettings
from quakesieve.io.stations.positions import read_stations
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.io.waveforms.index import index_archive
from quakesieve.io.waveforms.reader import ArchiveReader
from quakesieve.io.waveforms.sensors import choose_sensors
from quakesieve.magnitudes.amplitudes import measure_amplitudes
from quakesieve.magnitudes.attenuation import distance_correction
from quakesieve.magnitudes.clipping import is_clipped
from quakesieve.magnitudes.local import assign_magnitudes, station_magnitudes
from quakesieve.magnitudes.wood_anderson import wood_anderson_mm
from quakesieve.synthetic.archive import write_archive
from quakesieve.synthetic.medium import Medium
from quakesieve.synthetic.scenario import Scenario
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.traveltimes.frame import Frame
from quakesieve.waveforms.traces import Segment

SETTINGS = MagnitudeSettings()
PLAIN = Scenario(
    seed=2,
    stations=5,
    duration_s=600,
    events_per_hour=60,
    faintest_snr=60,
    magnitude_span=1.5,
    gaps_per_hour=0,
    glitches_per_hour=0,
)
FIRST = "XX.S01"


class Project:
    """An archive, its reference origins and analytic travel times. Tests may alter what the readers return."""

    def __init__(self, folder, catalog, medium, band_hz):
        index = index_archive(folder / "waveforms", None)
        sensors, _ = choose_sensors(index, read_stations(folder / "stations.xml"), WaveformSettings())
        self.sensors, self.band_hz = sensors.set_index("station_id"), band_hz
        self.truth = read_catalog(folder / catalog)
        self.segments = ArchiveReader(index, sensors).segments
        self.response = instruments_for(folder / "stations.xml", sensors).response
        frame = Frame.around(sensors["latitude"], sensors["longitude"])
        places = np.c_[(*frame.to_km(sensors["latitude"], sensors["longitude"]), -sensors["elevation_m"] / 1e3)]

        def times_s(points):
            apart_km = np.linalg.norm(points[:, None, :2] - places[:, :2], axis=2)
            return medium.rays(apart_km, points[:, 2:], places[:, 2]).p_time_s[..., None] * [1, medium.vp_vs]

        self.times = SimpleNamespace(
            frame=frame,
            station_ids=tuple(self.sensors.index),
            station_km=places,
            times_s=times_s,
            speeds_km_s=lambda depth_km: medium.vp_km_s(depth_km)[..., None] / [1, medium.vp_vs],
        )

    def measure(self, alter=None, response=None, events=None, picks=None):
        def segments(station_id, start_s, end_s):
            recorded = self.segments(station_id, start_s, end_s)
            return [[new for old in row for new in alter(station_id, old)] for row in recorded] if alter else recorded

        detections = Detections(self.truth if events is None else events, PICKS.make(picks))
        return measure_amplitudes(detections, self.times, segments, response or self.response, self.band_hz)

    def sized(self, amplitudes):
        return assign_magnitudes(self.truth.assign(magnitude=np.nan), amplitudes, SETTINGS)

    def errors(self, amplitudes):
        return self.sized(amplitudes)["magnitude"] - self.truth["magnitude"]


def synthetic(scenario, folder):
    write_archive(scenario, folder)
    return Project(folder, "truth.csv", Medium.of(scenario), scenario.band_hz)


def reasons(amplitudes, station_id=FIRST):
    readings = station_magnitudes(amplitudes, SETTINGS)
    return set(readings.loc[readings["station_id"] == station_id, "reason"]) - {"overlap"}


def assert_right(errors, within=0.1):
    assert errors.notna().all()
    assert abs(errors.median()) < within and errors.abs().quantile(0.8) < 2 * within


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    return synthetic(PLAIN, tmp_path_factory.mktemp("archive"))


@pytest.fixture(scope="module")
def amplitudes(project):
    return project.measure()


def test_magnitudes_match_the_truth(project, amplitudes):
    assert_right(project.errors(amplitudes), 0.04)
    events = project.sized(amplitudes)
    assert set(events["magnitude_type"]) == {"ML"}
    assert events["magnitude_error"].between(0.02, 0.3).all()


@pytest.mark.parametrize(
    "changes",
    [
        {"aperture_km": 2, "rate_hz": 1000, "duration_s": 60, "events_per_hour": 360},
        {"aperture_km": 500, "rate_hz": 40, "duration_s": 3000, "events_per_hour": 6},
        {"vertical_only": 2},
    ],
    ids=["mine", "regional", "verticals"],
)
def test_other_networks(changes, tmp_path):
    other = synthetic(replace(PLAIN, **changes), tmp_path)
    assert_right(other.errors(other.measure()))


def test_noise_does_not_inflate_small_events(tmp_path):
    faint = synthetic(replace(PLAIN, stations=8, faintest_snr=5, magnitude_span=0.2, events_per_hour=120), tmp_path)
    readings = faint.measure()
    assert np.mean(readings["reason"] == "noise") > 0.3
    assert abs(faint.errors(readings).median()) < 0.1


def test_a_gain_error_is_named_and_left_out(project):
    readings = project.measure(
        response=lambda station, *rest: project.response(station, *rest) / (100 if station == FIRST else 1)
    )
    assert reasons(readings) == {"gain"}
    assert_right(project.errors(readings))
    one = readings[readings["event_id"] == readings.loc[readings["reason"] == "", "event_id"].mode()[0]]
    assert reasons(one) == {"outlier"}
    assert project.errors(one).abs().max() < 0.15


def test_a_gain_change_between_epochs_is_followed(project, amplitudes):
    change_s = project.truth["time"].iloc[5] - 10

    def alter(_, segment):
        at = max(round((change_s - segment.start_s) * segment.rate_hz), 0)
        data = segment.data - segment.data.mean()
        return [replace(segment, data=np.r_[data[:at], 8 * data[at:]])]

    readings = project.measure(alter, lambda *key: project.response(*key) * (8 if key[2] >= change_s else 1))
    np.testing.assert_allclose(project.errors(readings), project.errors(amplitudes), atol=0.03)


def test_a_missing_response_is_named_and_left_out(project):
    readings = project.measure(
        response=lambda station, *rest: None if station == FIRST else project.response(station, *rest)
    )
    assert reasons(readings) == {"no response"}
    assert_right(project.errors(readings))


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_without_responses_magnitudes_are_relative(scale, project):
    gains = dict(zip(project.sensors.index, scale * np.array([1, 300, 0.01, 5, 1]), strict=True))
    readings = project.measure(lambda station, old: [replace(old, data=old.data * gains[station])], lambda *_: None)
    events, errors = project.sized(readings), project.errors(readings)
    assert set(events["magnitude_type"]) == {"relative"}
    assert abs(events["magnitude"].median()) < 0.1
    assert_right(errors - errors.median(), 0.05)


def test_clipped_readings_are_named_and_left_out(project):
    def alter(station, segment):
        if station != FIRST:
            return [segment]
        return [replace(segment, data=np.clip(40 * (segment.data - int(segment.data.mean())), -8000, 8000))]

    readings = project.measure(
        alter, lambda station, *rest: project.response(station, *rest) * (40 if station == FIRST else 1)
    )
    assert reasons(readings) == {"clipped"}
    assert_right(project.errors(readings))


def test_gaps_and_silence_are_named(project, amplitudes):
    reading = amplitudes[(amplitudes["station_id"] == FIRST) & (amplitudes["reason"] == "")].iloc[2]

    def alter(station, segment):
        data, at = segment.data.copy(), round((reading["time"] - segment.start_s) * segment.rate_hz)
        data[at : at + 50] = 0
        return [replace(segment, data=data)] if station == FIRST else []

    readings = project.measure(alter)
    assert set(readings.loc[readings["event_id"] == reading["event_id"], "reason"]) == {"gap", "no data"}
    assert reasons(readings) == reasons(amplitudes) | {"gap"}


def test_a_large_event_that_follows_closely_lends_nothing(project, amplitudes):
    small = project.truth[project.truth["event_id"] == amplitudes.loc[amplitudes["reason"] == "", "event_id"].mode()[0]]
    delay_s = 4.0

    def alter(_, segment):
        data = segment.data - segment.data.mean()
        return [replace(segment, data=data + 10 * np.roll(data, round(delay_s * segment.rate_hz)))]

    pair = pd.concat([small, small.assign(event_id="large", time=small["time"] + delay_s)], ignore_index=True)
    sizes = assign_magnitudes(pair.assign(magnitude=np.nan), project.measure(alter, events=pair), SETTINGS)["magnitude"]
    np.testing.assert_allclose(sizes, pair["magnitude"] + np.array([0, 1]), atol=0.25)


def test_trusted_picks_place_the_window(project, amplitudes):
    event = project.truth.iloc[:1]
    points = np.c_[(*project.times.frame.to_km(event["latitude"], event["longitude"]), event["depth_km"])]
    times_s = event["time"].item() + project.times.times_s(points)[0, 0]
    picks = {"event_id": event["event_id"].item(), "station_id": FIRST, "phase": ["P", "S"], "time": times_s}
    early = event.assign(time=event["time"] - 10)
    assert reasons(project.measure(events=early, picks=picks | {"weight": 1.0})) == {""}
    assert reasons(project.measure(events=early, picks=picks | {"weight": 0.0})) == {"noise"}


def test_no_events_and_no_readings(project):
    nothing = project.measure(events=EVENTS.make())
    assert nothing.empty and assign_magnitudes(EVENTS.make(), nothing, SETTINGS).empty
    for readings in (nothing, project.measure(lambda *_: [])):
        events = assign_magnitudes(project.truth, readings, SETTINGS)
        pd.testing.assert_frame_equal(events[project.truth.columns], project.truth)
        assert events["moment_magnitude"].isna().all()


def test_the_law_is_selectable(project, amplitudes):
    italian = assign_magnitudes(project.truth, amplitudes, MagnitudeSettings(attenuation="di_bona"))
    assert (italian["magnitude"] - project.sized(amplitudes)["magnitude"]).between(-0.6, -0.2).all()


@pytest.mark.parametrize("law", ["hutton_boore", "bakun_joyner", "di_bona", "luckett"])
def test_laws_keep_richters_anchor_and_stay_finite(law):
    assert distance_correction(law, 100) == pytest.approx(3)
    corrections = distance_correction(law, [0, 0.1, 1, 10, 600])
    assert np.isfinite(corrections).all() and (np.diff(corrections) > 0).all()


@pytest.mark.parametrize("derivative", [0, 1], ids=["seismometer", "accelerometer"])
@pytest.mark.parametrize(("hz", "magnification"), [(1.25, 2080 / 1.4), (10.0, 2080)])
def test_wood_anderson_magnification(hz, magnification, derivative):
    counts = 1e9 * 1e-6 * (2 * np.pi * hz) ** (1 + derivative) * np.cos(2 * np.pi * hz * np.arange(4000) / 40 + 0.7)
    trace, _ = wood_anderson_mm(Segment(0.0, 40.0, counts), lambda f: 1e9 * (2j * np.pi * f) ** derivative, [0.25], 16)
    assert np.abs(np.array_split(trace[0], 3)[1]).max() == pytest.approx(1e-3 * magnification, rel=0.02)


def test_clipping_is_told_from_quiet_and_slow_recordings():
    random, t = np.random.default_rng(0), np.arange(500) / 100
    for size in (1, 10, 300, 1e5):
        for _ in range(50):
            swell = size * np.sin(2 * np.pi * 0.2 * t + random.uniform(0, 6))
            assert not is_clipped(np.rint(swell + random.normal(0, random.choice([0.3, 3]), 500)).astype(np.int32))
    shaking = 1e5 * random.normal(size=500) * np.exp(-t)
    assert not is_clipped(shaking)
    assert is_clipped(np.clip(shaking, -8e4, 8e4)) and is_clipped(1e-9 * np.minimum(shaking, 8e4))
    assert is_clipped(np.rint(shaking / np.abs(shaking).max() * 8e6))


def test_ridgecrest_agrees_with_the_network_catalog(reference_data):
    ridgecrest = Project(reference_data / "data/ridgecrest_2019", "catalog_scsn.csv", Medium(5.3, 0.075, 1.73), (2, 16))
    readings = ridgecrest.measure()
    errors = ridgecrest.errors(readings).dropna()
    assert len(errors) >= 115
    assert abs(errors.median()) <= 0.25 and (errors - errors.median()).abs().median() <= 0.15
    assert "no response" in reasons(readings, "CI.WBS")
    mainshock = ridgecrest.truth.loc[ridgecrest.truth["magnitude"].idxmax(), "event_id"]
    assert reasons(readings[readings["event_id"] == mainshock], "CI.CLC") == {"clipped"}


def test_clipping_ahead_of_the_digitisers_filter_is_found_and_unclipped_shaking_is_not():
    random, seconds, found = np.random.default_rng(0), np.arange(20_000) / 1000, dict.fromkeys((1, 0.3, 0.2), 0)
    for corner_hz in (2, 4, 8, 16) * 10:
        band = butter(4, [corner_hz / 3, corner_hz], "bandpass", fs=1000, output="sos")
        shaking = sosfilt(band, random.normal(size=len(seconds))) * seconds * np.exp(-seconds / 3)
        for limit in found:
            clipped = np.clip(shaking / np.abs(shaking).max(), -limit, limit)
            found[limit] += is_clipped(np.rint(1e6 * resample_poly(clipped, 1, 10)))
    assert (found[1], found[0.2]) == (0, 40)
    assert found[0.3] >= 34
