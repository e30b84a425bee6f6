"""Signals from outside the region, as backprojection finds them and as their rivals then explain them."""

import numpy as np
import pytest
from picker_scene import FRAME, START_S, STATION_IDS, STATION_KM, PickerScene, arrivals_s, settings, travel_times

from quakesieve.catalog.detections import Detections
from quakesieve.detectors.backprojection import detect
from quakesieve.detectors.outside_sources.search import with_outside_sources
from quakesieve.location.locate import locate
from quakesieve.merging.candidates import Resolution
from quakesieve.merging.detections import settle
from quakesieve.tables.events import EVENTS, PICKS

LOCAL = {50: (3, 2, 8), 100: (-20, 19, 3), 150: (0, 0, 15.5)}


def plane_wave(scene, after_s, back_azimuth_deg, speed_km_s):
    """It raises both features, as an emergent onset does."""
    towards = np.array([np.sin(np.radians(back_azimuth_deg)), np.cos(np.radians(back_azimuth_deg)), 0])
    for station, late_s in enumerate(-STATION_KM @ towards / speed_km_s):
        for phase, height in enumerate((0.8, 0.6)):
            scene.peak(station, phase, after_s + late_s, height)
    return scene


def judged(scene):
    """The other signals. The local events must all stay."""
    for after_s, point_km in LOCAL.items():
        scene.event(after_s, point_km)
    options, features = settings(), scene.features(("P", "S"))
    found = detect(features, travel_times(), options, (START_S, START_S + 600), threads=1)[0]
    found = with_outside_sources(
        locate(found, travel_times(), options.location), lambda: features, travel_times(), options
    )
    found = settle(found, travel_times(), Resolution.of(options))
    assert found.earthquakes().events["time"].to_numpy() - START_S == pytest.approx(list(LOCAL), abs=0.3)
    return found.other_signals().events.query("kind != 'ghost'")


@pytest.mark.parametrize(("back_azimuth_deg", "speed_km_s", "kind"), [(40, 14, "teleseism"), (250, 8, "regional")])
def test_a_plane_wave_is_listed_with_its_direction_and_speed(back_azimuth_deg, speed_km_s, kind):
    signal = judged(plane_wave(PickerScene(), 300, back_azimuth_deg, speed_km_s)).squeeze()
    assert signal["kind"] == kind
    assert (signal["back_azimuth_deg"], signal["apparent_speed_km_s"]) == pytest.approx(
        (back_azimuth_deg, speed_km_s), rel=0.1
    )


def test_a_pulse_on_all_stations_at_once_is_a_glitch():
    signal = judged(plane_wave(PickerScene(), 300, 0, np.inf)).squeeze()
    assert (signal["kind"], signal["time"] - START_S) == ("glitch", pytest.approx(300, abs=0.1))


@pytest.mark.parametrize("point_km", [(34, 8, 8), (-50, 110, 10)])
def test_an_earthquake_beyond_the_region_is_listed_once_with_its_rough_place(point_km):
    signal = judged(PickerScene().event(300, point_km)).squeeze()
    assert signal["kind"] == "regional"
    miss_km = np.hypot(*np.subtract(FRAME.to_km(signal["latitude"], signal["longitude"]), point_km[:2]))
    assert miss_km < 0.15 * np.hypot(*point_km[:2])


@pytest.mark.parametrize("depth_km", [26, 34])
def test_an_earthquake_beneath_the_region_is_listed_at_its_depth(depth_km):
    signal = judged(PickerScene().event(300, (2, -3, depth_km))).squeeze()
    assert (signal["kind"], signal["depth_km"]) == ("regional", pytest.approx(depth_km, abs=2))


def test_a_detection_that_rests_on_an_air_wave_is_listed_as_one():
    scene, stations = plane_wave(PickerScene(), 300, 90, 0.34), [1, 2, 4, 7]
    times_s = START_S + 300 - STATION_KM[stations, 0] / 0.34
    picks = {"event_id": "a", "station_id": np.array(STATION_IDS)[stations], "phase": "P", "time": times_s}
    origin = {"event_id": "a", "time": times_s.min() - 1, "latitude": 40, "longitude": 20, "depth_km": 1}
    found = Detections(EVENTS.make([origin]), PICKS.make(picks))
    events = with_outside_sources(found, lambda: scene.features(("P", "S")), travel_times(), settings()).events
    assert (events["kind"].item(), events["back_azimuth_deg"].item()) == ("air_wave", pytest.approx(90, abs=2))


def test_a_pulse_is_no_earthquake_although_a_source_fits_it_with_s_at_near_stations_and_p_at_far_ones():
    scene = plane_wave(PickerScene(), 300, 0, np.inf)
    times_s = arrivals_s(297.2, (0, 0, 6))
    station, phase = np.nonzero(np.abs(times_s - 300) < 0.6)
    picks = {"event_id": "a", "station_id": np.array(STATION_IDS)[station], "phase": np.array(["P", "S"])[phase]}
    origin = {"event_id": "a", "time": START_S + 297.2, "latitude": 40, "longitude": 20, "depth_km": 6}
    found = Detections(EVENTS.make([origin]), PICKS.make(picks | {"time": START_S + 300}))
    events = with_outside_sources(found, lambda: scene.features(("P", "S")), travel_times(), settings()).events
    assert events["kind"].item() == "glitch"
