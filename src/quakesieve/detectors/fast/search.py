"""One station's pairs of similar windows. Hash tables propose them, and the fingerprints themselves decide."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.config.fast import FastSettings
from quakesieve.constants import DAY_S
from quakesieve.detectors.fast.fingerprints import Fingerprints
from quakesieve.detectors.fast.minhash import bit_orders, table_keys
from quakesieve.detectors.fast.noise import periodic, too_common
from quakesieve.detectors.fast.scales import Scales
from quakesieve.detectors.fast.similarity import Similarity
from quakesieve.sorted_arrays import expand, first_of_runs, near_any, rank_in_group

BUCKET_REACH = 32
"""A fingerprint meets this many of its bucket on each side in time, which bounds the cost of a swarm."""
MOST_COLLISIONS = 2500
"""A fingerprint that has met this many looks in no further tables."""
PARTNERS = 32
"""A window keeps this many of its most similar partners, and as many of its nearest."""
LEAST_EXCESS = 2.5
"""Of a pair's similarity over that of unrelated windows, in standard deviations."""

_BLOCK_COLLISIONS = 1 << 21
_DIAGONAL_POINTS = np.array([-3, -2, -1, 1, 2, 3]) / 7


class Pairs(NamedTuple):
    """Stretches of a station's recording that resemble another. Times are in lags."""

    time: NDArray[np.int64]
    """The loudest moment of the most similar window."""
    onset: NDArray[np.int64]
    end: NDArray[np.int64]
    """The start of the last similar window."""
    apart: NDArray[np.int64]
    """From the stretch to its partner."""
    jaccard: NDArray[np.float32]
    excess: NDArray[np.float32]

    def where(self, chosen: NDArray) -> "Pairs":
        return Pairs._make(column[chosen] for column in self)


class Searched(NamedTuple):
    pairs: Pairs
    common_s: float
    """Time left out because it resembles too much of the day."""
    periodic_s: float
    """Time left out because it repeats like clockwork."""


def search(prints: Fingerprints, own: slice, searched_s: float, scales: Scales, options: FastSettings) -> Searched:
    """The partners, anywhere in ``prints``, of those in ``own``. ``prints`` stand for ``searched_s`` of recording."""
    none = np.zeros(0, np.int64)
    found = [Pairs(none, none, none, none, none.astype(np.float32), none.astype(np.float32))]
    if own.stop <= own.start:
        return Searched(found[0], 0.0, 0.0)
    tables, similarity = HashTables(prints, own, options), Similarity(prints, scales.columns)
    most = options.noise_share * max(searched_s, DAY_S) / scales.lag_s
    common = too_common(similarity, own, tables.company, most, options.hashes_per_table)
    # The windows that hold only a part of such a signal go with it.
    common = near_any(prints.start[own], prints.start[own][common], scales.columns)
    tables.count[:, common] = 0

    for block in _blocks(prints.start[own], tables.count.sum(axis=0, dtype=np.int64), scales.columns):
        one, other = _voted(prints.start, *tables.collisions(block), scales)
        excess = similarity.excess(one, other)
        kept = excess >= LEAST_EXCESS
        one, other, excess = one[kept], other[kept], excess[kept]
        start = prints.start[one]
        kept = _fewest(start // scales.columns, prints.start[other] - start, excess, 6 * PARTNERS)
        one, other, excess = one[kept], other[kept], excess[kept]
        for share in _DIAGONAL_POINTS:
            excess += similarity.excess_moved(one, other, round(share * scales.columns))
        excess /= len(_DIAGONAL_POINTS) + 1
        kept = excess >= LEAST_EXCESS / 2
        one, other, excess = one[kept], other[kept], excess[kept]
        start = prints.start[one]
        times = start + prints.loudest[one], start + prints.onset[one], start, prints.start[other] - start
        pairs = _merged(Pairs(*times, similarity.jaccard(one, other), excess), scales)
        found.append(pairs.where(_fewest(pairs.time // scales.columns, pairs.apart, pairs.excess, PARTNERS)))
    pairs = _merged(Pairs._make(map(np.concatenate, zip(*found, strict=True))), scales)

    machine = np.zeros(len(pairs.time), bool)
    if options.drop_periodic:
        machine = periodic(pairs.time, pairs.apart, pairs.excess, scales.columns)
    periodic_s = len(np.unique(pairs.time[machine] // scales.columns)) * scales.window_s
    return Searched(pairs.where(~machine), common.sum() * scales.lag_s, periodic_s)


class HashTables:
    """Every component's tables, as fingerprint numbers sorted by key and then by time."""

    def __init__(self, prints: Fingerprints, own: slice, options: FastSettings) -> None:
        orders = bit_orders(options.tables, options.hashes_per_table)
        having = [np.flatnonzero(bits.any(axis=1)) for bits in prints.bits.swapaxes(0, 1)]
        present = {component: numbers for component, numbers in enumerate(having) if len(numbers)}
        rows = options.tables * len(present)
        self._first = own.start
        self._members = np.zeros((rows, len(prints.start)), np.int32)
        self._low = np.zeros((rows, own.stop - own.start), np.int32)
        self.count = np.zeros(self._low.shape, np.uint8)
        """(tables, own fingerprints): how many it meets, itself included."""
        self.company = np.zeros(self._low.shape[1])
        """How many share a fingerprint's bucket, on average over the tables."""
        for turn, (component, numbers) in enumerate(present.items()):
            for table, keys in enumerate(table_keys(prints.bits[numbers, component], orders)):
                self._fill(table * len(present) + turn, np.sort(keys.astype(np.int64) << 32 | numbers), own)
        self.company /= max(rows, 1)
        met = np.zeros(len(self.company), np.int32)
        for row in range(rows):
            self.count[row] *= met < MOST_COLLISIONS
            met += self.count[row]

    def _fill(self, row: int, entries: NDArray[np.int64], own: slice) -> None:
        members = entries.astype(np.int32)
        self._members[row, : len(members)] = members
        opens = first_of_runs(entries >> 32)
        edges = np.append(np.flatnonzero(opens), len(members))
        shared = ~(opens & np.append(opens[1:], True))
        at = np.flatnonzero(shared & (members >= own.start) & (members < own.stop))
        bucket, asker = np.cumsum(opens, dtype=np.int32)[at], members[at] - own.start
        first, stop = edges[bucket - 1], edges[bucket]
        low = np.maximum(first, at - BUCKET_REACH)
        self._low[row, asker] = low
        self.count[row, asker] = np.minimum(stop, at + BUCKET_REACH + 1) - low
        self.company[asker] += stop - first - 1

    def collisions(self, block: slice) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """The two fingerprints of each meeting in any table. ``block`` counts from the first own one."""
        count = self.count[:, block]
        table, asker = np.nonzero(count)
        sizes = count[table, asker].astype(np.intp)
        places = expand(table * self._members.shape[1] + self._low[:, block][table, asker], sizes)
        return np.repeat((asker + block.start + self._first).astype(np.int32), sizes), self._members.ravel()[places]


def _blocks(start: NDArray[np.int64], collisions: NDArray[np.int64], columns: int) -> list[slice]:
    """Runs of whole windows with about equally many collisions."""
    opens = np.flatnonzero(first_of_runs(start // columns))
    load = np.cumsum(collisions)[opens] // _BLOCK_COLLISIONS
    return [slice(*edges) for edges in pairwise([*opens[first_of_runs(load)].tolist(), len(start)])]


def _voted(start: NDArray[np.int64], one: NDArray, other: NDArray, scales: Scales) -> tuple[NDArray, NDArray]:
    """One pair for each window and inter-event time that has two collisions or more: the middle one."""
    if not len(one):
        return one, other
    horizon, first = round(scales.horizon_s / scales.lag_s), int(one.min())
    shift = (int(one.max()) - first).bit_length()
    apart = start[other] - start[one]
    # Overlapping windows, and the P and S of one event, are alike for no good reason.
    allowed = (np.abs(apart) > scales.columns * 5 // 4) & (np.abs(apart) <= horizon)
    votes = np.sort((((apart + horizon) << shift) + (one - first))[allowed])
    apart, one = (votes >> shift) - horizon, (votes & ((1 << shift) - 1)) + first
    opens = np.flatnonzero(first_of_runs(apart, (start // scales.columns)[one]))
    sizes = np.diff(opens, append=len(votes))
    middle = (opens + sizes // 2)[sizes >= 2]
    return one[middle], np.searchsorted(start, start[one[middle]] + apart[middle])


def _merged(pairs: Pairs, scales: Scales) -> Pairs:
    """One pair for each patch of the plane of time and inter-event time: its best, lasting to the patch's end."""
    if not len(pairs.time):
        return pairs
    columns = scales.columns
    pairs = pairs.where(np.lexsort((pairs.time, pairs.apart)))
    line = int(np.ptp(pairs.time)) + 4 * columns
    key = pairs.apart * line + pairs.time - pairs.time.min()
    # Each pair points to the best of its neighbours, and those that point to themselves are kept.
    rank = np.empty(len(key), np.intp)
    by_merit = np.argsort(-pairs.excess, kind="stable")
    rank[by_merit] = np.arange(len(key))
    best, reach = rank.copy(), max(columns // 8, 1)
    for step in range(-reach, reach + 1):
        low, high = (np.searchsorted(key, key + step * line + side) for side in (-columns, columns + 1))
        some = np.flatnonzero(high > low)
        sizes = (high - low)[some]
        if len(some):
            least = np.minimum.reduceat(rank[expand(low[some], sizes)], np.cumsum(sizes) - sizes)
            best[some] = np.minimum(best[some], least)
    leader = by_merit[best]
    while (leader[leader] != leader).any():
        leader = leader[leader]
    end = pairs.end.copy()
    np.maximum.at(end, leader, pairs.end)
    return pairs._replace(end=end).where(leader == np.arange(len(key)))


def _fewest(window: NDArray, apart: NDArray, excess: NDArray, count: int) -> NDArray[np.bool_]:
    """The nearest partners are the same at every station, where the best of a thousand alike would not be."""
    clear = excess >= 2 * LEAST_EXCESS
    nearest = clear & (rank_in_group(window, np.where(clear, np.abs(apart), np.inf)) < count)
    return nearest | (rank_in_group(window, -excess) < count)
