"""Whether two matches, a little apart in time, show one source.

A template may be mislocated, with its windows on the coda; or it may hold a second, unlisted earthquake. Either way it
fits every event of its family at a fixed offset, on arrivals that seem to be its own. Two templates give this away by
correlating with each other at that very offset.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import SAME_EVENT_SHARE, same_arrival_s
from quakesieve.constants import FEWEST_STATIONS
from quakesieve.merging.match_candidates import Claims
from quakesieve.templates.bank import Bank
from quakesieve.templates.network_score import network_score

_ECHO_SCORE = 4.0
"""One offset is tried, so chance reaches this in about one pair of 10,000."""
_ONSET_CORRELATION = 0.5
"""About 2.5 times the spread by chance over the quarter of a window that holds an onset."""
_LEAST_OVERLAP = 1 / 8
"""In window lengths. A shorter overlap holds about one cycle of the band's low corner."""
_NUDGES = (-1, 0, 1)
"""Each match is timed to a whole sample, so their offset may be one out."""
_PAIRS_A_BATCH = 1024


class _Meetings(NamedTuple):
    """The windows of two templates that lie on one channel at one time."""

    pair: NDArray[np.intp]
    slot: NDArray[np.intp]
    other: NDArray[np.intp]
    shift: NDArray[np.int64]
    """How many samples later the first window starts."""


def echoes(bank: Bank, ours: Claims, theirs: Claims, taken: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """For pairs of matches: whether their template would have set ours off,
    in all windows or in those not ``taken``."""
    found = np.zeros(len(ours.template), bool)
    for rows in _near_pairs(bank, ours, theirs):
        one, other = ours.take(rows), theirs.take(rows)
        meetings, windows = _meetings(bank, one, other), bank.windows[one.template]
        for nudge in _NUDGES:
            correlation, share = _correlate(bank, one, other, meetings, nudge)
            coefficient = np.full(windows.shape, np.nan)
            # Shrunk by the overlap, so that its spread by chance is that of a whole window.
            coefficient[meetings.pair, meetings.slot] = correlation * np.sqrt(share)
            for used in (coefficient, np.where(taken[rows], np.nan, coefficient)):
                found[rows] |= network_score(used, windows, one.sigma) >= _ECHO_SCORE
    return found


def explains_onsets(bank: Bank, ours: Claims, events: Claims) -> NDArray[np.bool_]:
    """For pairs of a match and a template's own event: whether our template fits that event just after its arrivals.

    That template is the recording itself, and correlates with any match near it. If ours is a second earthquake, it
    does not fit the onsets of the first.
    """
    found = np.zeros(len(ours.template), bool)
    for rows in _near_pairs(bank, ours, events):
        one, other = ours.take(rows), events.take(rows)
        meetings, windows = _meetings(bank, one, other), bank.windows[other.template]
        onset = bank.window_arrivals_s(other.template) * bank.rate_hz - windows["moveout"]
        since = np.arange(bank.length) - onset[meetings.pair, meetings.other, None]
        at_onset = (since >= 0) & (since < same_arrival_s(bank.length))
        weight = windows["weight"] * _on_one_channel(bank.windows[one.template], windows).any(axis=1)
        for nudge in _NUDGES:
            correlation, share = _correlate(bank, one, other, meetings, nudge, at_onset)
            fits, explained = (correlation >= _ONSET_CORRELATION) & (share >= _LEAST_OVERLAP), np.zeros(weight.shape)
            explained[meetings.pair[fits], meetings.other[fits]] = 1
            most = (explained * weight).sum(axis=1) >= SAME_EVENT_SHARE * weight.sum(axis=1)
            found[rows] |= most & (explained.sum(axis=1) >= FEWEST_STATIONS)
    return found


def _near_pairs(bank: Bank, ours: Claims, theirs: Claims) -> list[NDArray[np.intp]]:
    """In batches, the pairs with a few windows within a window's length of the other's arrivals."""
    windows = bank.windows[ours.template]
    own_s = bank.window_arrivals_s(ours.template) + (ours.reference_s - theirs.reference_s)[:, None]
    apart_s = np.abs(bank.arrivals_s[theirs.template[:, None], windows["station"]] - own_s[..., None])
    near = ((apart_s < bank.length_s).any(axis=2) & (windows["weight"] > 0)).sum(axis=1)
    rows = np.flatnonzero(near >= np.minimum((windows["weight"] > 0).sum(axis=1), FEWEST_STATIONS))
    return [rows[start : start + _PAIRS_A_BATCH] for start in range(0, len(rows), _PAIRS_A_BATCH)]


def _on_one_channel(ours: NDArray[np.void], theirs: NDArray[np.void]) -> NDArray[np.bool_]:
    """(pairs, our slots, their slots)."""
    one, other = (np.where(each["weight"] > 0, 3 * each["station"] + each["component"], -1) for each in (ours, theirs))
    return (one[:, :, None] == other[:, None]) & (one[:, :, None] >= 0)


def _meetings(bank: Bank, ours: Claims, theirs: Claims) -> _Meetings:
    one, other = bank.windows[ours.template], bank.windows[theirs.template]
    late = np.round((ours.reference_s - theirs.reference_s) * bank.rate_hz).astype(np.int64)
    pair, slot, their_slot = np.nonzero(_on_one_channel(one, other))
    shift = late[pair] + one["moveout"][pair, slot] - other["moveout"][pair, their_slot]
    # Of two windows that one meets on a lone vertical, the one with the longer overlap comes last, and counts.
    kept = np.flatnonzero(np.abs(shift) < (1 - _LEAST_OVERLAP) * bank.length)
    kept = kept[np.argsort(-np.abs(shift[kept]), kind="stable")]
    return _Meetings(pair[kept], slot[kept], their_slot[kept], shift[kept])


def _correlate(
    bank: Bank, ours: Claims, theirs: Claims, meetings: _Meetings, nudge: int, part: NDArray[np.bool_] | bool = True
) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """The coefficient over the overlap with this ``part`` of their window, and that overlap in window lengths."""
    length, start = bank.length, -(meetings.shift + nudge)
    padded = np.pad(bank.samples[ours.template[meetings.pair], meetings.slot], ((0, 0), (length, length)))
    inside = part & (np.abs(np.arange(length) + start[:, None] - (length - 1) / 2) < length / 2)
    one = sliding_window_view(padded, length, axis=1)[np.arange(len(start)), length + start].astype(np.float32) * inside
    other = bank.samples[theirs.template[meetings.pair], meetings.other].astype(np.float32) * inside
    norms = np.linalg.norm(one, axis=1) * np.linalg.norm(other, axis=1)
    return (one * other).sum(axis=1) / np.maximum(norms, 1), inside.mean(axis=1)
