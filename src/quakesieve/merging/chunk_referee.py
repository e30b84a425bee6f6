"""The contest among one chunk's peaks of the matched filter, and which of them the catalog needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import same_arrival_s
from quakesieve.catalog.peaks import Kept, Peaks
from quakesieve.merging.arbitration import Outcome
from quakesieve.merging.candidates import NONE, Resolution
from quakesieve.merging.contest import Contest, Known
from quakesieve.merging.match_candidates import match_candidates
from quakesieve.merging.overlap import best_fits
from quakesieve.sorted_arrays import best_of_groups
from quakesieve.templates.bank import Bank


@dataclass(frozen=True)
class ChunkReferee:
    """It answers the questions of ``matching/referee.py``."""

    known: Known
    event_ids: Sequence[str] = ()
    """Of the known candidates."""

    @classmethod
    def alone(cls, bank: Bank) -> "ChunkReferee":
        """For a search in which the peaks compete only with each other."""
        arrival_s = same_arrival_s(bank.length_s)
        return cls(Known(None, bank.station_ids, Resolution(arrival_s, pick_s=arrival_s)))

    def with_winners(self, bank: Bank, peaks: Peaks, least_score: float) -> "ChunkReferee":
        # Chance is always measured by shared arrivals, so that a false-alarm rate means the same under either merge.
        by_arrivals = self.known._replace(resolution=self.known.resolution._replace(closeness=None), places=None)
        contest = Contest(by_arrivals, bank, peaks, least_score)
        winners = np.flatnonzero(contest.decide().outcome == Outcome.STAYS)
        return ChunkReferee(by_arrivals._replace(candidates=contest.candidates.take(winners)))

    def unexplained(self, bank: Bank, peaks: Peaks, least_score: float) -> Peaks:
        contest = Contest(self.known, bank, peaks, least_score)
        score_left = contest.score_left(np.arange(len(peaks.score)), contest.taken_by_known)
        return peaks._replace(score=score_left).take(contest.same_event == NONE)

    def keep(self, bank: Bank, peaks: Peaks, least_score: NDArray[np.float64]) -> Kept:
        """The winners, the matches that describe a detected event, and the best echo of each event."""
        contest = Contest(self.known, bank, peaks, least_score)
        verdicts = contest.decide()
        known = contest.known_count
        outcome = verdicts.outcome[known:]
        # A winner that is a known event gets a negative row.
        winner = verdicts.winner[known:] - known

        winners = np.flatnonzero(outcome == Outcome.STAYS)
        echoes = np.flatnonzero(outcome == Outcome.ECHO)
        best_echoes = echoes[best_of_groups(winner[echoes], contest.peaks.score[echoes])]
        describing = np.r_[contest.own_match, contest.best_match[:known]]
        rows = np.unique(np.r_[winners, describing[describing != NONE], best_echoes])

        events = np.searchsorted(rows, winners)
        is_event = np.zeros(len(rows), bool)
        is_event[events] = True
        score_left = contest.peaks.score[rows]
        score_left[events] = contest.score_left(winners, verdicts.taken)

        confirms = np.full(len(rows), "", object)
        for event_id, best in zip(self.event_ids, contest.best_match[:known], strict=True):
            if best != NONE:
                confirms[np.searchsorted(rows, best)] = event_id
        reserve = np.full(len(rows), NONE)
        reserve[events] = _reserves(contest.peaks, winner, winners)
        return Kept(rows, is_event, score_left, confirms, reserve)

    def owners(self, bank: Bank, kept: Peaks, may_own: NDArray[np.bool_], peaks: Peaks) -> NDArray[np.intp]:
        both = Peaks.joined([kept, peaks])
        # No candidate has to stand here, so its threshold is of no account.
        candidates = match_candidates(bank, both, both.score, self.known.station_ids)
        rows_of_peaks = np.arange(len(kept.score), len(both.score))
        return best_fits(candidates, rows_of_peaks, np.flatnonzero(may_own), self.known.resolution).same_event


def _reserves(peaks: Peaks, winner: NDArray[np.intp], winners: NDArray[np.intp]) -> NDArray[np.intp]:
    """For each of the ``winners``, the best match of another template that has lost to it, or ``NONE``."""
    event = pd.Index(winners).get_indexer(pd.Index(winner))
    others = np.flatnonzero(event >= 0)
    others = others[peaks.template[others] != peaks.template[winner[others]]]
    best = others[best_of_groups(event[others], peaks.score[others])]
    reserves = np.full(len(winners), NONE)
    reserves[event[best]] = best
    return reserves
