"""The one decision on which candidates are distinct events.

The best candidate goes first, and claims its arrivals at every station. A lesser one that rests on them is a copy of
it. One that rests on them in part must still stand without them. Candidates out of each other's reach are decided in
the same round, which gives the result of going one by one at the speed of arrays.
"""

from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import SAME_EVENT_SHARE, close_pairs
from quakesieve.merging.candidates import EXISTING, MATCHED, NO_SEARCH, Candidates, Resolution, rupture_time_s
from quakesieve.merging.overlap import overlap
from quakesieve.sorted_arrays import best_of_groups, range_members

SHARE_TO_STAND = 0.7
"""The share of its threshold that a candidate must reach on the arrivals left to it, which is half of the evidence
against chance. The bar is lower than the threshold since they are tried only where the whole candidate has passed."""

_OTHER_SEARCH_ORIGINS = 4.0
"""Two searches pick differently and may use different models, so their origins of one event lie this many times further
apart in time, and twice as far in space, as two that cannot be told apart."""


class Outcome(IntEnum):
    STAYS = 0
    COPY = 1
    """It rests on the winner's arrivals, phase for phase."""
    TWIN = 2
    """It has arrivals of its own, but its origin cannot be told from the winner's."""
    RUPTURE = 3
    """It begins on the winner's rupture before that has ended."""
    GHOST = 4
    """It does not stand without the arrivals that better candidates have claimed."""
    ECHO = 5
    """Its template and the winner's show the same source at this offset in time."""


class Verdicts(NamedTuple):
    outcome: NDArray[np.int8]
    winner: NDArray[np.intp]
    """The candidate that stays in each one's place, which is itself if it stays."""
    shared: NDArray[np.float64]
    """The share of each one's evidence that lies on better candidates' arrivals."""
    in_coda: NDArray[np.float64]
    taken: NDArray[np.bool_]
    """For each row of ``support``."""


class Examiner(Protocol):
    """The tests that need waveforms. Each is put only to a candidate that would otherwise stay."""

    def stands(self, rows: NDArray[np.intp], taken: NDArray[np.bool_]) -> NDArray[np.bool_]: ...

    def echoes(self, lesser: NDArray[np.intp], better: NDArray[np.intp], taken: NDArray[np.bool_]) -> NDArray: ...


def arbitrate(candidates: Candidates, resolution: Resolution, examiner: Examiner | None = None) -> Verdicts:
    return _Arbitration(candidates, resolution, examiner).run()


class _Arbitration:
    def __init__(self, candidates: Candidates, resolution: Resolution, examiner: Examiner | None) -> None:
        self.candidates, self.resolution, self.examiner = candidates, resolution, examiner
        self.times_s, self.reach_s = candidates.reference_s, candidates.reach_s(resolution)
        self.outcome, self.winner = np.zeros(len(candidates), np.int8), np.arange(len(candidates))
        self.taken, self.in_coda = np.zeros((2, len(candidates.support)), bool)
        self.chief_rival, self.most_taken = np.arange(len(candidates)), np.zeros(len(candidates))

    def run(self) -> Verdicts:
        candidates, by_time = self.candidates, np.argsort(self.times_s, kind="stable")
        # The first part of a rupture names it, unless a later part is twice as strong.
        strength = candidates.strength / (1 + self._follows_a_rupture(by_time))
        rank = np.argsort(np.lexsort((self.times_s, -strength, candidates.standing)))
        waiting, has_claimed = by_time, np.zeros(len(candidates), bool)
        while len(waiting):
            first = self._unrivalled(waiting, rank)
            best, waiting = waiting[first], waiting[~first]
            best = best[self._pass_examination(best, by_time[has_claimed[by_time]])]
            has_claimed[best] = True
            self._claim(best, waiting[candidates.standing[waiting] != EXISTING])
            # A twin or a part of a rupture that a detector found is the same earthquake,
            # with further arrivals to claim.
            part = np.isin(self.outcome[waiting], (Outcome.TWIN, Outcome.RUPTURE)) & (
                candidates.standing[waiting] < MATCHED
            )
            waiting = waiting[(self.outcome[waiting] == Outcome.STAYS) | part]
        while (self.winner[self.winner] != self.winner).any():
            self.winner = self.winner[self.winner]
        return Verdicts(self.outcome, self.winner, self._share(self.taken), self._share(self.in_coda), self.taken)

    def _unrivalled(self, waiting: NDArray[np.intp], rank: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Those that are the best in their own stretch of one reach, and in the stretches to either side."""
        stretch = (self.times_s[waiting] // self.reach_s).astype(np.int64)
        opens = np.flatnonzero(np.diff(stretch, prepend=stretch[0] - 1))
        best, adjacent = np.minimum.reduceat(rank[waiting], opens), np.diff(stretch[opens]) == 1
        around = best.copy()
        around[1:] = np.where(adjacent, np.minimum(around[1:], best[:-1]), around[1:])
        around[:-1] = np.where(adjacent, np.minimum(around[:-1], best[1:]), around[:-1])
        return rank[waiting] == np.repeat(around, np.diff(opens, append=len(waiting)))

    def _pass_examination(self, best: NDArray[np.intp], winners: NDArray[np.intp]) -> NDArray[np.bool_]:
        if self.examiner is None:
            return np.ones(len(best), bool)
        hurt = best[(self.most_taken[best] > 0) & (self.outcome[best] == Outcome.STAYS)]
        hurt = hurt[~self.examiner.stands(hurt, self.taken)]
        self._lose(hurt, self.chief_rival[hurt], Outcome.GHOST)
        standing = best[(self.outcome[best] == Outcome.STAYS) & (self.candidates.standing[best] != EXISTING)]
        one, other = close_pairs(self.times_s[standing], self.times_s[winners], self.reach_s)
        echo = self.examiner.echoes(standing[one], winners[other], self.taken)
        self._lose(standing[one[echo]], winners[other[echo]], Outcome.ECHO)
        return ~np.isin(self.outcome[best], (Outcome.GHOST, Outcome.ECHO))

    def _claim(self, winners: NDArray[np.intp], waiting: NDArray[np.intp]) -> None:
        candidates, waiting = self.candidates, waiting[self.outcome[waiting] == Outcome.STAYS]
        one, other = close_pairs(self.times_s[winners], self.times_s[waiting], self.reach_s)
        if not len(one):
            return
        better, lesser = winners[one], waiting[other]
        shared = overlap(candidates, lesser, better, self.resolution)
        self.taken[shared.taken], self.in_coda[shared.in_coda] = True, True
        count = np.bincount(shared.pair, minlength=len(lesser))
        most = best_of_groups(lesser, count)
        most = most[count[most] > self.most_taken[lesser[most]]]
        self.chief_rival[lesser[most]], self.most_taken[lesser[most]] = better[most], count[most]

        copy = best_of_groups(lesser, shared.share)
        copy = copy[shared.share[copy] >= SAME_EVENT_SHARE]
        self._lose(lesser[copy], better[copy], Outcome.COPY)
        twin, same = self._one_origin(lesser, better)
        self._lose(lesser[same], better[same], Outcome.COPY)
        self._lose(lesser[twin], better[twin], Outcome.TWIN)
        rupture = self._on_rupture(lesser, better) | self._on_rupture(better, lesser)
        self._lose(lesser[rupture], better[rupture], Outcome.RUPTURE)
        hurt = np.unique(lesser[count > 0])
        hurt = hurt[candidates.margin[hurt] * self._strength_left(hurt) < SHARE_TO_STAND]
        self._lose(hurt, self.chief_rival[hurt], Outcome.GHOST)

    def _lose(self, rows: NDArray[np.intp], winners: NDArray[np.intp], outcome: Outcome) -> None:
        new = self.outcome[rows] == Outcome.STAYS
        self.outcome[rows[new]], self.winner[rows[new]] = outcome, winners[new]

    def _one_origin(self, lesser: NDArray, better: NDArray) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which pairs are twins, and which are one event as two different searches have placed it."""
        candidates, ours, theirs = self.candidates, self.candidates.search[lesser], self.candidates.search[better]
        time = np.abs(candidates.origin_s[lesser] - candidates.origin_s[better]) / self.resolution.origin_s
        place = self._apart_km(lesser, better) / candidates.radius_km[lesser]
        two_searches = (ours != theirs) & (ours != NO_SEARCH) & (theirs != NO_SEARCH)
        return (time < 1) & (place < 1), two_searches & (time < _OTHER_SEARCH_ORIGINS) & (place < 2)

    def _on_rupture(self, later: NDArray, first: NDArray) -> NDArray[np.bool_]:
        candidates, length_km = self.candidates, self.candidates.rupture_km[first]
        after_s = candidates.origin_s[later] - candidates.origin_s[first]
        near = self._apart_km(later, first) < length_km + np.fmin(length_km, candidates.radius_km[later])
        return (after_s > 0) & (after_s < rupture_time_s(length_km)) & near

    def _follows_a_rupture(self, by_time: NDArray[np.intp]) -> NDArray[np.bool_]:
        large = np.flatnonzero(rupture_time_s(self.candidates.rupture_km) > self.resolution.origin_s)
        one, other = close_pairs(self.times_s[large], self.times_s[by_time], self.reach_s)
        follows = np.zeros(len(by_time), bool)
        follows[by_time[other[self._on_rupture(by_time[other], large[one])]]] = True
        return follows

    def _apart_km(self, one: NDArray, other: NDArray) -> NDArray[np.float64]:
        """Between epicentres, since depths are far less sure."""
        return np.linalg.norm(self.candidates.point_km[one, :2] - self.candidates.point_km[other, :2], axis=1)

    def _strength_left(self, rows: NDArray[np.intp]) -> NDArray[np.float64]:
        """As a share of the whole."""
        owner, row = range_members(self.candidates.first[rows], self.candidates.sizes[rows])
        evidence, variance = self.candidates.support["evidence"][row], self.candidates.support["variance"][row]
        left, whole = (
            np.bincount(owner, evidence * used, len(rows))
            / np.sqrt(np.maximum(np.bincount(owner, variance * used, len(rows)), 1e-30))
            for used in (~self.taken[row], 1)
        )
        return left / np.maximum(whole, 1e-30)

    def _share(self, marked: NDArray[np.bool_]) -> NDArray[np.float64]:
        count, evidence = len(self.candidates), np.maximum(self.candidates.support["evidence"], 0)
        owner = np.repeat(np.arange(count), self.candidates.sizes)
        return np.bincount(owner, evidence * marked, count) / np.maximum(np.bincount(owner, evidence, count), 1e-30)
