"""The arbitration of matches beside the detected events."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quakesieve.catalog.peaks import Peaks
from quakesieve.merging.arbitration import SHARE_TO_STAND, Outcome, Verdicts, arbitrate
from quakesieve.merging.candidates import NONE, Candidates, Resolution, Standing
from quakesieve.merging.closeness import by_closeness
from quakesieve.merging.match_candidates import match_candidates
from quakesieve.merging.overlap import best_fits
from quakesieve.merging.same_source import echoes
from quakesieve.relocation.template_origins import Places
from quakesieve.sorted_arrays import best_of_groups, expand
from quakesieve.templates.bank import Bank
from quakesieve.templates.network_score import network_score


class Known(NamedTuple):
    """The detected events and other sources that matches compete with."""

    candidates: Candidates | None
    station_ids: Sequence[str]
    resolution: Resolution
    places: Places | None = None
    """Of the templates. Without them the matches have no origins, and compete only for arrivals."""


class Contest:
    """Among its ``candidates`` the known ones come first, and the matches follow from the row ``known_count``.

    It is also the arbitration's examiner, since it has the templates' waveforms.
    """

    def __init__(self, known: Known, bank: Bank, peaks: Peaks, least_score: ArrayLike) -> None:
        self.bank = bank
        self.resolution = known.resolution
        self.peaks = peaks.in_double()
        self.least_score = np.broadcast_to(np.asarray(least_score, np.float64), peaks.score.shape)
        self.is_own_event = bank.are_own_events(peaks.template, peaks.sample)
        """For each match, whether it is a template meeting the very samples that it was cut from."""

        matches = match_candidates(bank, self.peaks, self.least_score, known.station_ids, known.places)
        self.candidates = matches if known.candidates is None else Candidates.joined([known.candidates, matches])
        self.known_count = len(self.candidates) - len(matches)
        self._match_rows = self.known_count + np.arange(len(matches))

        located = np.flatnonzero(self.candidates.standing[: self.known_count] <= Standing.MATCHED)
        fits = best_fits(self.candidates, self._match_rows, located, self.resolution)
        self.same_event = self._with_unlisted_templates(fits.same_event)
        """For each match, the candidate that is the same event phase for phase, or ``NONE``."""
        self.taken_by_known = np.zeros(len(self.candidates.support), bool)
        """For each row of ``support``, whether it lies on the arrivals of a known event."""
        self.taken_by_known[fits.taken] = True

        self.own_match = self._best_of_each_event(self.is_own_event)
        """For each candidate, the match of the template that was cut from it, or ``NONE``."""
        self.best_match = self._best_of_each_event(~self.is_own_event)
        """For each candidate, its best match with another event's template, or ``NONE``. Such a match is its own."""
        self.best_match[self._match_rows[~self.is_own_event]] = np.flatnonzero(~self.is_own_event)

    def _with_unlisted_templates(self, same_event: NDArray[np.intp]) -> NDArray[np.intp]:
        """A template's own event is known to be an earthquake, also where no detector lists it."""
        is_free = same_event == NONE
        unlisted = self._match_rows[is_free & self.is_own_event]
        if len(unlisted):
            same_event[is_free] = best_fits(self.candidates, self._match_rows[is_free], unlisted, self.resolution)[0]
        return same_event

    def _best_of_each_event(self, chosen: NDArray[np.bool_]) -> NDArray[np.intp]:
        matches = np.flatnonzero(chosen & (self.same_event != NONE))
        matches = matches[best_of_groups(self.same_event[matches], self.peaks.score[matches])]
        best = np.full(len(self.candidates), NONE)
        best[self.same_event[matches]] = matches
        return best

    def decide(self) -> Verdicts:
        if not self.resolution.closeness:
            return arbitrate(self.candidates, self.resolution, self)
        verdicts = by_closeness(self.candidates, self.resolution, self.bank, self.peaks.template)
        # A match that rests on a detected event's arrivals is that event, even if its template is mislocated.
        is_known = (self.same_event != NONE) & (self.same_event < self.known_count)
        verdicts.outcome[self._match_rows[is_known]] = Outcome.COPY
        verdicts.winner[self._match_rows[is_known]] = verdicts.winner[self.same_event[is_known]]
        verdicts.winner[:] = verdicts.winner[verdicts.winner]
        return verdicts

    def score_left(self, matches: NDArray[np.intp], taken: NDArray[np.bool_]) -> NDArray[np.float64]:
        """The highest threshold that each match would pass, given the rows of ``support`` that are ``taken``."""
        lost_windows = self._taken_windows(matches, taken)
        whole = self.peaks.score[matches]
        left = np.minimum(self._score_without(matches, lost_windows) / SHARE_TO_STAND, whole)
        return np.where(lost_windows.any(axis=1), left, whole)

    def stands(self, rows: NDArray[np.intp], taken: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Whether each candidate's score is high enough on the windows that are left to it."""
        is_tested = self._are_tested(rows)
        matches = rows[is_tested] - self.known_count
        score = self._score_without(matches, self._taken_windows(matches, taken))
        stands = np.ones(len(rows), bool)
        stands[is_tested] = score >= SHARE_TO_STAND * self.least_score[matches]
        return stands

    def echoes(self, lesser: NDArray[np.intp], better: NDArray[np.intp], taken: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """For pairs of candidates, whether the lesser one shows the source of the better one at an offset in time."""
        is_echo = np.zeros(len(lesser), bool)
        is_tested = self._are_tested(lesser)

        pairs = np.flatnonzero(is_tested & (self.best_match[better] != NONE))
        ours = lesser[pairs] - self.known_count
        theirs = self.best_match[better[pairs]]
        lost_windows = self._taken_windows(ours, taken)
        is_echo[pairs] = echoes(self.bank, self.peaks.take(ours), self.peaks.take(theirs), lost_windows)
        return is_echo

    def _are_tested(self, rows: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Known events have no waveforms here, and a template's own event needs no test."""
        is_tested = rows >= self.known_count
        is_tested[is_tested] = ~self.is_own_event[rows[is_tested] - self.known_count]
        return is_tested

    def _taken_windows(self, matches: NDArray[np.intp], taken: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """The rows of ``support`` that are ``taken``, as an array (matches, slots)."""
        rows = self._match_rows[matches]
        is_live = ~np.isnan(self.peaks.coefficient[matches])
        windows = np.zeros(is_live.shape, bool)
        windows[is_live] = taken[expand(self.candidates.first[rows], self.candidates.sizes[rows])]
        return windows

    def _score_without(self, matches: NDArray[np.intp], lost_windows: NDArray[np.bool_]) -> NDArray[np.float64]:
        coefficient = np.where(lost_windows, np.nan, self.peaks.coefficient[matches].astype(np.float32))
        return network_score(coefficient, self.bank.windows[self.peaks.template[matches]], self.peaks.sigma[matches])
