import numpy as np
import pytest
from picker_scene import START_S, STATION_IDS, PickerScene, arrivals_s, settings, travel_times
from poisson import assert_at_most_the_rate

from quakesieve.detectors.coincidence import detect

PLACE = (3, -4, 8)
PAPER = {"min_stations": 2, "window_s": 10}


def run(features, own_s=(0, np.inf), kind="eqtransformer", **options):
    return detect(features, travel_times(), settings(coincidence=options, features={"kind": kind}), own_s)[0]


def after_s(found):
    return found.events["time"].to_numpy() - START_S


def test_the_papers_rule_takes_two_stations_in_the_window_and_lasting_detections():
    scene = PickerScene().trigger(0, 50).trigger(1, 59)
    scene.trigger(0, 150).trigger(1, 161)
    scene.trigger(2, 250).trigger(2, 255)
    scene.trigger(3, 350).trigger(4, 351, duration_s=0.8)
    assert after_s(run(scene.features(), **PAPER)) == pytest.approx([50])


@pytest.mark.parametrize(("kind", "rows"), [("eqtransformer", ("P", "S", "detection")), ("phasenet", ("P", "S"))])
def test_an_earthquake_is_one_unplaced_event_with_its_picks(kind, rows):
    found = run(PickerScene().event(100, PLACE).event(300, PLACE).features(rows), kind=kind)
    expected_s = arrivals_s(100, PLACE)
    assert after_s(found) == pytest.approx(expected_s.min() + np.array([0, 200]), abs=0.15)
    assert found.events["latitude"].isna().all()
    picks = found.picks[found.picks["event_id"] == found.events["event_id"][0]]
    at = [STATION_IDS.index(name) for name in picks["station_id"]], (picks["phase"] == "S").astype(int)
    assert len(picks) == 20
    assert picks["time"].to_numpy() - START_S == pytest.approx(expected_s[at], abs=0.15)


def test_stations_beyond_a_short_window_make_no_second_event():
    assert len(run(PickerScene().event(100, (20, 0, 5)).features(), min_stations=2, window_s=3).events) == 1


def test_the_number_of_stations_follows_how_often_they_trigger():
    busy = PickerScene(3600)
    for station in range(10):
        for time_s in busy.rng.uniform(0, 3590, 60):
            busy.trigger(station, time_s, 1.5)
    assert len(run(busy.features(), **PAPER).events) > 50
    assert after_s(run(busy.event(1000, PLACE).features())) == pytest.approx([1001], abs=3)
    assert len(run(PickerScene(3600).event(1000, PLACE, stations=range(3)).features()).events) == 1


def test_the_stated_chance_rate_is_about_the_rate_of_false_events():
    scene = PickerScene(6 * 3600)
    for station in range(10):
        for time_s in scene.rng.uniform(0, scene.seconds - 10, 200):
            scene.trigger(station, time_s, 1.2)
    events = run(scene.features(), min_stations=3, window_s=5).events
    stated = events["false_alarms_per_day"][events["score"] == 3].median()
    assert_at_most_the_rate(len(events), stated / 4, least_share=0.5)


def test_only_the_owned_span_is_reported_and_silence_gives_nothing():
    scene = PickerScene().event(100, PLACE).event(300, PLACE)
    assert len(run(scene.features(), (START_S + 200, START_S + 600)).events) == 1
    scene.valid[:] = False
    assert run(scene.features()).events.empty
