"""One earthquake, one match: a match stands only on arrivals that no better one has claimed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import close_pairs, same_arrival_s
from quakesieve.matching.score import network_score
from quakesieve.templates.bank import Bank

SAME_EVENT_SHARE = 0.5
"""A match that draws this much of its correlation from another event's arrivals, phase for phase, is that event."""

# The windows left are tried only where the whole template already passed, so they face a lower bar.
_SHARE_TO_STAND = 0.7
_ECHO_SCORE = 4.0
_PAIRS_A_BATCH = 2**15


class Claims(NamedTuple):
    """Matches, in order of time, and the evidence for each."""

    template: NDArray[np.int64]
    reference_s: NDArray[np.float64]
    score: NDArray[np.float64]
    least_score: NDArray[np.float64]
    """The threshold that it had to pass."""
    sigma: NDArray[np.float64]
    coefficient: NDArray[np.floating]
    """(matches, slots), NaN where a window is not live."""

    def take(self, rows: NDArray) -> "Claims":
        return Claims(*(column[rows] for column in self))


def reach_s(bank: Bank) -> float:
    """Matches further apart than this share no arrival."""
    return float(np.nanmax(bank.arrivals_s, initial=0)) + 2 * bank.length_s


def overlap(
    bank: Bank, claims: Claims, arrivals_s: NDArray[np.float64], owner: NDArray[np.int64]
) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
    """Compare each claim with the event ``owner``, whose P and S are a row of ``arrivals_s`` (events, stations, 2).

    Returns which windows lie on an arrival of either phase, by their own arrival or by their loudest moment, and
    the share of the claim's correlation that comes from windows on an arrival of their own phase.
    """
    windows = bank.windows[claims.template]
    tolerance = same_arrival_s(bank.length_s)
    theirs = arrivals_s[owner[:, None], windows["station"]] - claims.reference_s[:, None, None]
    on_arrival = np.abs(theirs - bank.window_arrivals_s(claims.template)[..., None]) <= tolerance
    on_loudest = np.abs(windows["loudest_s"][..., None] - theirs - tolerance / 2) <= tolerance / 2
    same_phase = np.where(windows["phase"] == 0, on_arrival[..., 0], on_arrival[..., 1])
    evidence = windows["weight"] * np.fmax(claims.coefficient, 0)
    share = (evidence * same_phase).sum(axis=1) / np.maximum(evidence.sum(axis=1), 1e-9)
    taken = on_arrival | on_loudest
    return (taken[..., 0] | taken[..., 1]) & ~np.isnan(claims.coefficient), share


def score_left(bank: Bank, claims: Claims, taken: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The highest threshold that each claim would pass on the strength of the windows not ``taken``."""
    left = np.where(taken, np.nan, claims.coefficient.astype(np.float32))
    return network_score(left, bank.windows[claims.template], claims.sigma) / _SHARE_TO_STAND


def stands(bank: Bank, claims: Claims, taken: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether each claim is still a detection without its ``taken`` windows."""
    return ~taken.any(axis=1) | (score_left(bank, claims, taken) >= claims.least_score)


class Contest(NamedTuple):
    taken: NDArray[np.bool_]
    """(claims, slots): the windows that lie on any event's arrivals."""
    same: NDArray[np.int64]
    """The event that each claim is, or -1."""


def contest(
    bank: Bank,
    claims: Claims,
    times_s: NDArray[np.float64],
    arrivals_s: Callable[[int, int], NDArray[np.float64]],
    reach: float,
) -> Contest:
    """Set the claims against settled events at the sorted ``times_s``; ``arrivals_s(low, high)`` gives a run's P, S."""
    claim, event = close_pairs(claims.reference_s, times_s, reach)
    taken, share = np.zeros(claims.coefficient.shape, bool), np.zeros(len(claim))
    for start in range(0, len(claim), _PAIRS_A_BATCH):
        batch = slice(start, start + _PAIRS_A_BATCH)
        low, high = int(event[batch].min()), int(event[batch].max()) + 1
        shared, share[batch] = overlap(bank, claims.take(claim[batch]), arrivals_s(low, high), event[batch] - low)
        pair, slot = np.nonzero(shared)
        taken[claim[batch][pair], slot] = True
    order = np.lexsort((np.abs(claims.reference_s[claim] - times_s[event]), -share, claim))
    best = order[(np.diff(claim[order], prepend=-1) != 0) & (share[order] >= SAME_EVENT_SHARE)]
    same = np.full(len(taken), -1)
    same[claim[best]] = event[best]
    return Contest(taken, same)


def echoes(
    bank: Bank, claims: Claims, taken: NDArray[np.bool_], template: int, reference_s: float
) -> NDArray[np.bool_]:
    """Which claims the better match's own template would have set off, from where it stands.

    A template may hold a second, unlisted earthquake. Then it fits every event of that family at a fixed offset,
    on arrivals that seem to be its own. The two templates give this away by correlating at that very offset,
    in all the windows or in those not ``taken``. The S wave at the end of a P window acts likewise.
    """
    ours, theirs, length = bank.windows[claims.template], bank.windows[template], bank.length
    late = np.round((claims.reference_s - reference_s) * bank.rate_hz).astype(np.int64)
    shift = (late[:, None] + ours["moveout"])[..., None] - theirs["moveout"]
    meet = (ours["station"][..., None] == theirs["station"]) & (ours["component"][..., None] == theirs["component"])
    meet &= (ours["weight"][..., None] > 0) & (theirs["weight"] > 0) & (8 * np.abs(shift) < 7 * length)
    claim, slot, other = np.nonzero(meet)
    if not len(claim):
        return np.zeros(len(late), bool)
    padded = np.pad(bank.samples[template].astype(np.float32), ((0, 0), (length, length)))
    shapes = bank.samples[claims.template[claim], slot].astype(np.float32)
    scores = []
    for nudge in (-1, 0, 1):
        offset = shift[claim, slot, other] + nudge
        under = sliding_window_view(padded, length, axis=1)[other, length + offset]
        inside = np.abs(np.arange(length) + offset[:, None] - (length - 1) / 2) < length / 2
        norms = np.linalg.norm(shapes * inside, axis=1) * np.linalg.norm(under, axis=1)
        coefficient = np.full(ours.shape, np.nan)
        # Shrunk by the overlap, so that its spread by chance is that of a whole window.
        coefficient[claim, slot] = (shapes * under).sum(axis=1) / np.maximum(norms, 1) * np.sqrt(inside.mean(axis=1))
        scores.append(network_score(coefficient, ours, claims.sigma))
        if taken.any():
            scores.append(network_score(np.where(taken, np.nan, coefficient), ours, claims.sigma))
    return np.max(scores, axis=0) >= _ECHO_SCORE


def distinct(bank: Bank, claims: Claims, excused: Callable[[int, int, NDArray[np.bool_]], bool]) -> NDArray[np.bool_]:
    """Which claims are earthquakes of their own. The best goes first, and takes its arrivals from its neighbours.

    A template that meets its own event is known to be an earthquake, whatever arrivals it shares. Two real
    earthquakes can look like an echo, so ``excused(claim, better, taken)`` has the last word on one.
    """
    itself = np.abs(claims.reference_s - bank.events["reference_s"].to_numpy()[claims.template]) * bank.rate_hz < 0.5
    reach = reach_s(bank)
    low = np.searchsorted(claims.reference_s, claims.reference_s - reach, side="left")
    high = np.searchsorted(claims.reference_s, claims.reference_s + reach, side="right")
    kept = high - low == 1
    waiting = ~kept
    taken = np.zeros(claims.coefficient.shape, bool)
    order = np.lexsort((claims.template, claims.reference_s, -claims.score, ~itself))
    for best in order[waiting[order]].tolist():
        if not (waiting[best] or itself[best]):
            continue
        waiting[best] = False
        claim = claims.take(np.array([best]))
        if not itself[best] and any(
            echoes(bank, claim, taken[[best]], claims.template[better], claims.reference_s[better])[0]
            and not excused(best, better, taken[[best]])
            for better in low[best] + np.flatnonzero(kept[low[best] : high[best]])
        ):
            continue
        kept[best] = True
        rivals = low[best] + np.flatnonzero(waiting[low[best] : high[best]])
        if not len(rivals):
            continue
        arrivals_s = claims.reference_s[best] + bank.arrivals_s[claims.template[best], None].astype(np.float64)
        shared, share = overlap(bank, claims.take(rivals), arrivals_s, np.zeros(len(rivals), np.int64))
        taken[rivals] |= shared
        waiting[rivals[share >= SAME_EVENT_SHARE]] = False
        hurt = rivals[shared.any(axis=1) & (share < SAME_EVENT_SHARE)]
        if len(hurt):
            waiting[hurt] = stands(bank, claims.take(hurt), taken[hurt])
    return kept
