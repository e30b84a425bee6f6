import numpy as np
import pytest

from quakesieve.catalog.schema import Detections, event_table, pick_table
from quakesieve.merging.duplicate_events import concatenate, fold_unlocated, join_chunks, join_detectors

MIDNIGHT = 86400.0
ARRIVALS = MIDNIGHT + np.array([2.0, 3.0, 4.5, 6.0])


def found(**events):
    """Each event as its origin after midnight, and its P arrivals at stations 0 to 3."""
    picks = [
        {"event_id": name, "station_id": f"X.{station}", "phase": "P", "time": time}
        for name, (_, arrivals) in events.items()
        for station, time in enumerate(arrivals)
    ]
    origins = {"event_id": list(events), "time": [MIDNIGHT + origin for origin, _ in events.values()]}
    return Detections(event_table(origins), pick_table(picks))


def joined(*chunks):
    kept = concatenate(join_chunks(chunks, MIDNIGHT * np.arange(len(chunks)), 0.2))
    with_picks = {name for chunk in chunks for name in chunk.picks["event_id"]}
    assert set(kept.picks["event_id"]) == set(kept.events["event_id"]) & with_picks
    return list(kept.events["event_id"])


@pytest.mark.parametrize(
    ("first_s", "second_s", "keeper"),
    [(-2, -2.01, "a"), (0, 0.01, "b"), (-0.1, 0.1, "a"), (0.1, -0.1, "b"), (-9, 1, "a")],
)
def test_an_event_that_both_days_found_is_kept_once_wherever_each_puts_it(first_s, second_s, keeper):
    assert joined(found(a=(first_s, ARRIVALS)), found(b=(second_s, ARRIVALS[:3] + 0.05))) == [keeper]


def test_an_event_that_only_the_wrong_day_found_is_not_lost():
    assert joined(found(a=(0.3, ARRIVALS)), found()) == ["a"]
    assert joined(found(), found(b=(-0.3, ARRIVALS)), found()) == ["b"]


def test_two_events_at_one_time_in_different_places_stay_two():
    elsewhere = ARRIVALS + np.array([0.0, 4, -2, 5])
    assert joined(found(a=(-0.01, ARRIVALS)), found(b=(0.01, elsewhere))) == ["a", "b"]
    both = found(a=(-1, ARRIVALS), c=(1, elsewhere)), found(b=(-1, ARRIVALS), d=(1, elsewhere))
    assert joined(*both) == ["a", "d"]


def test_an_id_is_never_kept_twice():
    assert joined(found(a=(-1, ARRIVALS)), found(a=(-1, ARRIVALS + 30))) == ["a"]


def test_the_first_detector_keeps_an_event_that_two_found():
    detectors = [found(a=(0, ARRIVALS)), found(b=(0.2, ARRIVALS), c=(50, ARRIVALS + 50)), found()]
    assert list(join_detectors(detectors, 0.2).events["event_id"]) == ["a", "c"]


def labelled(detections, **columns):
    return Detections(detections.events.assign(**columns), detections.picks)


def trigger(name, after_s, arrivals=()):
    return labelled(found(**{name: (after_s, arrivals)}), detector="fast", location_method="none", time_error_s=3.0)


def placed(name, after_s, arrivals, detector, longitude=0.0, **columns):
    place = {"latitude": 0.0, "longitude": longitude, "depth_km": 5.0}
    return labelled(found(**{name: (after_s, arrivals)}), detector=detector, **place, **columns)


def summary(detections):
    return detections.events[["event_id", "detector"]].values.tolist()


def test_every_finder_is_named_and_the_surest_rate_kept():
    beam = placed("a", 0, ARRIVALS, "backprojection", false_alarms_per_day=0.5)
    others = placed("b", 0.4, ARRIVALS + 0.5, "wceds", false_alarms_per_day=0.1), trigger("c", 1)
    events = join_detectors([beam, *others], 0.2).events
    assert events[["event_id", "detector", "false_alarms_per_day"]].values.tolist() == [
        ["a", "backprojection+wceds+fast", 0.1]
    ]
    assert len(join_detectors([beam, placed("b", 0.4, ARRIVALS + 0.5, "wceds", longitude=0.7)], 0.2).events) == 2


def test_a_located_copy_outlasts_an_unlocated_one_whoever_comes_first():
    assert summary(join_detectors([trigger("c", 1), placed("a", 0, ARRIVALS, "cnn")], 0.2)) == [["a", "fast+cnn"]]
    chunks = join_chunks([trigger("c", -0.5), placed("a", 0, ARRIVALS, "cnn")], [0, MIDNIGHT], 0.2)
    assert summary(concatenate(chunks)) == [["a", "fast+cnn"]]


def test_an_unlocated_event_at_midnight_is_kept_once():
    assert joined(trigger("a", -0.2), trigger("b", 0.1)) == ["a"]
    assert joined(trigger("a", -5), trigger("b", 3)) == ["a", "b"]


def test_a_catalogs_event_keeps_its_origin_and_borrows_picks_even_across_midnight():
    given, beam = placed("ci1", 0.5, [], "catalog"), placed("a", -0.2, ARRIVALS, "backprojection")
    events, picks = join_detectors([given, beam], 0.2)
    assert (events["time"].tolist(), picks["event_id"].tolist()) == ([MIDNIGHT + 0.5], ["ci1"] * 4)
    chunks = join_chunks([beam, given], [0, MIDNIGHT], 0.2)
    assert summary(concatenate(chunks)) == [["ci1", "catalog+backprojection"]]


def test_a_match_gives_its_place_to_the_detection_that_had_none():
    both = concatenate([placed("mf", 0, ARRIVALS, "matched_filter"), trigger("c", 1), trigger("d", 30)])
    assert summary(fold_unlocated(both, 0.2)) == [["mf", "fast"], ["d", "fast"]]


def test_a_disturbance_at_other_stations_is_not_folded_into_an_earthquake():
    far = trigger("c", 2, ARRIVALS)
    far.picks["station_id"] = ["Y.0", "Y.1", "Y.2", "Y.3"]
    assert len(fold_unlocated(concatenate([placed("a", 0, ARRIVALS, "cnn"), far]), 0.2).events) == 2
