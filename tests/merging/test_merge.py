from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from matching_scene import PLACES_KM, START_S, Scene, merge_all

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.signals import repeats
from quakesieve.errors import InputError
from quakesieve.templates.bank import Bank


@pytest.fixture(scope="module")
def bank():
    """e0 to e5: three of one family, one 18 km from it, and two 80 km apart."""
    scene = Scene(400, seed=99, start_s=START_S - 9000)
    for number, place in enumerate(["a", "a2", "a3", "b", "west", "east"]):
        scene.add(20 + 60 * number, 100, place, known=True, event_id=f"t{place}", horizontal_error_km=0.5)
    return scene.bank(group_correlation=1)


def assert_events(scene, catalog, expected):
    assert catalog.events["template_id"].str.rstrip("23").tolist() == [f"t{place}" for _, place in expected]
    np.testing.assert_allclose(scene.after_s(catalog.events), [time_s for time_s, _ in expected], atol=0.05)


@pytest.mark.parametrize("size", [0.5, 10, 1e4])
def test_three_templates_on_one_event_with_its_side_lobes_and_coda_make_one_event(bank, size):
    scene = Scene(150).add(100, size)
    assert_events(scene, scene.catalog(bank), [(100, "a")])


def test_a_template_whose_s_fits_the_p_of_an_event_makes_no_second_one(bank):
    scene = Scene(300)
    near = scene.travel_times.times_s([PLACES_KM["a"]])[0]
    # Every station is 3 s from P to S, so one shift lays all of a template's S windows on P.
    scene.travel_times.times_s = lambda points, stations=None: np.tile(near[:, :1] + [0, 3], (len(points), 1, 1))
    scene.add(50, 100, known=True).add(200, 100)
    assert (scene.match(threshold="rms", threshold_value=6).detections["role"] == "event").sum() == 1
    np.testing.assert_allclose(scene.after_s(scene.catalog().events), [50, 200], atol=0.03)


@pytest.mark.parametrize("offset_s", [-1.6, 2.4])
def test_a_template_that_holds_a_second_earthquake_does_not_double_its_family(offset_s):
    scene = Scene(250).add(30, 20, known=True).add(30 + offset_s, 14).add(100, 20, known=True).add(170, 20)
    after_s = scene.after_s(scene.catalog(scene.bank(group_correlation=1)).events)
    np.testing.assert_allclose(after_s[after_s > 50], [100, 170], atol=0.03)


def test_the_second_earthquake_in_a_template_is_itself_found():
    scene = Scene(200).add(30, 20, known=True).add(32.4, 14).add(100, 20, known=True)
    after_s = scene.after_s(scene.catalog(scene.bank(group_correlation=1)).events)
    np.testing.assert_allclose(after_s, [30, 32.4, 100], atol=0.03)


def test_neighbours_that_divide_the_stations_at_one_instant_are_one_event():
    source = Scene(200, seed=7, start_s=START_S - 9000).add(20, 50, known=True, stations=slice(0, 5))
    halves = source.add(100, 50, "a2", known=True, stations=slice(5, 10)).bank()
    # Each template predicts the other's stations badly, so that they share no arrival.
    halves.arrivals_s[0, 5:] += 9
    halves.arrivals_s[1, :5] += 9
    scene = Scene(150).add(100, 5, stations=slice(0, 5)).add(100.1, 5, "a2", stations=slice(5, 10))
    assert len(scene.match(halves).detections) == 2
    assert len(scene.catalog(halves).events) == 1


def test_two_events_a_second_and_eighty_km_apart_are_two(bank):
    scene = Scene(150).add(100, 5, "west").add(101, 5, "east")
    assert_events(scene, scene.catalog(bank), [(100, "west"), (101, "east")])


@pytest.mark.parametrize("apart_s", [2, 3, 4, 6])
def test_repeats_a_few_seconds_apart_are_two(bank, apart_s):
    scene = Scene(150).add(100, 5).add(100 + apart_s, 4)
    assert_events(scene, scene.catalog(bank), [(100, "a"), (100 + apart_s, "a")])


@pytest.mark.parametrize("offset_s", [-2, -0.02, -0.009, 0, 0.5])
def test_an_event_at_midnight_is_found_once(bank, offset_s):
    scene = Scene(160, start_s=START_S - 80).add(80 + offset_s, 100)
    days = [scene.match(bank, own_s) for own_s in [(START_S - 80, START_S), (START_S, START_S + 80)]]
    catalog = merge_all(scene.detected, days[::-1], bank, scene.travel_times)
    assert_events(scene, catalog, [(80 + offset_s, "a")])
    if abs(offset_s) >= 0.02:
        assert (catalog.events["time"].item() >= START_S) == (offset_s >= 0)


def test_short_chunks_give_the_catalog_of_one_long_chunk(bank):
    scene = Scene(1200)
    rng = np.random.default_rng(0)
    for time_s in np.arange(19.9, 1150, 20):
        scene.add(time_s, 10, rng.choice(["a", "b"]), known=rng.random() < 0.3)
    whole = scene.catalog(bank)
    edges_s = scene.start_s + np.arange(0, 1201, 200)
    chunks = [scene.match(bank, own_s) for own_s in pairwise(edges_s)]
    events, picks, _ = merge_all(scene.detected, chunks, bank, scene.travel_times)
    assert len(whole.events) == 57
    columns = ["event_id", "time", "template_id", "correlation", "magnitude"]
    pd.testing.assert_frame_equal(events[columns], whole.events[columns], rtol=1e-4)
    assert len(picks) == len(whole.picks)


def test_a_detected_event_keeps_its_id_place_and_size_and_gains_its_template(bank):
    scene = Scene(220).add(100, 5).report(100.2, "a2", magnitude=3.0, horizontal_error_km=0.8).report(200, "b")
    before, after = scene.detected.events, scene.catalog(bank).events
    gained = ["template_id", "correlation"]
    pd.testing.assert_frame_equal(after[before.columns].drop(columns=gained), before.drop(columns=gained))
    assert after["template_id"].tolist() == ["ta", ""]
    assert after["correlation"][0] > 0.9


def test_a_vaguely_located_event_moves_to_a_template_that_fits_it_well(bank):
    scene = Scene(150).add(100, 5).report(100.4, "a2", horizontal_error_km=6.0, location_method="picks")
    event = scene.catalog(bank).events.squeeze()
    assert (event.event_id, event.detector, event.location_method) == ("e0", "backprojection", "correlation")
    assert (event.time - scene.start_s, event.latitude) == pytest.approx((100, bank.events["latitude"][0]), abs=2e-3)
    assert event.magnitude == pytest.approx(np.log10(5), abs=0.05)


def test_a_match_on_some_stations_of_a_detected_event_is_no_event_of_its_own(bank):
    scene = Scene(300)
    times_s = scene.travel_times.times_s([PLACES_KM["a"], PLACES_KM["b"]])
    # Family a's waveforms lie where the S waves of a reported event at b would, as a far template can meet them.
    on_s = np.abs(times_s[0] + 2 - times_s[1, :, 1:]).min(axis=1) < 0.9
    scene.add(102, 5, stations=on_s)
    assert len(scene.catalog(bank).events) == 1
    assert scene.report(100, "b").catalog(bank).events["event_id"].tolist() == ["e0"]


def test_a_matched_event_has_picks_only_where_it_correlates(bank):
    late_s = np.linspace(-0.012, 0.012, 10)
    scene = Scene(150).add(100, 3, "b", stations=slice(0, 7), late_s=late_s)
    events, picks = scene.catalog(bank)
    event = events.squeeze()
    assert (event.detector, event.location_method, event.template_id) == ("matched_filter", "correlation", "tb")
    assert (event.n_picks, event.n_stations) == (14, 7)
    assert set(picks["event_id"]) == {event.event_id}
    true_s = 100 + scene.travel_times.times_s([PLACES_KM["b"]])[0] + late_s[:, None]
    np.testing.assert_allclose(scene.after_s(picks), true_s[:7].ravel(), atol=0.004)


def test_a_match_lies_where_its_lags_put_it_against_the_templates_latest_origin_or_else_at_the_template():
    scene = Scene(400).add(30, 100, known=True)
    bank = scene.bank()
    matches = scene.add(150, 10, "a2").match(bank)
    scene.known[0]["depth_km"] += 1
    scene.known[0]["time"] -= 0.1
    no_ties = matches.take(np.ones(len(matches.detections), bool), False)
    for stored, method, place in ((matches, "correlation", "a2"), (no_ties, "template", "a")):
        events = merge_all(scene.detected, [stored], bank, scene.travel_times).events
        assert events["location_method"][1] == method
        point_km = source_points_km(events, scene.travel_times)[1] - [0, 0, 1]
        np.testing.assert_allclose(point_km, PLACES_KM[place], atol=0.03)
        assert scene.after_s(events)[1] == pytest.approx(149.9, abs=0.05)


def test_template_magnitudes_come_from_the_detected_events():
    scene = Scene(300).add(30, 100, known=True).add(150, 10)
    bank = scene.bank()
    scene.known[0] |= {"magnitude": 4.0, "magnitude_type": "ML"}
    events = scene.catalog(bank).events
    assert events["magnitude"].tolist() == pytest.approx([4, 3], abs=0.02)
    assert events["magnitude_type"].tolist() == ["ML", "ML"]


def test_without_matches_the_detected_events_pass_through():
    scene = Scene(20).report(9).report(5)
    assert merge_all(scene.detected, [], Bank.empty(), scene.travel_times).events["event_id"].tolist() == [
        "e1",
        "e0",
    ]
    assert merge_all(Scene(20).detected, [], Bank.empty(), scene.travel_times).events.empty


def test_matches_of_another_bank_and_repeated_ids_are_refused(bank):
    scene = Scene(200).add(100, 5, "b")
    with pytest.raises(InputError, match="template tb"):
        merge_all(scene.detected, [scene.match(bank)], bank.take([0]), scene.travel_times)
    with pytest.raises(InputError, match="Two events have the id 'e0'"):
        merge_all(scene.report(1).report(2, event_id="e0").detected, [], bank, scene.travel_times)


def test_what_loses_is_listed_with_its_reason_and_its_winner():
    scene = Scene(250).add(30, 20, known=True).add(28.4, 14).add(100, 20, known=True).add(170, 20)
    events, _, signals = scene.merged(scene.bank(group_correlation=1))
    ghosts = signals[scene.after_s(signals) > 50]
    np.testing.assert_allclose(scene.after_s(ghosts), [101.6, 171.6], atol=0.05)
    assert set(ghosts["kind"]) == {"ghost"}
    assert ghosts["reason"].str.contains("same source").all()
    assert ghosts["same_as"].tolist() == events["event_id"][-2:].tolist()


def test_a_large_rupture_is_one_event_and_its_first_aftershock_and_a_far_event_are_others():
    def ruptures(rows, scale="ML"):
        scene = Scene(20)
        for after_s, place, magnitude in rows:
            scene.report(after_s, place, magnitude=magnitude, magnitude_type=scale)
        return repeats(scene.merged(Bank.empty()).signals)[["event_id", "reason", "same_as"]].to_numpy().tolist()

    rows = [(0, "a", 6.4), (2.5, "a2", 6.4), (5, "a3", 6.3), (3.3, "east", 3), (14, "a", 4)]
    assert ruptures(rows) == [["e1", "rupture", "e0"], ["e2", "rupture", "e0"]]
    assert ruptures(rows, "relative") == []
    assert ruptures([(0, "a", 3), (2.5, "a", 3), (5, "a", 6.4)]) == []


def test_a_match_gives_its_place_to_the_trigger_that_had_none(bank):
    scene = Scene(200).add(100, 5)
    for name, after_s in (("at", 103), ("apart", 150)):
        trigger = {"detector": "fast", "location_method": "none", "time_error_s": 3.0}
        scene.known.append({"event_id": name, "time": scene.start_s + after_s, **trigger})
    events = scene.catalog(bank).events
    assert events[["detector", "location_method"]].to_numpy().tolist() == [["fast", "correlation"], ["fast", "none"]]


def test_a_template_is_silent_where_a_listed_second_earthquake_enters_it():
    scene = Scene(100).add(30, 10, known=True).add(33.1, 100, "b", known=True)
    bank = scene.bank().take([0])
    assert (bank.samples[0, :, -10:] == 0).all(axis=1)[bank.windows["weight"][0] > 0].any()
    assert Scene(150, start_s=START_S + 9000).add(100, 100, "b").catalog(bank).events.empty


def test_a_faint_detection_that_chance_picks_have_dragged_away_moves_to_its_match(bank):
    for rate, method in ((0.5, "correlation"), (1e-9, "picks")):
        scene = Scene(150).add(100, 0.5).report(100.7, "a2", false_alarms_per_day=rate, location_method="picks")
        assert scene.catalog(bank).events["location_method"].tolist() == [method]
