"""The arbitration among detectors and across midnight."""

import numpy as np
import pytest
from matching_scene import PLACES_KM, RESOLUTION, HalfSpace

from quakesieve.catalog.detections import Detections
from quakesieve.merging.detections import join_chunks, join_detectors
from quakesieve.tables.events import EVENTS, PICKS

MIDNIGHT, NETWORK = 86400.0, HalfSpace()
NOTHING = Detections.empty()


def event(name, after_s, place="a", *, picked_s=None, stations=slice(None), detector="backprojection", **columns):
    """With the picks of an origin at ``picked_s``, if that is not its own."""
    times_s = (
        MIDNIGHT + (after_s if picked_s is None else picked_s) + NETWORK.times_s([PLACES_KM[place]])[0].astype(float)
    )
    picks = [
        {"event_id": name, "station_id": NETWORK.station_ids[station], "phase": phase, "time": time_s}
        for station in np.arange(len(times_s))[stations]
        for phase, time_s in zip("PS", times_s[station], strict=True)
    ]
    latitude, longitude = NETWORK.frame.to_degrees(*PLACES_KM[place][:2])
    origin = {"time": MIDNIGHT + after_s, "latitude": latitude, "longitude": longitude, "depth_km": PLACES_KM[place][2]}
    return Detections(EVENTS.make([{"event_id": name, "detector": detector, **origin, **columns}]), PICKS.make(picks))


def trigger(name, after_s):
    columns = {"detector": "fast", "location_method": "none", "time_error_s": 3.0}
    return Detections(EVENTS.make([{"event_id": name, "time": MIDNIGHT + after_s, **columns}]), PICKS.make())


def across_midnight(*chunks):
    return Detections.joined(join_chunks(chunks, MIDNIGHT * np.arange(len(chunks)), NETWORK, RESOLUTION))


def joined(*chunks):
    kept = across_midnight(*chunks)
    with_picks = {name for chunk in chunks for name in chunk.picks["event_id"]}
    assert set(kept.picks["event_id"]) >= set(kept.events["event_id"]) & with_picks
    assert set(kept.picks["event_id"]) <= set(kept.events["event_id"])
    return list(kept.events["event_id"])


def of_detectors(*found):
    return join_detectors(found, NETWORK, RESOLUTION)


def summary(detections):
    return detections.earthquakes().events[["event_id", "detector"]].values.tolist()


@pytest.mark.parametrize(
    ("first_s", "second_s", "keeper"),
    [(-2, -2.01, "a"), (0, 0.01, "b"), (-0.1, 0.1, "a"), (0.1, -0.1, "a"), (-9, 1, "a")],
)
def test_an_event_that_both_days_found_is_kept_once_wherever_each_puts_it(first_s, second_s, keeper):
    assert joined(event("a", first_s, picked_s=0), event("b", second_s, picked_s=0.05, stations=slice(7))) == [keeper]


def test_an_event_that_only_the_wrong_day_found_is_not_lost():
    assert joined(event("a", 0.3), NOTHING) == ["a"]
    assert joined(NOTHING, event("b", -0.3), NOTHING) == ["b"]


def test_two_events_at_one_time_in_different_places_stay_two():
    assert joined(event("a", -0.01, "west"), event("b", 0.01, "east")) == ["a", "b"]
    both = (Detections.joined([event(one, -1, "west"), event(other, 1, "east")]) for one, other in ("ac", "bd"))
    assert joined(*both) == ["a", "d"]


def test_an_id_is_never_kept_twice():
    assert joined(event("a", -1), event("a", -1)) == ["a"]
    assert len(set(joined(event("a", -1, "west"), event("a", -1, "east")))) == 2


def test_the_first_detector_keeps_an_event_that_two_found():
    second = Detections.joined([event("b", 0.2, detector="cnn"), event("c", 50, detector="cnn")])
    assert summary(of_detectors(event("a", 0), second, NOTHING)) == [["a", "backprojection+cnn"], ["c", "cnn"]]


def test_every_finder_is_named_and_the_surest_rate_kept():
    beam, image = event("a", 0, false_alarms_per_day=0.5), event("b", 0.4, detector="wceds", false_alarms_per_day=0.1)
    events = of_detectors(beam, image, trigger("c", 3)).events
    assert events[["event_id", "detector", "false_alarms_per_day"]].values.tolist() == [
        ["a", "backprojection+wceds+fast", 0.1]
    ]


def test_a_located_copy_outlasts_an_unlocated_one_whoever_comes_first():
    assert summary(of_detectors(trigger("c", 1), event("a", 0, detector="cnn"))) == [["a", "fast+cnn"]]
    assert summary(across_midnight(trigger("c", -0.5), event("a", 0, detector="cnn"))) == [["a", "cnn+fast"]]


def test_an_unlocated_event_at_midnight_is_kept_once():
    assert joined(trigger("a", -0.2), trigger("b", 0.1)) == ["a"]
    assert joined(trigger("a", -5), trigger("b", 3)) == ["a", "b"]


def test_a_catalogs_event_keeps_its_origin_and_borrows_picks_even_across_midnight():
    given, beam = event("ci1", 0.5, stations=[], detector="catalog"), event("a", -0.2)
    events, picks = of_detectors(given, beam)
    assert (events["time"].tolist(), picks["event_id"].tolist()) == ([MIDNIGHT + 0.5], ["ci1"] * 20)
    assert summary(across_midnight(beam, given)) == [["ci1", "catalog+backprojection"]]


def test_of_twins_the_better_recorded_stays_and_the_other_is_listed_unless_a_catalog_gave_it():
    few, many = event("a", 0, stations=slice(4)), event("b", 0.3, stations=slice(4, 10))
    events = of_detectors(Detections.joined([few, many])).events
    assert events[["event_id", "kind", "same_as"]].fillna("").values.tolist() == [["a", "ghost", "b"], ["b", "", ""]]
    given = Detections.joined([few, many])
    assert len(summary(of_detectors(given._replace(events=given.events.assign(detector="catalog"))))) == 2


def test_a_disturbance_at_one_station_long_after_its_arrivals_is_not_folded_into_an_earthquake():
    late = event("c", 12, stations=[0, 1, 2], detector="fast", location_method="none", time_error_s=1.0)
    late.events[["latitude", "longitude", "depth_km"]] = np.nan
    assert len(summary(of_detectors(event("a", 0), late))) == 2
