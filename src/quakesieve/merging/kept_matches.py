"""Which of a chunk's matches the catalog needs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.merging.arbitration import Outcome
from quakesieve.merging.contest import Contest
from quakesieve.merging.evidence_against import CODA_EVIDENCE
from quakesieve.sorted_arrays import best_of_groups

_CLEARLY_BETTER = 2.0
"""The formal errors of equally good locations differ by up to this factor."""
_AS_WELL = 0.75
"""Of the winner's correlation. A template that holds a second earthquake fits that one in only half of its windows."""


class Kept(NamedTuple):
    rows: NDArray[np.intp]
    score_left: NDArray[np.float64]
    """Without the arrivals that better candidates have claimed."""
    evidence_against: NDArray[np.float64]
    """NaN for a match that has lost."""
    confirms: NDArray[np.intp]
    """The known event that it is the best match of, or -1."""


def worth_keeping(contest: Contest, correlation: NDArray[np.floating]) -> Kept:
    """The winners, the matches that describe a detected event, and the best echo of each event."""
    verdicts, offset, score = contest.decide(), contest.offset, contest.claims.score
    outcome, winner = verdicts.outcome[offset:], verdicts.winner[offset:] - offset
    winners = np.flatnonzero(outcome == Outcome.STAYS)
    names = _better_located(contest, winner, correlation)[winners]
    echoes = np.flatnonzero((outcome == Outcome.ECHO) & ~np.isin(winner, winners[names != winners]))
    describing = np.r_[contest.own_match, contest.best_match[:offset]]
    rows = np.unique(np.r_[names, describing[describing >= 0], echoes[best_of_groups(winner[echoes], score[echoes])]])
    score_left, against = score[rows], np.full(len(rows), np.nan)
    score_left[np.searchsorted(rows, names)] = contest.score_left(winners, verdicts.taken)
    against[np.searchsorted(rows, names)] = CODA_EVIDENCE * verdicts.in_coda[offset + winners]
    confirmed, confirms = np.flatnonzero(contest.best_match[:offset] >= 0), np.full(len(rows), -1)
    confirms[np.searchsorted(rows, contest.best_match[confirmed])] = confirmed
    return Kept(rows, score_left, against, confirms)


def _better_located(contest: Contest, winner: NDArray[np.intp], correlation: NDArray[np.floating]) -> NDArray[np.intp]:
    """For each match, the one that names its event. That is itself, unless a loser fits about as well at another
    origin time, and has a template that is clearly the better located."""
    claims, events = contest.claims, contest.bank.events
    error_km = np.hypot(events["horizontal_error_km"], events["depth_error_km"]).to_numpy()[claims.template]
    ours = np.flatnonzero(winner >= 0)
    theirs = winner[ours]
    better = (_CLEARLY_BETTER * error_km[ours] < error_km[theirs]) & ~claims.are_own_events(contest.bank)[theirs]
    better &= correlation[ours] >= _AS_WELL * correlation[theirs]
    better &= np.abs(claims.reference_s[ours] - claims.reference_s[theirs]) > contest.resolution.origin_s / 2
    ours, theirs, names = ours[better], theirs[better], np.arange(len(winner))
    best = best_of_groups(theirs, -error_km[ours])
    names[theirs[best]] = ours[best]
    return names
