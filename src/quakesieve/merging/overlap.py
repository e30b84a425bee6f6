"""How much of one candidate's evidence another one explains."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import SAME_EVENT_SHARE, close_pairs
from quakesieve.merging.candidates import EITHER_PHASE, NO_SEARCH, Candidates, Resolution
from quakesieve.sorted_arrays import best_of_groups, range_members

_CODA_LAPSE = 2.0
"""The direct waves and their forward scatter last until twice the S travel time (Rautian and Khalturin 1978)."""
_ROWS_A_BATCH = 2**20


class Overlap(NamedTuple):
    """Of pairs of a lesser and a better candidate."""

    share: NDArray[np.float64]
    """For each pair, the share of the lesser's evidence that lies on the better's arrivals of the same phase."""
    pair: NDArray[np.intp]
    taken: NDArray[np.intp]
    """The rows of ``support`` that lie on an arrival of either phase, each with its ``pair``."""
    in_coda: NDArray[np.intp]
    """The rows of ``support`` that lie after the better's P and before the end of its early coda."""


def overlap(candidates: Candidates, lesser: NDArray, better: NDArray, resolution: Resolution) -> Overlap:
    """A window lies on an arrival if its own arrival does, or if its loudest moment follows just after."""
    parts = [_overlap(candidates, lesser[part], better[part], resolution) for part in _batches(candidates, lesser)]
    starts = np.cumsum([0, *(len(part.share) for part in parts)])
    parts = [part._replace(pair=part.pair + start) for part, start in zip(parts, starts, strict=False)]
    return Overlap(*map(np.concatenate, zip(*parts, strict=True)))


def best_fits(
    candidates: Candidates, lesser: NDArray, better: NDArray, resolution: Resolution
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each of ``lesser``, the one of ``better`` that it is, or -1; and the rows of ``support`` that any take."""
    times_s = candidates.reference_s
    better = better[np.argsort(times_s[better], kind="stable")]
    one, other = close_pairs(times_s[lesser], times_s[better], candidates.reach_s(resolution))
    nearest_first = np.argsort(np.abs(times_s[lesser[one]] - times_s[better[other]]), kind="stable")
    one, other = one[nearest_first], better[other[nearest_first]]
    shared = overlap(candidates, lesser[one], other, resolution)
    best = best_of_groups(one, shared.share)
    best = best[shared.share[best] >= SAME_EVENT_SHARE]
    same = np.full(len(lesser), -1)
    same[one[best]] = other[best]
    return same, shared.taken


def _batches(candidates: Candidates, lesser: NDArray) -> Iterator[slice]:
    step = max(_ROWS_A_BATCH // max(int(candidates.sizes[lesser].max(initial=1)), 1), 1)
    return (slice(start, start + step) for start in range(0, max(len(lesser), 1), step))


def _overlap(candidates: Candidates, lesser: NDArray, better: NDArray, resolution: Resolution) -> Overlap:
    pair, row = range_members(candidates.first[lesser], candidates.sizes[lesser])
    support = candidates.support[row]
    one_search = (candidates.search[lesser] == candidates.search[better]) & (candidates.search[lesser] != NO_SEARCH)
    tolerance_s = np.maximum(np.where(one_search, resolution.pick_s, resolution.arrival_s), candidates.slack_s[lesser])
    # One search has already told its own triggers apart.
    tolerance_s = np.where(one_search & (candidates.slack_s[better] > 0), np.nan, tolerance_s).astype(np.float32)[pair]
    earlier_s = (candidates.reference_s[lesser] - candidates.reference_s[better]).astype(np.float32)[pair]
    p_wave_s, s_wave_s = candidates.arrivals_s[candidates.pattern[better][pair], support["station"]].T
    time_s, loudest_s = support["time_s"] + earlier_s, support["loudest_s"] + earlier_s - tolerance_s / 2

    on_p, on_s = np.abs(time_s - p_wave_s) <= tolerance_s, np.abs(time_s - s_wave_s) <= tolerance_s
    between = (time_s >= p_wave_s - tolerance_s) & (time_s <= s_wave_s + tolerance_s)
    same = np.where(support["phase"] == EITHER_PHASE, between, np.where(support["phase"] == 0, on_p, on_s))
    taken = (
        same | on_p | on_s | (np.fmin(np.abs(loudest_s - p_wave_s), np.abs(loudest_s - s_wave_s)) <= tolerance_s / 2)
    )
    # Near the source, a P window holds the S wave too.
    own_s_wave_s = candidates.arrivals_s[candidates.pattern[lesser][pair], support["station"], 1] + earlier_s
    holds_s_wave = np.isfinite(loudest_s) & (own_s_wave_s - time_s < resolution.window_s)
    taken |= holds_s_wave & (np.abs(own_s_wave_s - p_wave_s) <= resolution.pick_s)
    in_coda = (time_s > p_wave_s) & (time_s < _CODA_LAPSE * s_wave_s)
    evidence = np.maximum(support["evidence"], 0)
    share = np.bincount(pair, evidence * same, len(lesser)) / np.maximum(np.bincount(pair, evidence, len(lesser)), 1e-9)
    return Overlap(share, pair[taken], row[taken], row[in_coda])
