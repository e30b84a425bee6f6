import numpy as np
import pandas as pd
import pytest
from synthetic_picks import correlated, picked, scattered_network

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections
from quakesieve.config.location import LocationSettings
from quakesieve.config.relocation import RelocationSettings
from quakesieve.location.locate import locate
from quakesieve.relocation.relocate import relocate

EACH = 6


@pytest.fixture(scope="module")
def scene():
    """Two families 3 km apart, located from their picks, with true ties within each."""
    network, rng = scattered_network(12), np.random.default_rng(0)
    source_km = np.repeat([[3, -2, 9], [3, -2, 12]], EACH, 0) + rng.normal(0, 0.05, (2 * EACH, 3))
    found = locate(picked(network, source_km, rng, error_s=0.03, model_error=0, kept=1), network, LocationSettings())
    ties = correlated(found.events, source_km, network, rng, neighbours=EACH - 1)
    return network, source_km, found, ties.assign(error_s=0.003)


def misses_km(scene, found, ties):
    events = relocate(found, ties, scene[0], LocationSettings(), RelocationSettings(), stacked=True).detections.events
    return np.linalg.norm(source_points_km(events, scene[0]) - scene[1], axis=1)


def as_if_in_the_second_family(scene):
    """The first event's ties, if its template also holds an earthquake of the other family."""
    network, source_km, found, _ = scene
    rows = [0, *range(EACH, 2 * EACH)]
    seeming_km = source_km[rows] + np.outer(np.equal(rows, 0), [0, 0, 3])
    ties = correlated(found.events.iloc[rows], seeming_km, network, np.random.default_rng(1), neighbours=2)
    own = (ties[["first_id", "second_id"]] == found.events["event_id"].iloc[0]).any(axis=1)
    assert own.sum() > 20
    return ties[own].assign(error_s=0.003)


@pytest.mark.parametrize("picks_tell", [True, False])
def test_a_template_of_two_earthquakes_draws_no_family_away(scene, picks_tell):
    events, picks = found = scene[2]
    if not picks_tell:
        vague = events.assign(depth_error_km=events["depth_error_km"].mask(events.index == 0, 5.0))
        found = Detections(vague, picks[picks["event_id"] != events["event_id"].iloc[0]])
    assert misses_km(scene, found, pd.concat([scene[3], as_if_in_the_second_family(scene)]))[1:].max() < 0.3


def test_an_event_that_starts_far_from_its_family_is_still_drawn_in(scene):
    events, picks = scene[2]
    first = events.index == 0
    events = events.assign(depth_km=events["depth_km"] - 3 * first, horizontal_error_km=np.where(first, 2, 0.2))
    assert misses_km(scene, Detections(events, picks), scene[3]).max() < 0.3


def test_ties_that_contradict_an_events_picks_do_not_move_it(scene):
    found, ties = scene[2:]
    others = ties[(ties[["first_id", "second_id"]] != found.events["event_id"].iloc[0]).all(axis=1)]
    assert misses_km(scene, found, pd.concat([others, as_if_in_the_second_family(scene)]))[0] < 0.5
