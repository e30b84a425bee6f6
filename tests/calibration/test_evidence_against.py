"""Located events, tried again on the features of every live station."""

import numpy as np
from picker_scene import FRAME, RATE_HZ, START_S, STATION_KM, PickerScene, settings, travel_times

from quakesieve.calibration.evidence_against import with_evidence_against
from quakesieve.catalog.detections import Detections
from quakesieve.detectors.hearing import Listener
from quakesieve.tables.events import EVENTS, PICKS

PLACE_KM = (3, 2, 8)
NEAREST_FIRST = np.argsort(np.linalg.norm(STATION_KM - PLACE_KM, axis=1))


def judged(scene, origins):
    """``origins`` are pairs of a time and a place."""
    after_s, points_km = (np.array(each, float) for each in zip(*origins, strict=True))
    latitude, longitude = FRAME.to_degrees(*points_km.T[:2])
    places = {"latitude": latitude, "longitude": longitude, "depth_km": points_km[:, 2]}
    events = EVENTS.make({"event_id": map(str, range(len(origins))), "time": START_S + after_s, **places})
    options = settings()
    listener = Listener(Detections(events, PICKS.make()), scene.features(("P", "S")), travel_times(), options)
    return with_evidence_against(events, np.arange(len(events)), listener, options.location.pick_error_s)


def test_an_event_that_only_its_nearest_stations_hear_has_nothing_against_it():
    events = judged(PickerScene().event(100, PLACE_KM, NEAREST_FIRST[:5]), [(100, PLACE_KM)])
    assert events["kind"].item() == ""
    assert events["evidence_against"].item() < 0


def test_silent_near_stations_count_against_an_event_unless_they_were_not_recording():
    scene = PickerScene().event(100, PLACE_KM, NEAREST_FIRST[-4:])
    beside_silent = judged(scene, [(100, PLACE_KM)])["support"].item()
    scene.valid[NEAREST_FIRST[:-4], :, round(90 * RATE_HZ) : round(120 * RATE_HZ)] = False
    assert judged(scene, [(100, PLACE_KM)])["support"].item() > beside_silent + 5


def test_a_source_that_has_only_a_better_events_arrivals_is_rejected():
    scene, ghost = PickerScene().event(100, PLACE_KM), (99.85, (3.5, 2, 9.5))
    assert judged(scene, [ghost])["kind"].item() == ""
    assert judged(scene, [ghost, (100, PLACE_KM)])["cause"].tolist() == ["unsupported", ""]


def test_two_events_a_second_apart_both_stand():
    origins = [(100, PLACE_KM), (101, (-8, 5, 5))]
    scene = PickerScene().event(*origins[0]).event(*origins[1])
    assert judged(scene, origins)["evidence_against"].max() < 0


def test_sources_in_plain_noise_are_all_rejected():
    events = judged(PickerScene(), [(after_s, PLACE_KM) for after_s in range(20, 580, 10)])
    assert set(events["kind"]) == {"rejected"}
