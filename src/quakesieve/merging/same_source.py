"""Whether two matches, a little apart in time, show one source.

A template may be mislocated, with its windows on the coda; or it may hold a second, unlisted earthquake. Either way it
fits every event of its family at a fixed offset, on arrivals that seem to be its own. Two templates give this away by
correlating with each other at that very offset.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from quakesieve.catalog.peaks import Peaks
from quakesieve.constants import FEWEST_STATIONS
from quakesieve.templates.bank import Bank
from quakesieve.templates.network_score import network_score
from quakesieve.waveforms.traces import COMPONENTS

_ECHO_SCORE = 4.0
"""One offset is tried, so chance reaches this in about one pair of 10,000."""
_LEAST_OVERLAP = 1 / 8
"""In window lengths. A shorter overlap holds about one cycle of the band's low corner."""
_NUDGES = (-1, 0, 1)
"""Each match is timed to a whole sample, so their offset may be one out."""
_PAIRS_A_BATCH = 1024
"""It bounds the samples in memory to a few tens of megabytes."""


class _Meetings(NamedTuple):
    """The windows of two templates that lie on one channel at one time."""

    pair: NDArray[np.intp]
    our_template: NDArray[np.int64]
    our_slot: NDArray[np.intp]
    their_template: NDArray[np.int64]
    their_slot: NDArray[np.intp]
    shift: NDArray[np.int64]
    """How many samples later our window starts."""


def echoes(bank: Bank, ours: Peaks, theirs: Peaks, taken: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """For pairs of matches, whether their template would have set ours off.

    It may do so in all of our windows, or in those that are not ``taken`` (pairs, slots).
    """
    is_echo = np.zeros(len(ours.template), bool)
    for rows in _near_pairs(bank, ours, theirs):
        meetings = _meetings(bank, ours.take(rows), theirs.take(rows))
        windows = bank.windows[ours.template[rows]]
        for nudge in _NUDGES:
            correlation, overlap = _correlate(bank, meetings, nudge)
            coefficient = np.full(windows.shape, np.nan)
            # It is shrunk by the overlap, so that its spread by chance is that of a whole window.
            coefficient[meetings.pair, meetings.our_slot] = correlation * np.sqrt(overlap)
            not_taken = np.where(taken[rows], np.nan, coefficient)
            is_echo[rows] |= network_score(coefficient, windows, ours.sigma[rows]) >= _ECHO_SCORE
            is_echo[rows] |= network_score(not_taken, windows, ours.sigma[rows]) >= _ECHO_SCORE
    return is_echo


def _near_pairs(bank: Bank, ours: Peaks, theirs: Peaks) -> list[NDArray[np.intp]]:
    """In batches, the pairs in which a few of our windows lie within a window's length of the other's arrivals."""
    windows = bank.windows[ours.template]
    later_s = ours.sample / bank.rate_hz - theirs.sample / bank.rate_hz
    our_arrivals_s = bank.window_arrivals_s(ours.template) + later_s[:, None]
    their_arrivals_s = bank.arrivals_s[theirs.template[:, None], windows["station"]]
    is_near = (np.abs(their_arrivals_s - our_arrivals_s[..., None]) < bank.length_s).any(axis=2)
    is_in_use = windows["weight"] > 0
    enough = np.minimum(is_in_use.sum(axis=1), FEWEST_STATIONS)
    rows = np.flatnonzero((is_near & is_in_use).sum(axis=1) >= enough)
    return [rows[first : first + _PAIRS_A_BATCH] for first in range(0, len(rows), _PAIRS_A_BATCH)]


def _on_one_channel(ours: NDArray[np.void], theirs: NDArray[np.void]) -> NDArray[np.bool_]:
    """For the windows of pairs of templates, an array (pairs, our slots, their slots)."""

    def channels(windows: NDArray[np.void], unused: int) -> NDArray[np.integer]:
        return np.where(windows["weight"] > 0, len(COMPONENTS) * windows["station"] + windows["component"], unused)

    return channels(ours, unused=-1)[:, :, None] == channels(theirs, unused=-2)[:, None, :]


def _meetings(bank: Bank, ours: Peaks, theirs: Peaks) -> _Meetings:
    our_windows = bank.windows[ours.template]
    their_windows = bank.windows[theirs.template]
    pair, our_slot, their_slot = np.nonzero(_on_one_channel(our_windows, their_windows))
    our_start = ours.sample[pair] + our_windows["moveout"][pair, our_slot]
    their_start = theirs.sample[pair] + their_windows["moveout"][pair, their_slot]
    shift = our_start - their_start

    kept = np.flatnonzero(np.abs(shift) < (1 - _LEAST_OVERLAP) * bank.length)
    # Of two windows that one meets on a lone vertical, the one with the longer overlap comes last, and counts.
    kept = kept[np.argsort(-np.abs(shift[kept]), kind="stable")]
    pair = pair[kept]
    return _Meetings(pair, ours.template[pair], our_slot[kept], theirs.template[pair], their_slot[kept], shift[kept])


def _correlate(bank: Bank, meetings: _Meetings, nudge: int) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """The coefficient over the overlap of the two windows, and that overlap in window lengths."""
    length = bank.length
    # This is the sample of our window at which theirs begins.
    start = -(meetings.shift + nudge)
    our_sample = start[:, None] + np.arange(length)
    is_compared = (our_sample >= 0) & (our_sample < length)

    padded = np.pad(bank.samples[meetings.our_template, meetings.our_slot], ((0, 0), (length, length)))
    shifted = sliding_window_view(padded, length, axis=1)[np.arange(len(start)), length + start]
    ours = shifted.astype(np.float32) * is_compared
    theirs = bank.samples[meetings.their_template, meetings.their_slot].astype(np.float32) * is_compared
    # The samples are whole numbers, so a product of norms under 1 is that of a silent window.
    norms = np.maximum(np.linalg.norm(ours, axis=1) * np.linalg.norm(theirs, axis=1), 1)
    return (ours * theirs).sum(axis=1) / norms, is_compared.mean(axis=1)
