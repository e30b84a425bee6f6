import numpy as np
import pandas as pd
import pytest

from quakesieve.merging.probabilities import MatchCensus, of_detected
from quakesieve.tables.events import EVENTS


def test_a_faint_event_is_doubted_unless_a_template_confirms_it_or_the_user_gave_it():
    rates = [*np.linspace(1, 100, 100), np.nan, np.nan]
    events = EVENTS.make(
        {"event_id": map(str, range(102)), "false_alarms_per_day": rates, "detector": "backprojection"}
    )
    events.loc[100, "detector"] = "catalog"
    matches = pd.DataFrame(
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
