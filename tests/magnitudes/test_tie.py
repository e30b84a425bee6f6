import numpy as np
import pandas as pd
import pytest

from quakesieve.catalog.compare import pair_events
from quakesieve.magnitudes.tie import tie_magnitudes
from quakesieve.tables.events import EVENTS

TRUTH = np.linspace(0, 3, 60)
PLACE = {"time": 100.0 * np.arange(60), "latitude": 1.0, "longitude": 2.0}


def tied(reference, kind="relative"):
    events = EVENTS.make(PLACE | {"magnitude": TRUTH - 1.3, "magnitude_error": 0.05, "magnitude_type": kind})
    return events, tie_magnitudes(events, reference, pair_events(events, reference))


def test_the_level_comes_from_the_shared_events_despite_wild_and_missing_ones():
    reference = EVENTS.make(PLACE | {"magnitude": TRUTH + np.random.default_rng(0).normal(0, 0.1, 60)})[30:].copy()
    reference.loc[30:33, "magnitude"] = [-9.9, np.nan, 8.0, 9.99]
    _, events = tied(reference[::-1])
    np.testing.assert_allclose(events["magnitude"], TRUTH, atol=0.05)
    assert set(events["magnitude_type"]) == {"relative_tied"}
    assert events["magnitude_error"].between(0.052, 0.07).all()


def test_one_shared_event_ties_with_a_wide_error():
    _, events = tied(EVENTS.make(PLACE | {"magnitude": TRUTH})[5:6])
    assert events["magnitude"].to_numpy() == pytest.approx(TRUTH)
    assert (events["magnitude_error"] > 0.2).all()


def test_local_magnitudes_stay():
    pd.testing.assert_frame_equal(*tied(EVENTS.make(PLACE | {"magnitude": TRUTH}), "ML"))


def test_with_no_shared_event_they_stay_relative_and_the_user_is_told(caplog):
    pd.testing.assert_frame_equal(*tied(EVENTS.make(PLACE | {"magnitude": TRUTH, "latitude": 5.0})))
    assert "stay relative" in caplog.text
