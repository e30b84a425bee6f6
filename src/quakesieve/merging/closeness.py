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
    (reach_s, reach_km, least), count = resolution.closeness, len(candidates)
    known, support = count - len(template), np.zeros(len(candidates.support), bool)
    verdicts = Verdicts(np.zeros(count, np.int8), np.arange(count), np.zeros(count), np.zeros(count), support)
    if known:
        detected = arbitrate(candidates.take(np.arange(known)), resolution)
        verdicts.outcome[:known], verdicts.winner[:known] = detected.outcome, detected.winner

    @cache
    def alike(one: int, other: int) -> bool:
        ours, theirs = (Member(row, bank.windows[row], bank.samples[row], bank.arrivals_s[row]) for row in (one, other))
        return one == other or bool(similarity(ours, [theirs])[0] >= least)

    by_time, stays = np.argsort(candidates.origin_s), np.arange(count) < known
    stays &= verdicts.outcome == Outcome.STAYS
    spans = np.searchsorted(candidates.origin_s[by_time], candidates.origin_s[:, None] + [-reach_s, reach_s])
    for row in known + np.argsort(-candidates.strength[known:], kind="stable"):
        near = by_time[slice(*spans[row])]
        near = near[stays[near]]
        near = near[~(np.linalg.norm(candidates.point_km[near] - candidates.point_km[row], axis=1) > reach_km)]
        same = (
            other for other in np.sort(near) if other < known or alike(template[row - known], template[other - known])
        )
        verdicts.winner[row] = next(same, row)
        stays[row] = verdicts.winner[row] == row
    verdicts.outcome[known:][~stays[known:]] = Outcome.COPY
    return verdicts
