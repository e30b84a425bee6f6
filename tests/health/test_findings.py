import numpy as np
import pytest

from quakesieve.health.findings import Finding, during, faulty_spans, finding_table


def spans(observations):
    """x is a bad observation, a dot a good one, and a blank tells nothing."""
    marks = np.array(list(observations))
    return [span[:2] for span in faulty_spans(np.arange(len(marks), dtype=float), marks == "x", marks == ".")]


@pytest.mark.parametrize(
    ("observations", "expected"),
    [
        ("..........", []),
        ("..x..xx...x.x..", []),
        ("....xxx xxx....", [(3, 11)]),
        ("....xxxx.xxxxxx", [(3, np.inf)]),
        (".xxxxxxxxx.", [(-np.inf, np.inf)]),
        ("xxxxx.........xxxxx....", [(-np.inf, 5), (13, 19)]),
    ],
)
def test_a_fault_reaches_to_the_sound_observations_beside_it(observations, expected):
    assert spans(observations) == expected


def test_stray_bad_observations_make_no_fault_however_long_the_series():
    bad = np.random.default_rng(0).random(200_000) < 0.05
    assert not faulty_spans(np.arange(len(bad), dtype=float), bad, ~bad)


def test_a_fault_spoils_only_its_own_station_time_and_kind():
    faults = finding_table([Finding("A", 10, 20, "clock", ""), Finding("B", 0, 99, "gain", "")])
    assert during(faults, ["clock"], list("AAAB"), [5, 15, 25, 15]).tolist() == [False, True, False, False]
