"""The one decision on which candidates are distinct events.

The best candidate goes first, and claims its arrivals at every station. A lesser one that rests on them is a copy of
it. One that rests on them in part must still stand without them.

Candidates that are too far apart to share a rival are decided in the same round. That gives the result of going one by
one, at the speed of arrays. ``tests/merging/test_arbitration.py`` has the plain loop that defines it.
"""

from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import SAME_EVENT_SHARE, close_pairs
from quakesieve.merging.candidates import Candidates, Resolution, Standing
from quakesieve.merging.origins import are_placed_twice, are_twins, begins_on_rupture
from quakesieve.merging.overlap import overlap
from quakesieve.sorted_arrays import first_of_runs, range_members

Rows = NDArray[np.intp]

SHARE_TO_STAND = 0.7
"""The share of its threshold that a candidate must reach on the arrivals left to it, which is half of the evidence
against chance. The bar is lower than the threshold since they are tried only where the whole candidate has passed."""

_TINY = 1e-30
"""It keeps a division by zero away from a candidate with no evidence."""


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
    taken: NDArray[np.bool_]
    """For each row of ``support``, whether a better candidate has claimed it."""


class Examiner(Protocol):
    """The tests that need waveforms. Each is put only to a candidate that would otherwise stay."""

    def stands(self, rows: Rows, taken: NDArray[np.bool_]) -> NDArray[np.bool_]: ...

    def echoes(self, lesser: Rows, better: Rows, taken: NDArray[np.bool_]) -> NDArray: ...


def arbitrate(candidates: Candidates, resolution: Resolution, examiner: Examiner | None = None) -> Verdicts:
    state = _Arbitration(candidates, resolution)
    rank = ranks(candidates)
    waiting = state.by_time
    while len(waiting):
        is_next = _are_unrivalled(candidates.reference_s[waiting], rank[waiting], state.reach_s)
        claimants = waiting[is_next]
        waiting = waiting[~is_next]
        if examiner is not None:
            claimants = state.examine(claimants, examiner)
        state.claim(claimants, waiting)
        waiting = waiting[state.will_claim(waiting)]
    return state.verdicts()


def ranks(candidates: Candidates) -> NDArray[np.intp]:
    """Each candidate's turn, from 0: by standing, then by strength, and then by time."""
    return np.argsort(np.lexsort((candidates.reference_s, -candidates.strength, candidates.standing)))


def _are_unrivalled(times_s: NDArray[np.float64], rank: NDArray[np.intp], reach_s: float) -> NDArray[np.bool_]:
    """Which of the candidates at these ascending times may go now.

    Two candidates that can claim from the same third one lie within two reaches of each other. So time is cut into
    stretches of that length, and a candidate goes if it is the best of its own stretch and of the two beside it.
    """
    stretch = (times_s // (2 * reach_s)).astype(np.int64)
    starts = np.flatnonzero(first_of_runs(stretch))
    best_within = np.minimum.reduceat(rank, starts)
    adjoins_the_next = np.diff(stretch[starts]) == 1
    nobody = np.iinfo(np.intp).max
    best_before = np.r_[nobody, np.where(adjoins_the_next, best_within[:-1], nobody)]
    best_after = np.r_[np.where(adjoins_the_next, best_within[1:], nobody), nobody]
    best_around = np.minimum(best_within, np.minimum(best_before, best_after))
    return rank == np.repeat(best_around, np.diff(starts, append=len(rank)))


class _Arbitration:
    """What has been decided so far. No two claimants of one round have a rival in common."""

    def __init__(self, candidates: Candidates, resolution: Resolution) -> None:
        count = len(candidates)
        self.candidates = candidates
        self.resolution = resolution
        self.reach_s = candidates.reach_s(resolution)
        self.by_time = np.argsort(candidates.reference_s, kind="stable")

        self.outcome = np.full(count, Outcome.STAYS, np.int8)
        self.winner = np.arange(count)
        self.has_claimed = np.zeros(count, bool)
        self.chief_rival = np.arange(count)
        """The candidate that has taken the most rows from each one."""
        self.most_taken = np.zeros(count, np.intp)
        self.taken = np.zeros(len(candidates.support), bool)

    def examine(self, claimants: Rows, examiner: Examiner) -> Rows:
        """The claimants that pass the tests on their waveforms."""
        hurt = self._undefeated(claimants[self.most_taken[claimants] > 0])
        fallen = hurt[~examiner.stands(hurt, self.taken)]
        self._lose(fallen, self.chief_rival[fallen], Outcome.GHOST)

        earlier_claimants = self.by_time[self.has_claimed[self.by_time]]
        lesser, better = self._within_reach(self._undefeated(claimants), earlier_claimants)
        is_echo = examiner.echoes(lesser, better, self.taken)
        self._lose(lesser[is_echo], better[is_echo], Outcome.ECHO)
        return claimants[self.will_claim(claimants)]

    def claim(self, claimants: Rows, waiting: Rows) -> None:
        """The claimants take their arrivals from those that wait, which are in order of time."""
        candidates, resolution = self.candidates, self.resolution
        self.has_claimed[claimants] = True
        better, lesser = self._within_reach(claimants, self._undefeated(waiting))
        if not len(lesser):
            return
        shared = overlap(candidates, lesser, better, resolution)
        self.taken[shared.taken] = True
        rows_taken = np.bincount(shared.pair, minlength=len(lesser))
        is_chief = rows_taken > self.most_taken[lesser]
        self.chief_rival[lesser[is_chief]] = better[is_chief]
        self.most_taken[lesser[is_chief]] = rows_taken[is_chief]

        is_copy = (shared.share >= SAME_EVENT_SHARE) | are_placed_twice(candidates, lesser, better, resolution)
        is_twin = are_twins(candidates, lesser, better, resolution)
        is_part = begins_on_rupture(candidates, lesser, better) | begins_on_rupture(candidates, better, lesser)
        is_echo = shared.echo_share >= SAME_EVENT_SHARE
        losses = {Outcome.COPY: is_copy, Outcome.TWIN: is_twin, Outcome.RUPTURE: is_part, Outcome.ECHO: is_echo}
        for outcome, loses in losses.items():
            self._lose(lesser[loses], better[loses], outcome)

        hurt = lesser[rows_taken > 0]
        fallen = hurt[candidates.margin[hurt] * self._share_of_strength_left(hurt) < SHARE_TO_STAND]
        self._lose(fallen, self.chief_rival[fallen], Outcome.GHOST)

    def will_claim(self, rows: Rows) -> NDArray[np.bool_]:
        """A twin or a part of a rupture that a detector has located is the same earthquake, with further arrivals."""
        outcome = self.outcome[rows]
        is_part = (outcome == Outcome.TWIN) | (outcome == Outcome.RUPTURE)
        is_located_detection = self.candidates.standing[rows] < Standing.MATCHED
        return (outcome == Outcome.STAYS) | (is_part & is_located_detection)

    def verdicts(self) -> Verdicts:
        # Whoever has lost to a part of an earthquake has lost to that earthquake.
        winner = self.winner
        while (winner[winner] != winner).any():
            winner = winner[winner]
        return Verdicts(self.outcome, winner, self.taken)

    def _undefeated(self, rows: Rows) -> Rows:
        """Those that have not lost, and still may. An event of an existing catalog never does."""
        may_lose = self.candidates.standing[rows] != Standing.EXISTING
        return rows[may_lose & (self.outcome[rows] == Outcome.STAYS)]

    def _within_reach(self, rows: Rows, others_by_time: Rows) -> tuple[Rows, Rows]:
        times_s = self.candidates.reference_s
        ours, theirs = close_pairs(times_s[rows], times_s[others_by_time], self.reach_s)
        return rows[ours], others_by_time[theirs]

    def _lose(self, rows: Rows, winners: Rows, outcome: Outcome) -> None:
        """A candidate that has lost already keeps its first outcome."""
        is_new = self.outcome[rows] == Outcome.STAYS
        self.outcome[rows[is_new]] = outcome
        self.winner[rows[is_new]] = winners[is_new]

    def _share_of_strength_left(self, rows: Rows) -> NDArray[np.float64]:
        owner, row = range_members(self.candidates.first[rows], self.candidates.sizes[rows])
        support = self.candidates.support[row]

        def strength(used: NDArray[np.bool_] | bool) -> NDArray[np.float64]:
            evidence = np.bincount(owner, support["evidence"] * used, len(rows))
            variance = np.bincount(owner, support["variance"] * used, len(rows))
            return evidence / np.sqrt(np.maximum(variance, _TINY))

        return strength(~self.taken[row]) / np.maximum(strength(True), _TINY)
