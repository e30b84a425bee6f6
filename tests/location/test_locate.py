import numpy as np
import pandas as pd
import pytest
from synthetic_picks import CRUST, box, picked, station_table, true_times_s

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections
from quakesieve.config.location import LocationSettings
from quakesieve.errors import InputError
from quakesieve.location.locate import locate
from quakesieve.location.quality import ELLIPSOID_68, azimuthal_gaps_deg, covariance_km2, error_columns
from quakesieve.location.surface import SurfacePrior
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.traveltimes.eikonal import solve_travel_times

SETTINGS = LocationSettings()
EXACT = {"error_s": 0, "model_error": 0}


def scatter(network, count, seed=0, **noise):
    rng = np.random.default_rng(seed)
    source_km = rng.uniform([-30, -30, 1], [30, 30, 20], (count, 3))
    return source_km, picked(network, source_km, rng, **noise)


def misses_km(located, network, source_km):
    return np.linalg.norm(source_points_km(located.events, network) - source_km, axis=1)


def test_exact_picks_give_the_exact_origin(network):
    source_km, detections = scatter(network, 100, **EXACT)
    located = locate(detections, network, SETTINGS)
    assert misses_km(located, network, source_km).max() < 0.05
    events = located.events
    np.testing.assert_allclose(events["time"] - true_times_s(events), 0, atol=0.01)
    assert set(zip(events["n_picks"], events["n_stations"], events["location_method"], strict=True)) == {
        (40, 20, "picks")
    }


@pytest.mark.parametrize(
    "noise",
    [
        {},
        {"wild": 0.1},
        {"wild": 0.1, "error_s": 0.02, "model_error": 0},
        {"wild": 0.1, "error_s": 0.1, "model_error": 0},
    ],
)
def test_ellipsoids_hold_the_truth_68_percent_of_the_time(network, noise):
    source_km, detections = scatter(network, 500, kept=0.8, **noise)
    events = locate(detections, network, SETTINGS).events
    miss_km = source_points_km(events, network) - source_km
    inside = np.einsum("ni,nij,nj->n", miss_km, np.linalg.inv(covariance_km2(events)), miss_km) < ELLIPSOID_68
    assert 0.60 <= inside.mean() <= 0.76
    assert 0.60 <= np.mean(np.abs(events["time"] - true_times_s(events)) < events["time_error_s"]) <= 0.80


def test_wild_picks_lose_their_weight_and_do_not_move_events(network):
    source_km, detections = scatter(network, 100, wild=0.35, error_s=0.03, model_error=0)
    located = locate(detections, network, SETTINGS)
    assert np.percentile(misses_km(located, network, source_km), 95) < 1
    picks = located.picks.assign(wild=detections.picks["wild"])
    assert (picks["weight"][picks["wild"] & (picks["residual_s"].abs() > 1.5)] < 0.01).all()
    assert (picks["weight"][~picks["wild"]] > 0.5).mean() > 0.98


def test_a_pick_from_another_day_is_just_one_wild_pick(network):
    source_km, detections = scatter(network, 10, **EXACT)
    detections.picks.loc[::40, "time"] -= 86400
    located = locate(detections, network, SETTINGS)
    assert misses_km(located, network, source_km).max() < 0.1
    assert (located.events["n_picks"] == 39).all()


@pytest.mark.parametrize("shift_km", [2, 45])
def test_a_start_near_or_far_leads_to_the_same_place(network, shift_km):
    source_km, detections = scatter(network, 60, wild=0.1)
    free = locate(detections, network, SETTINGS)
    latitude, longitude = network.frame.to_degrees(source_km[:, 0] + shift_km, source_km[:, 1])
    events = detections.events.assign(latitude=latitude, longitude=longitude, depth_km=10.0)
    started = locate(Detections(events, detections.picks), network, SETTINGS)
    assert np.percentile(misses_km(started, network, source_points_km(free.events, network)), 90) < 0.1


def test_threads_company_and_pick_order_change_nothing(network):
    _, detections = scatter(network, 12, wild=0.1)
    expected = locate(detections, network, SETTINGS).events
    shuffled = Detections(detections.events, detections.picks.sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(locate(shuffled, network, SETTINGS, threads=3).events, expected, check_exact=True)
    alone = locate(Detections(detections.events[:1], detections.picks[:40]), network, SETTINGS).events
    pd.testing.assert_frame_equal(alone, expected[:1])


@pytest.mark.parametrize("centre", [(-7, 110), (-78, 166), (52, 180), (-90, 0)])
def test_a_network_moved_across_the_globe_gives_the_same_relative_locations(network, centre):
    _, detections = scatter(network, 10)
    region = box(40, 25, 1, *centre)
    moved = solve_travel_times(station_table(network.station_km, region), CRUST, region)
    expected_km = source_points_km(locate(detections, network, SETTINGS).events, network)
    assert misses_km(locate(detections, moved, SETTINGS), moved, expected_km).max() < 0.02


@pytest.mark.parametrize("scale", [0.03, 12])
def test_small_and_large_networks_locate_as_well_for_their_size(network, scale):
    region, rng = box(40 * scale, 25 * scale, scale), np.random.default_rng(0)
    scaled = solve_travel_times(
        station_table(network.station_km * [scale, scale, min(scale, 1)], region), CRUST, region
    )
    source_km = scale * rng.uniform([-25, -25, 3], [25, 25, 20], (50, 3))
    detections = picked(scaled, source_km, rng, error_s=0.05 * scale, model_error=0, wild=0.1)
    located = locate(detections, scaled, LocationSettings(pick_error_s=0.05 * scale))
    assert np.percentile(misses_km(located, scaled, source_km), 90) < 0.8 * scale


def test_unusable_picks_are_reported_and_kept(network, caplog):
    source_km, (events, picks) = scatter(network, 1, **EXACT)
    picks.loc[0, "station_id"], picks.loc[1, "phase"], picks.loc[2, "time"] = "ZZ.GONE", "PmP", np.nan
    picks.loc[3, "event_id"], picks.loc[4, "phase"] = "orphan", "Pn"
    located = locate(Detections(events, picks), network, SETTINGS)
    assert all(name in caplog.text for name in ("ZZ.GONE", "PmP", "no time", "orphan"))
    assert (located.picks["weight"] == 0).tolist() == [True] * 4 + [False] * 36
    assert misses_km(located, network, source_km) < 0.05


def test_events_with_too_few_picks_stay_and_are_flagged(network):
    source_km, (events, picks) = scatter(network, 3, **EXACT)
    place = [*network.frame.to_degrees(*source_km[0, :2]), source_km[0, 2], true_times_s(events)[0]]
    events.loc[0, ["latitude", "longitude", "depth_km", "time"]] = place
    located = locate(Detections(events, picks.iloc[[0, 1, 2, 3, 40, 42, 44]]), network, SETTINGS)
    pd.testing.assert_frame_equal(located.events.iloc[:, :5], events.iloc[:, :5])
    assert located.events["location_flag"].tolist() == ["few_picks"] * 3
    assert located.events["location_method"].tolist() == ["given", "none", "none"]
    assert located.events["n_picks"].tolist() == [4, 3, 0]
    assert located.events["rms_s"][0] < 1e-3


def test_an_event_outside_the_volume_stops_at_its_edge(network):
    detections = picked(network, np.array([[55.0, 0, 10]]), np.random.default_rng(0))
    events = locate(detections, network, SETTINGS).events
    assert events["location_flag"][0] == "edge"
    assert events["azimuthal_gap_deg"][0] > 180


def test_empty_tables_pass_and_repeated_ids_do_not(network):
    located = locate(Detections.empty(), network, SETTINGS)
    assert located.events.empty and "cov_dd_km2" in located.events
    with pytest.raises(InputError, match="twice"):
        locate(Detections(EVENTS.make({"event_id": ["a", "a"]}), PICKS.make()), network, SETTINGS)


def test_stated_uncertainties_weigh_the_picks(network):
    source_km, (events, picks) = scatter(network, 50, **EXACT)
    rng, settings = np.random.default_rng(1), LocationSettings(model_error=0)
    error_s = rng.choice([0.01, 0.2], len(picks), p=[0.3, 0.7])
    picks["time"] += rng.normal(0, error_s)
    blind = locate(Detections(events, picks), network, settings)
    told = locate(Detections(events, picks.assign(uncertainty_s=error_s)), network, settings)
    assert np.median(misses_km(told, network, source_km)) < 0.4 * np.median(misses_km(blind, network, source_km))


def test_corrections_undo_known_delays(network):
    delays_s = np.random.default_rng(1).normal(0, 0.4, (20, 2))
    source_km, detections = scatter(network, 10, delays_s=delays_s, **EXACT)
    located = locate(detections, network, SETTINGS, corrections_s=np.tile(delays_s.ravel(), 10))
    assert misses_km(located, network, source_km).max() < 0.05


def test_a_surface_prior_fixes_depths_that_the_picks_leave_loose(network):
    rng = np.random.default_rng(0)
    epicentre_km = rng.uniform(-30, 30, (80, 2))
    source_km = np.column_stack([epicentre_km, 12 + 0.2 * epicentre_km[:, 0]])
    detections = picked(network, source_km, rng, kept=0.3, error_s=0.1)
    east, north = np.array([[-50, -50, 50, 50], [-50, 50, -50, 50]])
    prior = SurfacePrior(*network.frame.to_degrees(east, north), 12 + 0.2 * east, sigma_km=0.3)
    free, held = (locate(detections, network, SETTINGS, prior=option).events for option in (None, prior))
    misses = [np.nanmedian(np.abs(events["depth_km"] - source_km[:, 2])) for events in (free, held)]
    assert misses[1] < 0.3 * misses[0]
    assert held["depth_error_km"].median() < 0.4


def test_the_gap_wraps_round_north():
    azimuth = np.radians([100, 170, 260, 10, 350, 180, 45])
    offset_km = np.column_stack([np.sin(azimuth), np.cos(azimuth)])
    np.testing.assert_allclose(azimuthal_gaps_deg(np.array([0, 0, 0, 1, 1, 1, 3]), offset_km, 4), [200, 170, 360, 360])


def test_the_covariance_is_turned_to_true_north():
    columns = error_columns(np.diag([0.0, 4, 1, 1])[None], np.array([45.0]))
    np.testing.assert_allclose([columns[f"cov_{pair}_km2"][0] for pair in ("ee", "en", "nn")], 2)
    assert columns["horizontal_error_km"][0] == pytest.approx(2 * 1.515, rel=1e-3)
