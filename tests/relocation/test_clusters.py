import numpy as np
import pytest

from quakesieve.constants import FEWEST_STATIONS
from quakesieve.relocation.clusters import anchored, find_clusters
from quakesieve.relocation.links import Links
from quakesieve.relocation.times import DifferentialTimes

EVENTS = 60


def clusters_by_a_plain_loop(times, min_links):
    paths = [set() for _ in range(EVENTS)]
    for one, two, path in zip(times.first, times.second, times.path, strict=True):
        paths[one].add(path)
        paths[two].add(path)
    stations = [{path // 2 for path in own} for own in paths]
    takes_part = [len(paths[event]) >= min_links and len(stations[event]) >= FEWEST_STATIONS for event in range(EVENTS)]

    group_of = [{event} for event in range(EVENTS)]
    for one, two in zip(times.first, times.second, strict=True):
        if takes_part[one] and takes_part[two]:
            joined = group_of[one] | group_of[two]
            for event in joined:
                group_of[event] = joined

    groups = {frozenset(group) for group in group_of if len(group) > 1}
    cluster = np.zeros(EVENTS, int)
    for number, group in enumerate(sorted(groups, key=lambda group: (-len(group), min(group))), start=1):
        cluster[list(group)] = number
    return cluster


@pytest.mark.parametrize("min_links", [1, 5])
def test_clusters_are_those_of_a_plain_loop(min_links):
    rng = np.random.default_rng(0)
    first = rng.integers(EVENTS - 3, size=60)
    second = first + rng.integers(1, 4, 60)
    pair, path = np.nonzero(rng.random((60, 8)) < 0.4)
    times = DifferentialTimes(first[pair], second[pair], path, np.zeros(len(path)), np.ones(len(path)))
    links = Links.of(times, DifferentialTimes.empty(), EVENTS)
    kept = rng.random(len(path)) < 0.7

    expected = clusters_by_a_plain_loop(links.times.take(kept), min_links)
    assert expected.max() > 2
    np.testing.assert_array_equal(find_clusters(links, kept, EVENTS, min_links), expected)


def test_a_cluster_loses_its_weighted_mean_move_unless_it_holds_a_fixed_event():
    rng = np.random.default_rng(0)
    cluster = rng.integers(1, 4, EVENTS)
    move = rng.normal(size=(EVENTS, 4))
    trust = rng.random(EVENTS)
    fixed = np.arange(EVENTS) == 0

    expected = move.copy()
    for number in {1, 2, 3} - {cluster[0]}:
        own = cluster == number
        expected[own] -= np.average(move[own], axis=0, weights=trust[own])

    np.testing.assert_allclose(anchored(move, cluster, trust, fixed), expected)
