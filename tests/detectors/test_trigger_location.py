import numpy as np
import pytest
from picker_scene import FRAME, RATE_HZ, START_S, STATION_IDS, PickerScene, arrivals_s, settings, travel_times
from poisson import assert_at_most_the_rate

from quakesieve.catalog.detections import Detections
from quakesieve.detectors.trigger_location import CHANCE_PLACED, pick_and_locate
from quakesieve.merging.candidates import Resolution
from quakesieve.merging.detections import join_detectors
from quakesieve.tables.events import EVENTS, PICKS

SOURCES = {100: (3, -4, 8), 200: (-10, 6, 5), 206: (12, 12, 10), 300: (0, 0, 6)}
UNSEEN = (5, 5, 7)


def triggers(name, after_s, picks=None):
    ids = [f"{name}{number}" for number in range(len(after_s))]
    events = {"event_id": ids, "time": START_S + np.array(after_s), "detector": name}
    return Detections(EVENTS.make(events), PICKS.make(picks))


def picks_of(event_id, after_s, point_km, stations):
    times_s = START_S + arrivals_s(after_s, point_km)
    return [
        {"event_id": event_id, "station_id": STATION_IDS[station], "phase": phase, "time": times_s[station, number]}
        for station in stations
        for number, phase in enumerate("PS")
    ]


def first_s(after_s):
    return arrivals_s(after_s, SOURCES[after_s]).min()


@pytest.fixture(scope="module")
def located():
    scene = PickerScene()
    for after_s, point_km in SOURCES.items():
        scene.event(after_s, point_km)
    scene.data[..., round(380 * RATE_HZ) : round(570 * RATE_HZ)] = 0
    fast = triggers("fast", [first_s(100) - 2.5, first_s(100) + 3, first_s(200) + 1, first_s(206), 400, 550])
    own = picks_of("cnn0", 100, SOURCES[100], [0]) + picks_of("cnn1", 470, UNSEEN, range(5))
    cnn = triggers("cnn", [first_s(100), 472, 551], own + picks_of("cnn2", 549, UNSEEN, range(2)))
    return pick_and_locate([fast, cnn], scene.features, travel_times(), settings())


def joined(found):
    return join_detectors(found, travel_times(), Resolution.of(settings())).earthquakes().events


def offsets(event, after_s, point_km):
    place_km = [*FRAME.to_km(event["latitude"], event["longitude"]), event["depth_km"]]
    return abs(event["time"] - START_S - after_s), np.linalg.norm(np.array(place_km, float) - point_km)


def test_a_time_alone_gets_the_picks_and_origin_of_its_own_earthquake(located):
    events = joined(located[:1])
    assert len(events) == 5
    for (_, event), after_s in zip(events.iterrows(), (100, 200, 206), strict=False):
        late_s, apart_km = offsets(event, after_s, SOURCES[after_s])
        assert (late_s < 0.2, apart_km < 1, event["n_picks"] >= 18, event["location_method"]) == (1, 1, 1, "picks")


def test_what_cannot_be_located_is_kept_and_marked(located):
    for found, name, after_s, picks in ((located[0], "fast4", 400, 0), (located[1], "cnn2", 551, 4)):
        event = found.events.set_index("event_id").loc[name]
        assert (event["location_method"], event["time"], event["n_picks"]) == ("none", START_S + after_s, picks)
        assert np.isnan(event["latitude"])
        assert (found.picks["event_id"] == name).sum() == picks


def test_a_detectors_own_picks_locate_what_the_features_do_not_show_and_are_preferred(located):
    events, picks = located[1]
    assert offsets(events.iloc[1], 470, UNSEEN)[1] < 1
    kept = picks[(picks["event_id"] == "cnn0") & (picks["station_id"] == STATION_IDS[0])]
    assert kept["time"].tolist() == (START_S + arrivals_s(100, SOURCES[100])[0]).tolist()


def test_two_detectors_make_one_catalog_and_no_event_that_neither_found(located):
    finders = joined(located)["detector"].tolist()
    assert finders == ["fast+cnn", "fast", "fast", "fast", "cnn", "fast+cnn"]


def test_features_are_not_read_for_events_that_have_a_place():
    found = triggers("beam", [470], picks_of("beam0", 470, UNSEEN, range(5)))
    found.events[["latitude", "longitude", "depth_km"]] = 40.0, 20.0, 5.0
    [(events, _)] = pick_and_locate([found], pytest.fail, travel_times(), settings())
    assert offsets(events.iloc[0], 470, UNSEEN)[1] < 1


def test_few_false_detections_are_given_a_source_by_chance():
    false = triggers("fast", np.arange(20, 3580, 12.0))
    [(events, _)] = pick_and_locate([false], PickerScene(3600, seed=1).features, travel_times(), settings())
    assert len(events) == len(false.events)
    assert_at_most_the_rate((events["location_method"] != "none").sum(), CHANCE_PLACED * len(events), least_share=0)
