"""Differential times, and the choice of the neighbours whose picks give them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from quakesieve.sorted_arrays import range_members

_CANDIDATES_A_NEIGHBOUR = 3
"""Near events that share too few picks are passed over, so more are asked for."""
_SAMPLED_EVENTS = 200
"""At most this many events are asked how many others lie within their reach. Only the median is needed."""
_EVENTS_A_BATCH = 5_000
"""Neighbours are sought for this many events at once, which bounds the work space."""
_PAIRS_A_BATCH = 50_000
"""Picks are compared for this many pairs at once, which bounds the work space."""


class DifferentialTimes(NamedTuple):
    """The table has one entry for each pair of events and path. The entries of a pair are adjacent."""

    first: NDArray[np.int32]
    """The index of the pair's first event."""
    second: NDArray[np.int32]
    path: NDArray[np.int32]
    """Twice the station's index, plus 1 for S."""
    dt_s: NDArray[np.float32]
    """The first's travel time less the second's, each from its starting origin time."""
    quality: NDArray[np.float32]
    """In (0, 1], and inversely proportional to the error."""

    @classmethod
    def empty(cls) -> "DifferentialTimes":
        return cls(
            first=np.zeros(0, np.int32),
            second=np.zeros(0, np.int32),
            path=np.zeros(0, np.int32),
            dt_s=np.zeros(0, np.float32),
            quality=np.zeros(0, np.float32),
        )

    @classmethod
    def joined(cls, parts: list["DifferentialTimes"]) -> "DifferentialTimes":
        """The parts, of which there may be none, follow one another in a table with the usual types."""
        columns = []
        for empty, *pieces in zip(cls.empty(), *parts, strict=True):
            columns.append(np.concatenate([empty, *pieces], dtype=empty.dtype))
        return cls._make(columns)

    def take(self, rows: NDArray | slice) -> "DifferentialTimes":
        return DifferentialTimes._make(column[rows] for column in self)


class Readings(NamedTuple):
    """The table has at most one pick for each event and path, and is sorted by both."""

    event: NDArray[np.int64]
    path: NDArray[np.int64]
    travel_s: NDArray[np.float64]
    quality: NDArray[np.float64]


def station_of(path: NDArray) -> NDArray:
    """A path's number is twice the index of its station, plus 1 for S."""
    return path // 2


def is_s_wave(path: NDArray) -> NDArray[np.bool_]:
    """The paths of S waves have the odd numbers."""
    return path % 2 == 1


def of_own_phase(path: NDArray, p_and_s: NDArray) -> NDArray:
    """Each path takes the value of its own phase from its row of ``p_and_s`` (paths, 2)."""
    return np.where(is_s_wave(path), p_and_s[:, 1], p_and_s[:, 0])


def neighbour_pairs(
    points_km: NDArray[np.float64],
    readings: Readings,
    neighbours: int,
    max_separation_km: float,
    min_links: int,
    threads: int = 1,
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each event is paired with ``neighbours`` others with which it shares at least ``min_links`` paths.

    Half of them are the nearest, and the rest lie at growing distances up to ``max_separation_km``. ``points_km`` is
    (events, 3), and NaN for an event without a position. The result is the lower and the higher event of each pair.
    The pairs are sorted, and none comes twice.
    """
    events = len(points_km)
    has_enough_picks = np.bincount(readings.event, minlength=events) >= min_links
    has_position = np.isfinite(points_km).all(axis=1)
    able = np.flatnonzero(has_enough_picks & has_position)
    if len(able) < 2:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    # One bit a path. The extra, empty row is where the tree points when it runs out of neighbours.
    picked = _path_bits(readings, rows=events + 1)
    event_of_place = np.append(able, events)

    rng = np.random.default_rng(0)
    keys = []
    for sets, wanted in _scales(points_km[able], neighbours, max_separation_km):
        own_set = rng.permutation(len(able)) % sets
        # A fourth coordinate puts the sets out of each other's reach.
        places = np.column_stack([points_km[able], 2 * max_separation_km * own_set])
        tree = KDTree(places)
        candidates = _CANDIDATES_A_NEIGHBOUR * wanted + 1  # An event also finds itself.
        for low in range(0, len(able), _EVENTS_A_BATCH):
            batch = slice(low, low + _EVENTS_A_BATCH)
            _, found = tree.query(places[batch], candidates, distance_upper_bound=max_separation_km, workers=threads)
            event, partner = _nearest_linked(able[batch], event_of_place[found], picked, wanted, min_links)
            # A pair has the same key whichever of its events chose the other.
            keys.append(np.minimum(event, partner) * events + np.maximum(event, partner))
    distinct_keys = np.unique(np.concatenate(keys))
    return np.divmod(distinct_keys, events)


def _path_bits(readings: Readings, rows: int) -> NDArray[np.uint64]:
    """Each event gets a row of words, (rows, words), in which a bit is set for each path that it has a pick on."""
    bits_a_word = np.iinfo(np.uint64).bits
    bit = np.uint64(1) << (readings.path % bits_a_word).astype(np.uint64)
    word = readings.path // bits_a_word
    bits = np.zeros((rows, int(word.max()) + 1), np.uint64)
    np.bitwise_or.at(bits, (readings.event, word), bit)
    return bits


def _nearest_linked(
    asking: NDArray[np.intp], candidate: NDArray[np.intp], picked: NDArray[np.uint64], wanted: int, min_links: int
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each ``asking`` event takes the first ``wanted`` of its candidates with which it shares ``min_links`` paths.

    ``candidate`` is (asking, candidates), with the nearest first. The result is the event and partner of each choice.
    """
    shared_paths = np.bitwise_count(picked[asking, None] & picked[candidate]).sum(axis=2)
    is_another = candidate != asking[:, None]
    suitable = is_another & (shared_paths >= min_links)
    suitable_so_far = np.cumsum(suitable, axis=1)
    row, column = np.nonzero(suitable & (suitable_so_far <= wanted))
    return asking[row], candidate[row, column]


def _scales(points_km: NDArray[np.float64], neighbours: int, max_separation_km: float) -> list[tuple[int, int]]:
    """Each scale says into how many random sets the events are dealt, and how many neighbours each takes from its set.

    Nearest neighbours alone leave a dense patch tied only to itself. The nearest in one of k sets is about the kth
    nearest of all, so growing numbers of sets give links of every length up to the greatest separation.
    """
    stride = len(points_km) // _SAMPLED_EVENTS + 1
    in_reach = KDTree(points_km).query_ball_point(points_km[::stride], max_separation_km, return_length=True)
    usually_in_reach = np.median(in_reach)
    most_sets = usually_in_reach / 2  # A set then has two events in reach: the one that asks, and another.
    if most_sets <= neighbours:
        return [(1, neighbours)]
    far = neighbours // 2
    near_scale = (1, neighbours - far)
    far_scales = [(int(sets), 1) for sets in np.geomspace(most_sets, neighbours, far)]
    return [near_scale, *far_scales]


def pick_differences(first: NDArray[np.int64], second: NDArray[np.int64], readings: Readings) -> DifferentialTimes:
    """Each pair of events, ``first`` and ``second``, gets a differential time on every path that both have a pick on.

    The times come in the order of the pairs, and within a pair in the order of the paths.
    """
    paths = int(readings.path.max(initial=0)) + 1
    keys = readings.event * paths + readings.path
    parts = []
    for low in range(0, len(first), _PAIRS_A_BATCH):
        batch = slice(low, low + _PAIRS_A_BATCH)
        pair, ours = _readings_of(first[batch], readings)
        # For each reading of a first event, the second event's reading on the same path is looked up by its key.
        wanted = second[batch][pair] * paths + readings.path[ours]
        theirs = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        both_picked = keys[theirs] == wanted
        ours = ours[both_picked]
        theirs = theirs[both_picked]
        parts.append(_differences(readings, ours, theirs))
    return DifferentialTimes.joined(parts)


def _readings_of(event: NDArray[np.int64], readings: Readings) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Every reading of these events is listed, by the place of its event in ``event`` and by its own row."""
    starts = np.searchsorted(readings.event, event)
    ends = np.searchsorted(readings.event, event, side="right")
    return range_members(starts, ends - starts)


def _differences(readings: Readings, ours: NDArray[np.intp], theirs: NDArray[np.intp]) -> DifferentialTimes:
    """The readings in the rows ``theirs`` are taken from those in the rows ``ours``.

    The variances of two picks add, so their difference has the quality √(2 / (q₁⁻² + q₂⁻²)), which is 1 at best.
    """
    dt_s = readings.travel_s[ours] - readings.travel_s[theirs]
    quality = np.sqrt(2 / (readings.quality[ours] ** -2 + readings.quality[theirs] ** -2))
    return DifferentialTimes(
        first=readings.event[ours].astype(np.int32),
        second=readings.event[theirs].astype(np.int32),
        path=readings.path[ours].astype(np.int32),
        dt_s=dt_s.astype(np.float32),
        quality=quality.astype(np.float32),
    )
