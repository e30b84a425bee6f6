"""The merge of Beaucé et al. (2023): detections that are close in time, place and waveform are one event."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from quakesieve.merging.arbitration import Outcome, Verdicts, arbitrate
from quakesieve.merging.candidates import Candidates, Resolution
from quakesieve.templates.bank import Bank
from quakesieve.templates.grouping import Member, similarity


def by_closeness(candidates: Candidates, resolution: Resolution, bank: Bank, template: NDArray[np.int64]) -> Verdicts:
    """The last of the ``candidates`` are the matches of ``template``, and the others are detected events.

    The best match goes first. A detected event has no waveform to compare, so time and place alone decide for it.
    """
    assert resolution.closeness
    reach_s, reach_km, least_likeness = resolution.closeness
    count = len(candidates)
    known = count - len(template)
    outcome = np.full(count, Outcome.COPY, np.int8)
    winner = np.arange(count)
    if known:
        detected = arbitrate(candidates.take(np.arange(known)), resolution)
        outcome[:known] = detected.outcome
        winner[:known] = detected.winner

    @cache
    def are_alike(one: int, other: int) -> bool:
        ours, theirs = (Member(row, bank.windows[row], bank.samples[row], bank.arrivals_s[row]) for row in (one, other))
        return one == other or bool(similarity(ours, [theirs])[0] >= least_likeness)

    by_time = np.argsort(candidates.origin_s)
    firsts = np.searchsorted(candidates.origin_s[by_time], candidates.origin_s - reach_s)
    stops = np.searchsorted(candidates.origin_s[by_time], candidates.origin_s + reach_s)
    for row in known + np.argsort(-candidates.strength[known:], kind="stable"):
        rivals = by_time[firsts[row] : stops[row]]
        rivals = rivals[outcome[rivals] == Outcome.STAYS]
        is_far = np.linalg.norm(candidates.point_km[rivals] - candidates.point_km[row], axis=1) > reach_km
        for rival in np.sort(rivals[~is_far]):
            if rival < known or are_alike(template[row - known], template[rival - known]):
                winner[row] = rival
                break
        else:
            outcome[row] = Outcome.STAYS
    return Verdicts(outcome, winner, taken=np.zeros(len(candidates.support), bool))
