"""Differential times, and the choice of the neighbours whose picks give them."""

import logging
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

MOST_ROWS = 25_000_000
"""Pick times beyond this number, about 3 GB of work space, are avoided by taking fewer neighbours."""

_CANDIDATES_A_NEIGHBOUR = 3
"""Near events that share too few picks are passed over, so more are asked for."""
_EVENTS_A_BATCH = 5_000


class DifferentialTimes(NamedTuple):
    """One entry for each pair of events and path. The entries of a pair are adjacent."""

    first: NDArray[np.int32]
    second: NDArray[np.int32]
    path: NDArray[np.int32]
    """Twice the station's index, plus 1 for S."""
    dt_s: NDArray[np.float32]
    """The first's travel time less the second's, each from its starting origin time."""
    quality: NDArray[np.float32]
    """In (0, 1], and inversely proportional to the error."""

    @classmethod
    def empty(cls) -> "DifferentialTimes":
        return cls(*(np.zeros(0, kind) for kind in (np.int32, np.int32, np.int32, np.float32, np.float32)))  # type: ignore[arg-type]

    @classmethod
    def joined(cls, parts: list["DifferentialTimes"]) -> "DifferentialTimes":
        columns = zip(cls.empty(), *parts, strict=True)
        return cls(*(np.concatenate(column, dtype=column[0].dtype) for column in columns))

    def take(self, rows: NDArray | slice) -> "DifferentialTimes":
        return DifferentialTimes(*(column[rows] for column in self))  # type: ignore[arg-type]


class Readings(NamedTuple):
    """Picks, at most one for each event and path, sorted by both."""

    event: NDArray[np.int64]
    path: NDArray[np.int64]
    travel_s: NDArray[np.float64]
    quality: NDArray[np.float64]


def neighbour_pairs(
    points_km: NDArray[np.float64],
    readings: Readings,
    neighbours: int,
    max_separation_km: float,
    min_links: int,
    threads: int = 1,
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each event with ``neighbours`` others that share ``min_links`` paths: half of them the nearest. No pair twice."""
    events = len(points_km)
    able = np.flatnonzero((np.bincount(readings.event, minlength=events) >= min_links) & np.isfinite(points_km.sum(1)))
    if len(able) < 2:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    if (affordable := max(2, MOST_ROWS // len(readings.event))) < neighbours:
        logging.getLogger(__name__).warning(
            "With %d picks, memory allows %d neighbours an event, not %d.", len(readings.event), affordable, neighbours
        )
        neighbours = affordable
    # One bit a path. The extra, empty row is where the tree points when it runs out of neighbours.
    picked = np.zeros((events + 1, int(readings.path.max()) // 64 + 1), np.uint64)
    bit = np.uint64(1) << (readings.path % 64).astype(np.uint64)
    np.bitwise_or.at(picked, (readings.event, readings.path // 64), bit)

    names, keys = np.append(able, events), []
    rng = np.random.default_rng(0)
    for sets, wanted in _scales(points_km[able], neighbours, max_separation_km):
        # A fourth coordinate puts the sets out of each other's reach.
        places = np.column_stack([points_km[able], 2 * max_separation_km * (rng.permutation(len(able)) % sets)])
        tree = KDTree(places)
        for low in range(0, len(able), _EVENTS_A_BATCH):
            asking = able[low : low + _EVENTS_A_BATCH]
            _, found = tree.query(
                places[low : low + _EVENTS_A_BATCH],
                _CANDIDATES_A_NEIGHBOUR * wanted + 1,
                distance_upper_bound=max_separation_km,
                workers=threads,
            )
            other = names[found]
            strong = np.bitwise_count(picked[asking, None] & picked[other]).sum(2) >= min_links
            strong &= other != asking[:, None]
            row, column = np.nonzero(strong & (np.cumsum(strong, 1) <= wanted))
            one, two = asking[row], other[row, column]
            keys.append(np.minimum(one, two) * events + np.maximum(one, two))
    return np.divmod(np.unique(np.concatenate(keys)), events)


def _scales(points_km: NDArray[np.float64], neighbours: int, max_separation_km: float) -> list[tuple[int, int]]:
    """Into how many random sets the events are dealt, and how many neighbours each takes from its own set.

    Nearest neighbours alone leave a dense patch tied only to itself. The nearest in one of k sets is about the kth
    nearest of all, so growing numbers of sets give links of every length up to the greatest separation.
    """
    sampled_km = points_km[:: len(points_km) // 200 + 1]
    within = np.median(KDTree(points_km).query_ball_point(sampled_km, max_separation_km, return_length=True))
    far = neighbours // 2
    if within <= 2 * neighbours:
        return [(1, neighbours)]
    return [(1, neighbours - far), *((int(sets), 1) for sets in np.geomspace(within / 2, neighbours, far))]


def pick_differences(first: NDArray[np.int64], second: NDArray[np.int64], readings: Readings) -> DifferentialTimes:
    """For these pairs of events, at every path that both have a pick for."""
    paths = int(readings.path.max(initial=0)) + 1
    key, parts = readings.event * paths + readings.path, []
    for low in range(0, len(first), 10 * _EVENTS_A_BATCH):
        one, two = first[low : low + 10 * _EVENTS_A_BATCH], second[low : low + 10 * _EVENTS_A_BATCH]
        start = np.searchsorted(readings.event, one)
        counts = np.searchsorted(readings.event, one, side="right") - start
        pair = np.repeat(np.arange(len(one)), counts)
        ours = np.arange(len(pair)) + (start - np.cumsum(counts) + counts)[pair]
        wanted = two[pair] * paths + readings.path[ours]
        theirs = np.minimum(np.searchsorted(key, wanted), len(key) - 1)
        shared = key[theirs] == wanted
        ours, theirs = ours[shared], theirs[shared]
        quality = np.sqrt(2 / (readings.quality[ours] ** -2 + readings.quality[theirs] ** -2))
        part = DifferentialTimes(
            readings.event[ours].astype(np.int32),
            readings.event[theirs].astype(np.int32),
            readings.path[ours].astype(np.int32),
            (readings.travel_s[ours] - readings.travel_s[theirs]).astype(np.float32),
            quality.astype(np.float32),
        )
        parts.append(part)
    return DifferentialTimes.joined(parts)
