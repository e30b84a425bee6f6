"""The clusters into which differential times join events, and where each cluster lies as a whole."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from quakesieve.constants import FEWEST_STATIONS
from quakesieve.relocation.links import Links
from quakesieve.relocation.normal_equations import Array, Rays
from quakesieve.relocation.times import station_of

_TINY_TRUST = 1e-30
"""This keeps a cluster number that no event has from causing a division by zero."""


def find_clusters(links: Links, kept: NDArray[np.bool_], events: int, min_links: int) -> NDArray[np.int64]:
    """A cluster is a set of events that the ``kept`` (times,) times join, directly or through each other.

    Only events whose kept times use ``min_links`` arrivals at three stations take part. The result is each event's
    cluster, (events,): from 1 for the largest, and 0 for an event that is joined to no other.
    """
    times = links.times
    takes_part = _has_enough_arrivals(links.rays, kept, events, min_links)
    joins = kept & takes_part[times.first] & takes_part[times.second]
    first = times.first[joins]
    second = times.second[joins]
    graph = sparse.coo_array((np.ones(len(first), bool), (first, second)), shape=(events, events))
    _, component = connected_components(graph, directed=False)
    return _numbered_by_size(component)


def _has_enough_arrivals(rays: Rays, kept: NDArray[np.bool_], events: int, min_links: int) -> NDArray[np.bool_]:
    """An event has enough if its ``kept`` times use ``min_links`` of its rays, and those reach three stations."""
    is_used = rays.sums(kept.astype(float)) > 0
    event = rays.event[is_used].astype(np.int64)
    station = station_of(rays.path[is_used]).astype(np.int64)
    arrivals = np.bincount(event, minlength=events)
    # The P and the S ray from an event to a station have the same key, so the station counts once.
    distinct_keys = np.unique(station * events + event)
    stations = np.bincount(distinct_keys % events, minlength=events)
    return (arrivals >= min_links) & (stations >= FEWEST_STATIONS)


def _numbered_by_size(component: NDArray[np.int32]) -> NDArray[np.int64]:
    """Each event's component gets a number from 1 for the largest, or 0 if the event is alone in it."""
    sizes = np.bincount(component)
    largest_first = np.argsort(-sizes, kind="stable")
    number = np.empty(len(sizes), np.int64)
    number[largest_first] = np.arange(1, len(sizes) + 1)
    number[sizes == 1] = 0
    return number[component]


def anchored(move: Array, cluster: NDArray[np.int64], trust: Array, fixed: NDArray[np.bool_]) -> Array:
    """Each cluster is shifted back to where its best located events began. Differences say nothing of that place.

    The shift is the cluster's mean ``move`` (events, 4), weighted by ``trust``. A cluster that holds a ``fixed`` event
    is anchored already, and is not shifted.
    """
    total_trust = np.maximum(np.bincount(cluster, trust), _TINY_TRUST)
    weighted_sums = np.column_stack([np.bincount(cluster, trust * axis) for axis in move.T])
    shift = weighted_sums / total_trust[:, None]
    holds_fixed_event = np.bincount(cluster, fixed) > 0
    shift[holds_fixed_event] = 0
    return move - shift[cluster]


def group_means(values: Array, group: NDArray[np.int64]) -> Array:
    """Each row of ``values`` (events, columns) is replaced by the mean of the rows in its ``group``."""
    sums = np.column_stack([np.bincount(group, column) for column in values.T])
    sizes = np.bincount(group)
    return sums[group] / sizes[group, None]
