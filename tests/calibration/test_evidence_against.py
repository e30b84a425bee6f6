import numpy as np
import pandas as pd
import pytest
from matching_scene import HalfSpace

from quakesieve.calibration.evidence_against import with_evidence_against
from quakesieve.catalog.detections import Detections
from quakesieve.location.vague import with_vague_rejected
from quakesieve.tables.events import EVENTS, PICKS

NETWORK, COUNT = HalfSpace(), 30


def judged(change=lambda events, readings: None):
    """A cluster of events of magnitude 2, each picked at the first five of ten stations."""
    rng, ids = np.random.default_rng(0), [f"e{number}" for number in range(COUNT)]
    latitude, longitude = NETWORK.frame.to_degrees(*rng.normal(0, 1, (2, COUNT)))
    events = EVENTS.make(
        {"event_id": ids, "latitude": latitude, "longitude": longitude, "depth_km": 8.0, "n_picks": 10}
    )
    events = events.assign(rms_s=0.1 * rng.lognormal(0, 0.15, COUNT), in_coda=0.0, false_alarms_per_day=1e-6, kind="")
    readings = pd.MultiIndex.from_product([ids, NETWORK.station_ids], names=["event_id", "station_id"]).to_frame(False)
    readings = readings.assign(magnitude=rng.normal(2, 0.2, len(readings)), reason="", calibrated=1)
    change(events, readings)
    picks = PICKS.make(readings[readings.index % 10 < 5][["event_id", "station_id"]])
    return with_evidence_against(Detections(events, picks), readings, NETWORK, 1.0).events


def silence(readings, rows):
    readings.loc[rows, ["magnitude", "reason"]] = 0.3, "noise"


def test_ordinary_events_have_nothing_against_them():
    assert judged()["evidence_against"].max() < 1


def test_an_event_that_five_live_stations_should_have_recorded_and_did_not_is_rejected():
    events = judged(lambda _, readings: silence(readings, range(5, 10)))
    assert events["kind"].tolist() == ["rejected"] + [""] * (COUNT - 1)
    assert "amplitudes" in events["reason"][0]


def test_stations_that_are_always_silent_count_against_no_event():
    assert judged(lambda _, readings: silence(readings, readings.index % 10 > 6))["evidence_against"].max() < 0.5


def test_stations_that_are_loud_with_something_else_count_against_no_event():
    def overlay(_, readings):
        readings.loc[5:9, "magnitude"] = 4.5

    assert judged(overlay)["evidence_against"][0] < 0.5


@pytest.mark.parametrize("columns", [{"latitude": 35.25}, {"rms_s": 0.5}, {"latitude": 35.25, "in_coda": 1.0}])
def test_a_lone_or_ill_fitting_event_with_sound_amplitudes_stays(columns):
    def alter(events, _):
        events.loc[0, list(columns)] = list(columns.values())

    def alter_without_readings(events, readings):
        alter(events, readings)
        readings["reason"] = "gap"

    sound, unread = judged(alter), judged(alter_without_readings)
    assert set(sound["kind"]) == set(unread["kind"]) == {""}
    assert unread["evidence_against"][0] >= 3 > sound["evidence_against"][0]


def test_an_event_with_a_long_error_ellipsoid_or_no_place_is_rejected_on_request():
    sizes = {"cov_ee_km2": 1.0, "cov_nn_km2": 1.0, "cov_dd_km2": [25.0, 30.0, np.nan]}
    found = Detections(EVENTS.make({"event_id": list("abc"), "latitude": [1, 1, np.nan], **sizes}), PICKS.make())
    # The 68% ellipsoid reaches 1.88 standard deviations: 9.4 and 10.3 km.
    assert with_vague_rejected(found, 10).events["kind"].tolist() == ["", "rejected", "rejected"]
