"""How much of one candidate's evidence another one explains."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import SAME_EVENT_SHARE, close_pairs
from quakesieve.merging.candidates import EITHER_PHASE, NO_SEARCH, NONE, Candidates, Resolution
from quakesieve.sorted_arrays import best_of_groups, range_members

Rows = NDArray[np.intp]

_ROWS_A_BATCH = 2**20
"""Of ``support``. It bounds the work space to about a hundred megabytes."""
_TINY = 1e-9
"""It keeps a division by zero away from a candidate with no evidence."""


class Overlap(NamedTuple):
    """Of pairs of a lesser and a better candidate."""

    share: NDArray[np.float64]
    """For each pair, the share of the lesser's evidence that lies on the better's arrivals of the same phase."""
    echo_share: NDArray[np.float64]
    """The share that lies in windows whose template had another event's arrivals just where the better's now are."""
    pair: Rows
    taken: Rows
    """The rows of ``support`` that lie on an arrival of either phase, each with its ``pair``."""


class Fits(NamedTuple):
    same_event: Rows
    """For each lesser candidate, the better one that it is, or ``NONE``."""
    taken: Rows
    """The rows of ``support`` that any of the better ones takes."""


def overlap(candidates: Candidates, lesser: Rows, better: Rows, resolution: Resolution) -> Overlap:
    most_rows = max(int(candidates.sizes[lesser].max(initial=1)), 1)
    pairs_a_batch = max(_ROWS_A_BATCH // most_rows, 1)
    parts = []
    for first in range(0, max(len(lesser), 1), pairs_a_batch):
        batch = slice(first, first + pairs_a_batch)
        part = _overlap(candidates, lesser[batch], better[batch], resolution)
        parts.append(part._replace(pair=part.pair + first))
    return Overlap._make(np.concatenate(columns) for columns in zip(*parts, strict=True))


def best_fits(candidates: Candidates, lesser: Rows, better: Rows, resolution: Resolution) -> Fits:
    """Each of ``lesser`` against all of ``better``. Of two that fit equally well, the nearer in time is taken."""
    times_s = candidates.reference_s
    better = better[np.argsort(times_s[better], kind="stable")]
    ours, theirs = close_pairs(times_s[lesser], times_s[better], candidates.reach_s(resolution))
    nearest_first = np.argsort(np.abs(times_s[lesser[ours]] - times_s[better[theirs]]), kind="stable")
    ours = ours[nearest_first]
    rivals = better[theirs[nearest_first]]

    shared = overlap(candidates, lesser[ours], rivals, resolution)
    best = best_of_groups(ours, shared.share)
    best = best[shared.share[best] >= SAME_EVENT_SHARE]
    same_event = np.full(len(lesser), NONE)
    same_event[ours[best]] = rivals[best]
    return Fits(same_event, shared.taken)


def _overlap(candidates: Candidates, lesser: Rows, better: Rows, resolution: Resolution) -> Overlap:
    """The arrays here have an entry for each pair and each row of the lesser's ``support``. Times count from the
    better's ``reference_s``."""
    pair, row = range_members(candidates.first[lesser], candidates.sizes[lesser])
    support = candidates.support[row]
    tolerance_s = _tolerances_s(candidates, lesser, better, resolution)[pair]
    later_s = (candidates.reference_s[lesser] - candidates.reference_s[better]).astype(np.float32)[pair]
    time_s = support["time_s"] + later_s
    p_wave_s, s_wave_s = candidates.arrivals_s[candidates.pattern[better][pair], support["station"]].T

    is_on_p = np.abs(time_s - p_wave_s) <= tolerance_s
    is_on_s = np.abs(time_s - s_wave_s) <= tolerance_s
    is_between = (time_s >= p_wave_s - tolerance_s) & (time_s <= s_wave_s + tolerance_s)
    is_on_own_phase = np.where(support["phase"] == 0, is_on_p, is_on_s)
    is_same = np.where(support["phase"] == EITHER_PHASE, is_between, is_on_own_phase)

    # A window also lies on an arrival if its loudest moment follows within the tolerance.
    half_s = tolerance_s / 2
    before_loudest_s = support["loudest_s"] + later_s - half_s
    is_loud_on_arrival = np.fmin(np.abs(before_loudest_s - p_wave_s), np.abs(before_loudest_s - s_wave_s)) <= half_s

    # Near the source, a P window holds the S wave too.
    own_s_wave_s = candidates.arrivals_s[candidates.pattern[lesser][pair], support["station"], 1] + later_s
    is_window = np.isfinite(support["loudest_s"])
    holds_s_wave = is_window & (own_s_wave_s - time_s < resolution.window_s)
    has_s_wave_on_p = holds_s_wave & (np.abs(own_s_wave_s - p_wave_s) <= resolution.pick_s)

    # A window that holds another event's waves fits every repeat of that event, at the same offset.
    others_s = support["others_s"] + later_s[:, None]
    from_either_s = np.fmin(np.abs(others_s - p_wave_s[:, None]), np.abs(others_s - s_wave_s[:, None]))
    holds_its_waves = (from_either_s <= resolution.origin_s).any(axis=1)

    is_taken = is_same | is_on_p | is_on_s | is_loud_on_arrival | has_s_wave_on_p | holds_its_waves
    evidence = np.maximum(support["evidence"], 0)
    shared = np.bincount(pair, evidence * is_same, len(lesser))
    echoed = np.bincount(pair, evidence * holds_its_waves, len(lesser))
    whole = np.maximum(np.bincount(pair, evidence, len(lesser)), _TINY)
    return Overlap(shared / whole, echoed / whole, pair[is_taken], row[is_taken])


def _tolerances_s(candidates: Candidates, lesser: Rows, better: Rows, resolution: Resolution) -> NDArray[np.float32]:
    """For each pair, how close two arrivals must be to be one."""
    search = candidates.search[lesser]
    of_one_search = (search == candidates.search[better]) & (search != NO_SEARCH)
    tolerance_s = np.where(of_one_search, resolution.pick_s, resolution.arrival_s)
    tolerance_s = np.maximum(tolerance_s, candidates.slack_s[lesser])
    # One search has already told its own triggers apart, so no two of their arrivals are the same.
    is_own_trigger = of_one_search & (candidates.slack_s[better] > 0)
    return np.where(is_own_trigger, -np.inf, tolerance_s).astype(np.float32)
