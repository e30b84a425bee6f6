"""A template that was cut in the wake of another earthquake, and the repeats of that earthquake."""

import numpy as np
import pytest
from matching_scene import RATE_HZ, RESOLUTION, Scene

from quakesieve.catalog.peaks import Peaks
from quakesieve.merging.arbitration import Outcome
from quakesieve.merging.contest import Contest, Known
from quakesieve.merging.detected_candidates import detected_candidates
from quakesieve.templates.other_arrivals import with_matched_arrivals


def outcome(scene, bank, after_s):
    """Of a match of the last template at this time, which fits all its windows alike."""
    coefficient = np.where(bank.windows["weight"][-1:] > 0, 0.3, np.nan)
    sample = np.array([round((scene.start_s + after_s) * RATE_HZ)])
    peaks = Peaks(np.array([len(bank) - 1]), sample, *np.array([[0.3], [20], [20], [0.08]]), coefficient)
    candidates = detected_candidates(scene.detected, scene.travel_times, RESOLUTION)
    known = Known(candidates, scene.travel_times.station_ids, RESOLUTION)
    return Contest(known, bank, peaks, 6.0).decide().outcome[-1]


@pytest.mark.parametrize("listed", [True, False])
def test_a_match_is_an_echo_only_if_the_other_earthquake_precedes_it_by_the_same_time(listed):
    scene = Scene(250).add(30, 20, known=True).add(100, 2, known=listed).add(200, 20, known=True)
    bank = scene.add(108, 40, "a2", family="c", known=True).bank(group_correlation=1)
    bank = bank.take(np.flatnonzero(np.isin(scene.after_s(bank.events), [30, 108])))
    if not listed:
        assert outcome(scene, bank, 208) == Outcome.STAYS
        bank = with_matched_arrivals(bank, scene.match(bank).detections)
    assert outcome(scene, bank, 208) == Outcome.ECHO
    assert outcome(scene, bank, 215) == Outcome.STAYS
