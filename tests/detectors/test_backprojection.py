import numpy as np
import pandas as pd
import pytest
from poisson import assert_at_most_the_rate

from quakesieve.config.region import RegionSettings
from quakesieve.config.settings import Settings
from quakesieve.constants import PHASES
from quakesieve.detectors.backprojection import detect
from quakesieve.detectors.stacking.grid import source_grid
from quakesieve.traveltimes.eikonal import solve_travel_times
from quakesieve.traveltimes.frame import Frame
from quakesieve.traveltimes.models import LayeredModel
from quakesieve.waveforms.traces import Traces

RATE, START = 25.0, 1.6e9
REGION = RegionSettings(
    latitude=40, longitude=20, east_km=(-56, 56), north_km=(-24, 24), depth_km=(0, 16), spacing_km=2.0
)
FRAME = Frame(40, 20)
STATION_KM = np.array([(x, y, 0) for x in (-50, -30, -10, 10, 30, 50) for y in (-15, 15)], float)
STATION_KM[:, :2] += np.random.default_rng(0).uniform(-5, 5, (12, 2))
SPEEDS = np.array([6.0, 3.5])


@pytest.fixture(scope="module")
def travel_times():
    latitude, longitude = FRAME.to_degrees(STATION_KM[:, 0], STATION_KM[:, 1])
    ids = [f"XX.S{i:02}" for i in range(12)]
    stations = pd.DataFrame({"station_id": ids, "latitude": latitude, "longitude": longitude, "elevation_m": 0.0})
    model = LayeredModel(np.array([0.0, 50]), np.full(2, SPEEDS[0]), np.full(2, SPEEDS[1]))
    return solve_travel_times(stations, model, REGION)


def features(travel_times, events, seconds=900, seed=0, reach_km=200, crosstalk=0.0, coda=0):
    """Picker-like probabilities: frequent low peaks, rare high ones, and the arrivals of (time, point) events."""
    rng = np.random.default_rng(seed)
    data = np.zeros((12, 2, int(seconds * RATE)), np.float32)

    def add(station, phase, time_s, height):
        at = np.clip(round(time_s * RATE) + np.arange(-10, 11), 0, data.shape[2] - 1)
        bump = height * np.exp(-0.5 * ((at / RATE - time_s) / 0.08) ** 2)
        data[station, phase, at] = np.maximum(data[station, phase, at], bump)

    for station, phase in np.ndindex(12, 2):
        for time_s in rng.uniform(0, seconds, seconds // 15):
            add(station, phase, time_s, min(0.01 / rng.random() ** 0.7, 1))
        for origin_s, point in events:
            distance = np.linalg.norm(STATION_KM[station] - point)
            if distance < reach_km:
                arrival_s = origin_s + distance / SPEEDS[phase] + rng.normal(0, 0.06)
                add(station, phase, arrival_s, rng.uniform(0.5, 0.9))
                add(station, 1 - phase, arrival_s, crosstalk)
                for delay_s in rng.exponential(3, coda):
                    add(station, phase, arrival_s + delay_s, rng.uniform(0.02, 0.3))
    return Traces(data, np.ones(data.shape, bool), int(START * RATE), RATE, travel_times.station_ids, PHASES)


def run(traces, travel_times, own_s=(0, 2 * START), threads=1, **options):
    settings = Settings(
        inputs={"waveforms": "w", "stations": "s", "velocity": "v"},
        region=REGION,
        features={"kind": "phasenet"},
        backprojection=options,
    )
    (events, picks), calibration = detect(traces, travel_times, settings, own_s, threads=threads)
    return events, picks, calibration


def assert_found(events, truth):
    assert len(events) == len(truth)
    np.testing.assert_allclose(events.time - START, [time for time, _ in truth], atol=0.4)
    found_km = np.column_stack(FRAME.to_km(events.latitude, events.longitude))
    np.testing.assert_allclose(found_km, [point[:2] for _, point in truth], atol=1.5)


def test_every_point_of_the_region_is_in_a_cell():
    grid = source_grid(REGION.model_copy(update={"spacing_km": 1.5, "north_km": (-24.0, 131.0)}), STATION_KM)
    assert len(np.unique(grid.spacing_km)) > 1
    for point in np.random.default_rng(0).uniform([-56, -24, 0], [56, 131, 16], (200, 3)):
        assert (np.abs(grid.points_km - point).max(axis=1) <= grid.spacing_km / 2).any()


@pytest.mark.parametrize("seed", range(2))
def test_noise_makes_no_event(travel_times, seed):
    events, picks, calibration = run(features(travel_times, [], seed=seed), travel_times)
    assert events.empty and picks.empty
    assert calibration.false_alarms_per_day.is_monotonic_decreasing


def test_noise_comes_near_a_generous_false_rate_without_passing_it(travel_times):
    traces = features(travel_times, [], seconds=7200)
    assert_at_most_the_rate(len(run(traces, travel_times, false_alarms_per_day=240)[0]), 20)


def test_a_lone_small_event_is_found_with_its_picks(travel_times):
    truth = [(400.0, (-22.0, 3.0, 8.0))]
    events, picks, _ = run(features(travel_times, truth, reach_km=42), travel_times)
    assert_found(events, truth)
    assert events.false_alarms_per_day[0] < 1
    assert set(picks.event_id) == set(events.event_id) and not picks.duplicated(["station_id", "phase"]).any()


def test_side_lobes_mistaken_phases_and_coda_make_no_events(travel_times):
    truth = [(200.0, (5.0, 3.0, 8.0)), (600.0, (-40.0, -10.0, 3.0))]
    assert_found(run(features(travel_times, truth, crosstalk=0.5, coda=3), travel_times)[0], truth)


@pytest.mark.parametrize("second", [(401.0, (40.0, 0.0, 6.0)), (403.0, (-40.0, 1.0, 8.0))])
def test_overlapping_events_are_two(travel_times, second):
    truth = [(400.0, (-40.0, 0.0, 8.0)), second]
    assert_found(run(features(travel_times, truth), travel_times)[0], truth)


def test_thresholds_follow_the_live_stations(travel_times):
    truth = [(300.0, (0.0, 0.0, 8.0)), (3000.0, (38.0, 2.0, 5.0))]
    traces = features(travel_times, truth, seconds=3600)
    traces.data[:7, :, 45000:], traces.valid[:7, :, 45000:] = 0, False
    events, _, calibration = run(traces, travel_times)
    assert_found(events, truth)
    thresholds = calibration.groupby("stations").threshold.first()
    assert thresholds[5] < thresholds[12]


def test_a_chunk_owns_its_origins_whatever_the_threads(travel_times):
    truth = [(398.0, (0.0, 0.0, 8.0)), (402.0, (30.0, 5.0, 8.0))]
    traces = features(travel_times, truth)
    one, two = (run(traces, travel_times, (START + 400, START + 900), threads)[0] for threads in (1, 2))
    assert_found(one, truth[1:])
    pd.testing.assert_frame_equal(one, two)


@pytest.mark.parametrize(("threshold", "level"), [("fixed", 5), ("rms", 3), ("mad", 25)])
def test_the_published_thresholds(travel_times, threshold, level):
    truth = [(200.0, (5.0, 3.0, 8.0)), (600.0, (-30.0, -5.0, 6.0))]
    traces = features(travel_times, truth)
    assert_found(run(traces, travel_times, threshold=threshold, threshold_value=level)[0], truth)
    assert run(traces, travel_times, threshold=threshold, threshold_value=100 * level)[0].empty


def test_no_live_station_gives_empty_tables(travel_times):
    traces = features(travel_times, [], seconds=60)
    traces.data[:], traces.valid[:] = 0, False
    assert all(table.empty for table in run(traces, travel_times))
