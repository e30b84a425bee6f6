"""Each claim of the paper, on a regional network with the paper's settings."""

import numpy as np
import pandas as pd
import pytest
import yaml

from quakesieve.bundle import bundle_root
from quakesieve.config.region import RegionSettings
from quakesieve.config.settings import Settings
from quakesieve.detectors.wceds.detect import detect
from quakesieve.detectors.wceds.grid import adaptive_grid, azimuthal_gaps_deg
from quakesieve.detectors.wceds.image import LEAD_STEPS, characteristic, stack_events, synthetic_image
from quakesieve.detectors.wceds.phases import epicentral_km, phase_times_s
from quakesieve.detectors.wceds.scales import scales
from quakesieve.errors import InputError
from quakesieve.traveltimes.eikonal import solve_travel_times
from quakesieve.traveltimes.frame import Frame
from quakesieve.traveltimes.models import LayeredModel
from quakesieve.waveforms.traces import Traces

RATE, START, DEPTH = 10.0, 1.6e9, 5.0
FRAME = Frame(39, -112)
REGION = RegionSettings(
    latitude=39, longitude=-112, east_km=(-200, 200), north_km=(-200, 200), depth_km=(0, 20), spacing_km=8
)
_rng = np.random.default_rng(0)
_angles = np.arange(6) * np.pi / 3
STATIONS = np.vstack(
    [
        (np.indices((5, 5)).reshape(2, -1).T - 2) * 60 + _rng.uniform(-8, 8, (25, 2)),
        np.array([30, 30]) + 12 * np.column_stack([np.cos(_angles), np.sin(_angles)]),
    ]
)
PAPER = yaml.safe_load((bundle_root() / "config/presets/wceds.yaml").read_text())["wceds"] | {"spacing_km": [2, 11.1]}


@pytest.fixture(scope="module")
def travel_times():
    latitude, longitude = FRAME.to_degrees(*STATIONS.T)
    ids = [f"UU.S{i:02}" for i in range(len(STATIONS))]
    stations = pd.DataFrame({"station_id": ids, "latitude": latitude, "longitude": longitude, "elevation_m": 0.0})
    model = LayeredModel([0, 40, 40, 80], [6, 6, 8, 8], [3.5, 3.5, 4.6, 4.6])
    return solve_travel_times(stations, model, REGION)


def settings(**changes):
    inputs = {"waveforms": "w", "stations": "s", "velocity": "v"}
    windows = {"short_window_s": 1, "long_window_s": 10}
    return Settings(inputs=inputs, region=REGION, features=windows, wceds=PAPER | changes)


def waveforms(travel_times, events, seconds=600, reach_km=np.inf, rise_s=0.5, gain=1.0):
    """Noise, and for each (origin, east, north) a P wave with its coda and a weaker Lg."""
    time = np.arange(int(seconds * RATE)) / RATE
    level = np.ones((len(STATIONS), len(time)))
    for origin_s, *place in events:
        distance = np.hypot(np.linalg.norm(STATIONS - place, axis=1), DEPTH)[:, None]
        for speed, size in ((6.0, 8), (3.5, 6)):
            since = np.maximum(time - origin_s - distance / speed, 0)
            level += gain * size * (distance < reach_km) * -np.expm1(-since / rise_s) * np.exp(-since / 6)
    data = (level[:, None] * np.random.default_rng(1).normal(size=(len(STATIONS), 3, len(time)))).astype(np.float32)
    return Traces(data, np.ones(data.shape, bool), int(START * RATE), RATE, travel_times.station_ids)


def run(travel_times, traces, stacked=None, **changes):
    (events, picks), _ = detect(traces, travel_times, settings(**changes), (0, 2 * START), stacked, threads=1)
    return np.column_stack([events.time - START, *FRAME.to_km(events.latitude, events.longitude)]), picks


def assert_found(found, truth, seconds=2.1, km=15):
    assert len(found) == len(truth)
    assert (np.abs(found - truth) <= [seconds, km, km]).all()


def test_phase_times_follow_the_formulas(travel_times):
    point = np.array([[-190.0, -190.0, DEPTH]])
    distance = epicentral_km(point, travel_times)[0]
    pg, pn, lg = phase_times_s(point, travel_times, 3.5)[0].T
    head_wave = distance / 8 + (80 - DEPTH) * np.sqrt(1 / 36 - 1 / 64)
    assert (pn < pg - 5).any()
    np.testing.assert_allclose(pg, np.hypot(distance, DEPTH) / 6, rtol=0.01)
    np.testing.assert_allclose(pn, np.minimum(head_wave, pg), rtol=0.01)
    np.testing.assert_allclose(lg, distance / 3.5, rtol=1e-5)


def test_pn_and_pg_share_a_boxcar_until_they_part(travel_times):
    given = settings(phases=["Pg", "Pn"])
    times = np.array([[[10, 10, 17], [35, 30, 60], [60, 48, 100]]], np.float32)
    image = synthetic_image(times, given.wceds, scales(given, travel_times))
    assert image.used[0].tolist() == [[True, False], [True, True], [True, True]]
    penalised = image.filters[image.filter[0], LEAD_STEPS - 1] < 0
    assert penalised[:, 0].all() and penalised[1:, 1].tolist() == [False, True]


def test_the_grid_is_surrounded_and_finer_among_dense_stations(travel_times):
    assert azimuthal_gaps_deg(np.zeros((1, 2)), np.array([[0, 1], [1, 0], [0, -9]]), 2).tolist() == [270]
    given = settings()
    nodes = adaptive_grid(travel_times, given.wceds, scales(given, travel_times))[:, :2]
    assert np.abs(nodes).max() < np.abs(STATIONS).max()
    dense, sparse = ((np.abs(nodes - centre).max(axis=1) < 15).sum() for centre in ([30, 30], [-90, -90]))
    assert dense > 3 * sparse > 0
    given = settings(gap_distance_km=5)
    with pytest.raises(InputError, match="max_gap_deg"):
        adaptive_grid(travel_times, given.wceds, scales(given, travel_times))


def test_the_penalty_removes_the_late_origin_time(travel_times):
    traces = waveforms(travel_times, [(200, -20, 10)], rise_s=2)
    (with_penalty, *_), (without, *_) = (run(travel_times, traces, penalty=penalty)[0][:, 0] for penalty in (1, 0))
    assert abs(with_penalty - 200) <= 1 and without - 200 >= 2


def test_the_short_pass_finds_a_small_event_that_the_long_one_misses(travel_times):
    truth = [(200, 31, 29)]
    traces = waveforms(travel_times, truth, reach_km=30)
    assert len(run(travel_times, traces, distances_km=[200])[0]) == 0
    assert_found(run(travel_times, traces)[0], truth)


def test_elimination_recovers_a_second_event_and_builds_no_ghost(travel_times):
    truth = [(200, -80, -70), (215, 85, 80)]
    traces = waveforms(travel_times, truth, reach_km=160)
    found, picks = run(travel_times, traces)
    assert_found(found, truth)
    assert picks.groupby("event_id").size().min() >= 8
    assert len(run(travel_times, traces, elimination_s=[-1, 1])[0]) > 2


def test_the_pruned_grid_rejects_an_event_outside_the_network(travel_times):
    traces = waveforms(travel_times, [(150, -500, -450)], gain=0.3)
    assert len(run(travel_times, traces, max_gap_deg=360, distances_km=[200])[0]) > 0
    assert len(run(travel_times, traces, distances_km=[200])[0]) == 0


def test_empirical_and_synthetic_images_agree(travel_times):
    scale = scales(settings(), travel_times)
    records = []
    for east, north in [(-50, 20), (40, -70), (25, 35), (-90, -80)]:
        point = np.array([[east, north, DEPTH]])
        traces = characteristic(waveforms(travel_times, [(100, east, north)], seconds=300), scale)
        geometry = phase_times_s(point, travel_times, 3.5)[0], epicentral_km(point, travel_times)[0]
        records.append((traces, START + 100, *geometry))
    truth = [(120, 0, -40), (300, 70, 60), (460, -60, 50)]
    traces = waveforms(travel_times, truth)
    empirical, _ = run(travel_times, traces, stack_events(records, scale, 40), threshold_value=None)
    assert_found(empirical, truth)
    assert_found(run(travel_times, traces, threshold_value=None, phases=["Pg", "Pn", "Lg"])[0], empirical)
    with pytest.raises(InputError, match="image_catalog"):
        stack_events([], scale, 40)


def test_noise_and_dead_stations_give_no_event(travel_times):
    traces = waveforms(travel_times, [])
    traces.data[:20, :, 3000:], traces.valid[:20, :, 3000:] = 0, False
    assert len(run(travel_times, traces, threshold_value=None)[0]) == 0
    traces.data[:], traces.valid[:] = 0, False
    assert len(run(travel_times, traces)[0]) == 0
