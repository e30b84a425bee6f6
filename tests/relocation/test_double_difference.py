import numpy as np
import pandas as pd
import pytest
from synthetic_picks import correlated, misplaced, picked, scattered_network

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections
from quakesieve.config.location import LocationSettings
from quakesieve.config.relocation import RelocationSettings
from quakesieve.location.locate import locate
from quakesieve.relocation import tiles
from quakesieve.relocation.normal_equations import NormalEquations, Pairs, Rays
from quakesieve.relocation.relocate import relocate, relocate_in_tiles
from quakesieve.relocation.times import DifferentialTimes, Readings, neighbour_pairs, pick_differences


@pytest.fixture(scope="module")
def network():
    return scattered_network(20)


def relocated(found, times, network, threads=1, fixed=None, **settings):
    return relocate(found, times, network, LocationSettings(), RelocationSettings(**settings), threads, fixed=fixed)


def misses_km(events, source_km, network):
    miss_km = source_points_km(events, network) - source_km
    return miss_km - miss_km.mean(0)


def cloud(network, count, seed=0, centres_km=((3, -2, 9),), **options):
    rng = np.random.default_rng(seed)
    source_km = np.repeat(centres_km, count, 0) + rng.normal(0, 0.5, (count * len(centres_km), 3))
    options = {"error_s": 0.03, "model_error": 0, "kept": 0.7, "delays_s": rng.normal(0, 0.1, (20, 2))} | options
    return source_km, picked(network, source_km, rng, **options), rng


def test_the_normal_equations_solve_the_least_squares_that_a_plain_loop_builds():
    rng = np.random.default_rng(0)
    first, second, path = rng.integers(0, 3, 200), rng.integers(3, 6, 200), np.sort(rng.integers(0, 9, 200))
    times = DifferentialTimes(first, second, path, None, None)
    rays = Rays.of(times, 6)
    slope = rng.normal(size=(6, 9, 4))
    weight, residual, precision = rng.random(200), rng.normal(size=200), rng.random((6, 4))
    matrix = np.zeros((200, 6, 4))
    slope[..., 3] = 1
    for row, (one, two, way) in enumerate(zip(first, second, path, strict=True)):
        matrix[row, one] = (slope[one, way] + slope[two, way]) / 2
        matrix[row, two] = -matrix[row, one]
    matrix = matrix.reshape(200, 24)
    normal, right = matrix.T @ (weight[:, None] * matrix) + np.diag(precision.ravel()), matrix.T @ (weight * residual)
    equations = NormalEquations(rays, Pairs.of(times), slope[rays.event, rays.path], weight, precision)
    for free in (np.ones(24, bool), rng.random(24) < 0.7):
        equations.hold(~free.reshape(6, 4))
        found = equations.solve(equations.force(weight * residual), 200, 1e-12).ravel()
        np.testing.assert_allclose(found[free], np.linalg.solve(normal[free][:, free], right[free]), atol=1e-5)
        assert not found[~free].any()


def test_neighbours_share_enough_paths_lie_close_enough_and_join_dense_patches():
    rng = np.random.default_rng(0)
    points_km = np.repeat([[0, 0, 5], [2, 0, 5], [50, 0, 5]], 60, 0) + rng.normal(0, 0.05, (180, 3))
    has = rng.random((180, 70)) < 0.4
    event, path = np.nonzero(has)
    readings = Readings(event, path, rng.normal(size=len(event)), np.ones(len(event)))
    first, second = neighbour_pairs(points_km, readings, 10, 5.0, 9)
    assert len(set(zip(first, second, strict=True))) == len(first) > 900
    assert (has[first] & has[second]).sum(1).min() == 9
    assert set(zip(first // 60, second // 60, strict=True)) == {(0, 0), (0, 1), (1, 1), (2, 2)}
    times, dense = pick_differences(first, second, readings), np.full(has.shape, np.nan)
    dense[event, path] = readings.travel_s
    expected = (dense[first] - dense[second]).ravel()
    np.testing.assert_allclose(times.dt_s, expected[np.isfinite(expected)], atol=1e-6)


def test_correlation_times_shrink_the_relative_error_fivefold_and_skipped_cycles_are_rejected(network):
    source_km, found, rng = cloud(network, 80, wild=0.05)
    found = locate(found, network, LocationSettings())
    times = correlated(found.events, source_km, network, rng, skipped=0.05)
    result = relocated(found, times, network)
    before, after = (
        np.median(np.linalg.norm(misses_km(events, source_km, network), axis=1))
        for events in (found.events, result.detections.events)
    )
    assert after < before / 5
    weight = result.solution.weight[len(result.picked.path) :]
    assert weight[times["skipped"]].max() == 0
    assert (weight[~times["skipped"]] > 0).mean() > 0.97


@pytest.mark.parametrize("with_correlation", [False, True])
def test_bootstrap_errors_are_about_the_size_of_the_true_ones(network, with_correlation):
    source_km, found, rng = cloud(network, 120, seed=1)
    found = misplaced(found, source_km, network, rng, 0.4)
    times = correlated(found.events, source_km, network, rng) if with_correlation else None
    events = relocated(found, times, network).detections.events
    inside = np.abs(misses_km(events, source_km, network)[:, 2]) < events["relative_depth_error_km"]
    assert 0.5 < inside.mean() < 0.85


def test_clusters_are_numbered_by_size_and_lone_unplaced_and_fixed_events_stay(network):
    source_km, found, rng = cloud(network, 12, centres_km=[(-15, 0, 8), (15, 5, 8)])
    source_km[0] = (0, 25, 15)
    events, picks = misplaced(found, source_km, network, rng, 0.3)
    events.loc[1, ["latitude", "longitude", "depth_km"]] = np.nan
    after = relocated(Detections(events, picks), None, network, fixed=np.arange(24) == 23).detections.events
    assert after["cluster"].tolist() == [0, 0] + [2] * 10 + [1] * 12
    origin, stay = ["time", "latitude", "longitude", "depth_km"], [0, 1, 23]
    pd.testing.assert_frame_equal(after.loc[stay, origin], events.loc[stay, origin])
    assert np.flatnonzero(after["location_method"] != "double_difference").tolist() == stay


def test_no_event_rises_above_the_region(network):
    rng = np.random.default_rng(0)
    source_km = rng.normal([3, 3, 0.1], [0.5, 0.5, 0.02], (30, 3))
    events, picks = misplaced(picked(network, source_km, rng), source_km, network, rng, 0.3)
    events["depth_km"] = events["depth_km"].abs()
    assert relocated(Detections(events, picks), None, network).detections.events["depth_km"].min() == 0


def test_pick_pairs_hold_the_picks_as_observed_and_threads_change_no_bit(network):
    source_km, found, rng = cloud(network, 40)
    found = misplaced(found, source_km, network, rng, 0.4)
    result = relocated(found, None, network)
    events, picks = result.detections
    pd.testing.assert_frame_equal(
        events, relocated(found, None, network, threads=3).detections.events, check_exact=True
    )
    picks_s = picks.set_index(["event_id", "station_id", "phase"])["time"]
    table = pd.concat(result.pick_pairs())
    for side in ("first", "second"):
        rows = pd.MultiIndex.from_frame(table[[f"{side}_id", "station_id", "phase"]])
        np.testing.assert_allclose(table[f"{side}_time"], picks_s[rows], rtol=0, atol=1e-5)


def test_unusable_correlation_times_are_reported_and_nothing_at_all_is_no_error(network, caplog):
    source_km, found, rng = cloud(network, 10)
    found = misplaced(found, source_km, network, rng, 0.3)
    times = correlated(found.events, source_km, network, rng)
    times.loc[0, "first_id"], times.loc[1:2, "station_id"] = "stranger", "YY.NEW"
    assert len(relocated(found, times, network).correlated.path) == len(times) - 3
    assert "1 correlation times name an event" in caplog.text
    assert "2 correlation times are at stations" in caplog.text
    nothing = relocated(Detections.empty(), None, network)
    assert nothing.detections.events.empty
    assert not list(nothing.pick_pairs())


def test_tiles_give_every_event_its_neighbours_and_place_it_as_well_as_one_solution_does(network, monkeypatch):
    source_km, found, _ = cloud(network, 600)
    found = locate(found, network, LocationSettings())
    whole = relocated(found, None, network).detections.events
    monkeypatch.setattr(tiles, "MOST_ROWS", 10 * len(found.picks) // 2)
    made = tiles.make_tiles(source_km, tiles.count_picks(found.events, [found.picks]), neighbours=10)
    assert len(made) == 4
    assert sorted(np.concatenate([tile.rows[tile.is_own] for tile in made])) == list(range(600))
    assert all(150 < len(tile.rows) <= 310 for tile in made)

    events, picks = relocate_in_tiles(found, None, network, LocationSettings(), RelocationSettings())
    assert events["event_id"].tolist() == found.events["event_id"].tolist()
    assert len(picks) == len(found.picks)
    assert sorted(set(events["cluster"])) == [1, 2, 3, 4]
    tiled_km, whole_km = (np.linalg.norm(misses_km(each, source_km, network), axis=1) for each in (events, whole))
    assert np.median(tiled_km) < 1.3 * np.median(whole_km)
