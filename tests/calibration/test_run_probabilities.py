import numpy as np
import pytest

from quakesieve.calibration.probability import ChanceShare
from quakesieve.calibration.run_probabilities import MatchCensus, of_detected
from quakesieve.tables.events import EVENTS
from quakesieve.tables.matches import MATCHES


def test_a_faint_event_is_doubted_unless_a_template_confirms_it_or_the_user_gave_it():
    rates = [*np.linspace(1, 100, 100), np.nan, np.nan]
    events = EVENTS.make(
        {"event_id": map(str, range(102)), "false_alarms_per_day": rates, "detector": "backprojection"}
    )
    events.loc[100, "detector"] = "catalog"
    matches = MATCHES.make(
        {
            "false_alarms_per_day": 1e-9,
            "evidence_against": [0, np.nan],
            "confirms": ["", "50"],
            "role": ["event", "witness"],
        }
    )
    sure = of_detected(events, MatchCensus.of([matches], 1), days=1, detectors=1)["probability"]
    assert sure[:100].drop(50).max() < 0.05
    assert sure[[50, 100]].tolist() == pytest.approx([1, 1], abs=0.003)
    assert np.isnan(sure[101])


def test_a_long_run_has_a_small_tally_that_gives_the_same_shares():
    random = np.random.default_rng(0)
    rates = np.r_[random.uniform(0, 1, 50_000), 10 ** random.uniform(-12, 0, 450_000)]
    parts = np.array_split(random.permutation(rates), 10)
    census = MatchCensus.of((MATCHES.make({"false_alarms_per_day": part, "role": "event"}) for part in parts), 50_000)
    probes = np.geomspace(1e-6, 0.5, 30)
    np.testing.assert_allclose(census.chance.of(probes), ChanceShare.fit(rates, 50_000).of(probes), atol=0.01)
