"""The arbitration of matches beside the detected events."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import same_arrival_s
from quakesieve.merging.arbitration import SHARE_TO_STAND, Outcome, Verdicts, arbitrate
from quakesieve.merging.candidates import MATCHED, Candidates, Resolution
from quakesieve.merging.closeness import by_closeness
from quakesieve.merging.match_candidates import Claims, Places, match_candidates
from quakesieve.merging.overlap import best_fits
from quakesieve.merging.same_source import echoes, explains_onsets
from quakesieve.sorted_arrays import best_of_groups, expand
from quakesieve.templates.bank import Bank


class Known(NamedTuple):
    """The detected events and other sources that matches compete with."""

    candidates: Candidates | None
    station_ids: Sequence[str]
    resolution: Resolution
    event_ids: Sequence[str] = ()
    places: Places | None = None
    """Of the templates, where they count from the start."""

    @classmethod
    def nothing(cls, bank: Bank) -> "Known":
        return cls(None, bank.station_ids, Resolution(same_arrival_s(bank.length_s), same_arrival_s(bank.length_s)))


class Contest:
    """Among ``candidates``, the known ones come first, and the matches follow from row ``offset``."""

    def __init__(self, known: Known, bank: Bank, claims: Claims, places: Places | None = None) -> None:
        self.bank, self.claims, self.resolution = bank, claims, known.resolution
        matches = match_candidates(bank, claims, known.station_ids, places or known.places)
        self.candidates = matches if known.candidates is None else Candidates.joined([known.candidates, matches])
        self.offset = len(self.candidates) - len(matches)
        rows, self._itself = self.offset + np.arange(len(matches)), claims.are_own_events(bank)

        located = np.flatnonzero(self.candidates.standing[: self.offset] <= MATCHED)
        self.same, claimed = best_fits(self.candidates, rows, located, self.resolution)
        """For each match, the event that it fits best phase for phase, or -1. A template's own event is known to be an
        earthquake, also where no detector lists it."""
        self.taken = np.zeros(len(self.candidates.support), bool)
        """The rows of ``support`` that lie on the arrivals of known events."""
        self.taken[claimed] = True
        unlisted = self._itself & (self.same < 0)
        if unlisted.any():
            self.same[self.same < 0] = best_fits(self.candidates, rows[self.same < 0], rows[unlisted], self.resolution)[
                0
            ]
        self.own_match, self.best_match = self._best_of(self._itself), self._best_of(~self._itself)
        """For each candidate, the match of its own template, and the best match of another; or -1."""
        self.best_match[rows[~self._itself]] = np.flatnonzero(~self._itself)

    def _best_of(self, chosen: NDArray[np.bool_]) -> NDArray[np.intp]:
        rows, best = np.flatnonzero(chosen & (self.same >= 0)), np.full(len(self.candidates), -1)
        rows = rows[best_of_groups(self.same[rows], self.claims.score[rows])]
        best[self.same[rows]] = rows
        return best

    def decide(self) -> Verdicts:
        if self.resolution.closeness:
            verdicts = by_closeness(self.candidates, self.resolution, self.bank, self.claims.template)
            # A match that rests on a detected event's arrivals is that event, even if its template is mislocated.
            rows = np.flatnonzero((self.same >= 0) & (self.same < self.offset))
            verdicts.outcome[self.offset + rows] = Outcome.COPY
            verdicts.winner[self.offset + rows] = verdicts.winner[self.same[rows]]
            verdicts.winner[:] = verdicts.winner[verdicts.winner]
            return verdicts
        return arbitrate(self.candidates, self.resolution, self)

    def score_left(self, matches: NDArray[np.intp], taken: NDArray[np.bool_]) -> NDArray[np.float64]:
        """The highest threshold that each match would pass, given the rows of ``support`` that are ``taken``."""
        claims, windows = self.claims.take(matches), self._windows(matches, taken)
        left = np.minimum(claims.score_without(self.bank, windows) / SHARE_TO_STAND, claims.score)
        return np.where(windows.any(axis=1), left, claims.score)

    def stands(self, rows: NDArray[np.intp], taken: NDArray[np.bool_]) -> NDArray[np.bool_]:
        stands, tested = np.ones(len(rows), bool), self._are_tested(rows)
        claims, windows = self.claims.take(rows[tested] - self.offset), self._windows(rows[tested] - self.offset, taken)
        stands[tested] = claims.score_without(self.bank, windows) >= SHARE_TO_STAND * claims.least_score
        return stands

    def echoes(self, lesser: NDArray[np.intp], better: NDArray[np.intp], taken: NDArray[np.bool_]) -> NDArray[np.bool_]:
        found, tested, take = np.zeros(len(lesser), bool), self._are_tested(lesser), self.claims.take
        pairs = np.flatnonzero(tested & (self.best_match[better] >= 0))
        ours = lesser[pairs] - self.offset
        found[pairs] = echoes(self.bank, take(ours), take(self.best_match[better[pairs]]), self._windows(ours, taken))
        pairs = np.flatnonzero(tested & ~found & (self.own_match[better] >= 0))
        found[pairs] = explains_onsets(
            self.bank, take(lesser[pairs] - self.offset), take(self.own_match[better[pairs]])
        )
        return found

    def _are_tested(self, rows: NDArray[np.intp]) -> NDArray[np.bool_]:
        return (rows >= self.offset) & ~np.append(self._itself, False)[np.maximum(rows - self.offset, -1)]

    def _windows(self, matches: NDArray[np.intp], taken: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """(matches, slots), from rows of ``support``."""
        windows, rows = ~np.isnan(self.claims.coefficient[matches]), matches + self.offset
        windows[windows.copy()] = taken[expand(self.candidates.first[rows], self.candidates.sizes[rows])]
        return windows
