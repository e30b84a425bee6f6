import numpy as np
import pandas as pd
import pytest
from matching_scene import PLACES_KM, START_S, Scene

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.matches import Matches
from quakesieve.magnitudes.relative_calibration import RelativeCalibration
from quakesieve.relocation.match_positions import place_matches, place_some
from quakesieve.relocation.template_origins import TemplateOrigins
from quakesieve.relocation.tie_rows import TieRows
from quakesieve.relocation.tie_times import best_bridges, bridges, correlation_times, detected_differences


@pytest.fixture(scope="module")
def bank():
    scene = Scene(200, seed=99, start_s=START_S - 9000).add(20, 100, known=True).add(80, 100, "a2", known=True)
    return scene.bank(group_correlation=1)


def swarm(size, count=60):
    scene, offsets_km = Scene(20 * count + 30), np.random.default_rng(0).normal([0.1, 0.05, 0], 0.05, (count, 3))
    for number, offset_km in enumerate(offsets_km):
        scene.add(10 + 20 * number, size, moved_km=offset_km)
    return scene, PLACES_KM["a"] + offsets_km


def test_matches_with_hardly_a_pick_get_positions_whose_errors_hold(bank):
    scene, true_km = swarm(0.22)
    events = scene.catalog(bank).events
    miss_km = (
        source_points_km(events, scene.travel_times) - true_km[np.rint((scene.after_s(events) - 10) / 20).astype(int)]
    )
    assert len(events) > 40 and events["n_picks"].median() < 4
    assert set(events["location_method"]) == {"correlation"}
    assert np.median(np.hypot(*miss_km.T[:2])) < 0.025
    assert 0.55 < (np.abs(miss_km[:, 2]) < events["relative_depth_error_km"]).mean() < 0.9


def test_a_match_is_tied_to_both_templates_and_to_neighbours_and_bridges_the_templates(bank):
    scene, _ = swarm(3, 20)
    matches = scene.match(bank)
    ties = matches.ties
    assert (ties[ties["neighbour"] < 0].groupby("detection")["template_id"].nunique() == 2).mean() > 0.8
    assert (ties["neighbour"] >= 0).sum() >= 5

    table = bridges(matches, bank)
    travel_s = scene.travel_times.times_s([PLACES_KM["a2"], PLACES_KM["a"]])
    assert len(table) == 2 * 20
    is_early = np.arange(len(matches.detections)) < 9
    halves = [bridges(matches.take(half), bank) for half in (is_early, ~is_early)]
    pd.testing.assert_frame_equal(best_bridges(pd.concat(halves)), table)
    np.testing.assert_allclose(table["later_s"].abs(), np.tile(60 + (travel_s[0] - travel_s[1]).ravel(), 2), atol=0.004)


def test_ties_keep_their_meaning_when_matches_are_joined_or_left_out(bank):
    matches = swarm(3, 12)[0].match(bank)
    count = len(matches.detections)
    twice = Matches.joined([matches, matches])
    again = twice.take(np.arange(2 * count) >= count)
    for ours, theirs in zip(TieRows.of(again, bank), TieRows.of(matches, bank), strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_some_matches_are_placed_just_as_they_are_among_all(bank):
    scene, _ = swarm(3, 20)
    matches = scene.match(bank)
    sources = TemplateOrigins(bank, scene.detected.events, scene.travel_times)
    wanted = np.arange(len(matches.detections)) % 7 == 3
    some = place_some(matches, wanted, sources)
    np.testing.assert_array_equal(some.move, place_matches(matches, sources).move[wanted])
    assert (some.move != place_matches(matches.take(wanted), sources).move).any()


def test_a_detected_event_that_a_template_matches_is_linked_to_it_about_their_own_origins():
    scene = Scene(200).add(30, 100, known=True)
    bank = scene.bank()
    matches = scene.add(130, 10, "a2").match(bank)
    late = matches._replace(detections=matches.detections.assign(role="witness", confirms="late"))
    origins_s = scene.start_s + pd.Series({"e0": 30.1, "late": 130.3})
    links = correlation_times(detected_differences(late, bank), origins_s)
    assert set(zip(links["first_id"], links["second_id"], strict=True)) == {("late", "e0")}
    near_s = scene.travel_times.times_s([PLACES_KM["a2"], PLACES_KM["a"]])
    np.testing.assert_allclose(links["dt_s"], (near_s[0] - near_s[1]).ravel() - 0.2, atol=0.005)


def test_relative_magnitudes_gain_what_they_lack_at_the_events_that_have_both_kinds():
    names = [f"e{number}" for number in range(300)]
    table = pd.DataFrame({"confirms": names, "template_id": "t", "clear": np.arange(300) % 2, "correlation": 0.3})
    table = table.assign(
        magnitude_difference=-1.0 - np.where(table["clear"], 0.1, 0.3), magnitude_difference_error=0.05
    )
    fitted = RelativeCalibration.fit(table, pd.Series(1.0, names), pd.Series({"t": 2.0}))
    np.testing.assert_allclose(fitted.corrected(table)["magnitude_difference"], -1, atol=0.01)
    assert RelativeCalibration.fit(table[:0], pd.Series(1.0, names), pd.Series({"t": 2.0})) == RelativeCalibration()
