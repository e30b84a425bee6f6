import numpy as np
import pandas as pd
import pytest

from quakesieve.calibration.probability import ChanceShare
from quakesieve.calibration.run_probabilities import MatchCensus, Places, as_matches, of_detected, of_matches
from quakesieve.constants import DAY_S
from quakesieve.tables.events import EVENTS
from quakesieve.tables.matches import MATCHES


def days_s(count):
    return [(day * DAY_S, (day + 1) * DAY_S) for day in range(count)]


def detected(times_s, places, rates, days):
    events = EVENTS.make({"time": times_s, "false_alarms_per_day": rates, "detector": "backprojection"})
    unmatched = as_matches(events, MATCHES.make(), ChanceShare.fit([], 1))
    return of_detected(events, Places(places, np.nan), days_s(days), unmatched, 1)["probability"].to_numpy()


def test_a_faint_event_is_doubted_unless_a_template_confirms_it_or_the_user_gave_it():
    columns = {"event_id": map(str, range(102)), "time": np.linspace(0, DAY_S, 102), "detector": "backprojection"}
    events = EVENTS.make(columns | {"false_alarms_per_day": [*np.linspace(1, 100, 100), np.nan, np.nan]})
    events.loc[100, "detector"] = "catalog"
    confirming = MATCHES.make([{"false_alarms_per_day": 1e-9, "confirms": "50"}])
    matched = as_matches(events, confirming, ChanceShare.fit([1e-9], 1))
    sure = of_detected(events, Places(np.full((102, 2), np.nan), np.nan), days_s(1), matched, 1)["probability"]
    assert sure[:100].drop(50).max() < 0.05
    assert sure[[50, 100]].tolist() == pytest.approx([1, 1], abs=0.003)
    assert np.isnan(sure[101])


def test_a_lone_detection_at_the_threshold_is_not_sure_and_a_strong_one_is():
    faint, strong = (detected([100.0], np.full((1, 2), 0.5), [rate], 1).item() for rate in (0.05, 1e-9))
    assert faint < 0.85
    assert strong > 0.99


def test_the_false_events_of_the_quiet_years_and_of_a_sequence_are_each_foretold():
    random, days, false, real = np.random.default_rng(0), 1000, 1000, 50_000
    after_s = DAY_S * (500 + 0.01 * 3000 ** random.random(real))
    times_s = np.r_[random.uniform(0, days * DAY_S, false), after_s]
    places = np.vstack([random.random((false, 2)), random.normal(0.4, 0.03, (real, 2))])
    rates = np.r_[random.random(false), np.exp(-random.exponential(10, real))]
    sure = detected(times_s, places, rates, days)

    is_quiet = np.abs(times_s / DAY_S - 515) > 16
    assert np.median(sure[:false]) < 0.2
    assert (1 - sure[is_quiet]).sum() == pytest.approx(is_quiet.sum(), rel=0.3)
    assert np.quantile(sure[false:], 0.05) > 0.99


def test_a_faint_detection_is_likelier_real_beside_known_earthquakes_than_far_from_them():
    random = np.random.default_rng(0)
    places = np.vstack([[[0.4, 0.4], [0.9, 0.1]], random.normal(0.4, 0.02, (100, 2))])
    rates = np.r_[0.5, 0.5, np.exp(-random.exponential(10, 100))]
    near, far = detected(np.r_[5e4, 5e4, random.uniform(0, DAY_S, 100)], places, rates, 1)[:2]
    assert near > 0.95
    assert 1 - far > 10 * (1 - near)


def test_a_faint_match_is_sure_only_within_the_swarm_of_its_own_template():
    random, templates = np.random.default_rng(0), pd.Index([f"t{number}" for number in range(50)])
    template = np.r_[0, 0, 1, np.zeros(300, int), random.integers(1, 50, 100)]
    times_s = np.r_[2000, 60_000, 2000, random.uniform(0, 4000, 300), random.uniform(0, DAY_S, 100)]
    rates = 100 * np.r_[0.3, 0.3, 0.3, np.exp(-random.exponential(6, 300)), random.random(100)]
    columns = {"template_id": templates[template], "time": times_s, "false_alarms_per_day": rates, "role": "event"}
    matches = MATCHES.make(columns)
    census = MatchCensus.of(lambda: [matches], templates, 1)
    sure = of_matches(matches, template, (0, DAY_S), census, 1)["probability"]
    assert sure[0] > 0.95
    assert max(sure[1:3]) < 0.8
    assert (1 - sure[-100:]).sum() == pytest.approx(100, rel=0.2)


def test_a_long_run_has_a_small_tally_that_gives_the_same_shares():
    random = np.random.default_rng(0)
    rates = np.r_[random.uniform(0, 1, 50_000), 10 ** random.uniform(-12, 0, 450_000)]
    parts = np.array_split(random.permutation(rates), 10)
    chunks = [MATCHES.make({"false_alarms_per_day": part, "role": "event"}) for part in parts]
    census = MatchCensus.of(lambda: chunks, pd.Index([""]), 50_000)
    probes = np.geomspace(1e-6, 0.5, 30)
    np.testing.assert_allclose(census.chance.of(probes), ChanceShare.fit(rates, 50_000).of(probes), atol=0.01)


def test_a_vague_place_counts_against_an_event_unless_its_support_is_ample():
    columns = {"depth_error_km": [1, 31, 31, 1, 1], "support": 17, "evidence_against": [-3, -3, -76, -3, -3]}
    events = EVENTS.make(columns | {"time": 100.0, "false_alarms_per_day": 1e-6})
    unmatched = as_matches(events, MATCHES.make(), ChanceShare.fit([], 1))
    places = Places(np.zeros((5, 2)), 30.0)
    sharp, vague, ample = of_detected(events, places, days_s(1), unmatched, 1)["probability"][:3]
    assert min(sharp, ample) > 0.99
    assert vague < 0.5
    all_vague = events.assign(depth_error_km=31.0)
    assert of_detected(all_vague, places, days_s(1), unmatched, 1)["probability"].min() > 0.99
