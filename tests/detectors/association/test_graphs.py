from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from quakesieve.config.location import LocationSettings
from quakesieve.detectors.association import assignment
from quakesieve.detectors.association.assignment import Graph, assign, greedy
from quakesieve.detectors.association.markov import attractors
from quakesieve.detectors.association.pick_arrays import Arrivals, Lookup, chance_rates_hz, follower_rates_hz
from quakesieve.detectors.association.weights import Likelihood


def graph_of(weights, cost):
    """From weights shaped (sources, slots, picks)."""
    edges = np.nonzero(weights)
    return Graph(*edges, weights[edges], np.asarray(cost, float))


def worth(graph, kept):
    won = graph.edges(kept)
    assert len(set(won.pick)) == len(won.pick) == len(set(zip(won.source, won.slot, strict=True)))
    return won.weight.sum() - graph.cost[np.unique(won.source)].sum()


@pytest.mark.parametrize("seed", range(12))
def test_assignment_is_the_best_of_every_set_of_sources(seed):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.5, 1.5, (7, 4, 12)) * (rng.random((7, 4, 12)) < 0.1)
    cost, best = rng.uniform(1, 2.5, 7), 0.0
    for size in range(1, 8):
        for active in map(list, combinations(range(7), size)):
            table = weights[active].reshape(-1, 12)
            best = max(best, table[linear_sum_assignment(table, maximize=True)].sum() - cost[active].sum())
    graph = graph_of(weights, cost)
    assert worth(graph, assign(graph)) == pytest.approx(best, rel=1e-4)


def test_a_ring_whose_relaxation_is_fractional_gets_a_whole_answer():
    weights = np.zeros((3, 2, 3))
    for source in range(3):
        weights[source, [0, 1], [source, (source + 1) % 3]] = 1
    graph = graph_of(weights, [1.2] * 3)
    assert worth(graph, assign(graph)) == pytest.approx(0.8)


def test_two_sources_displace_the_stronger_one_that_greed_takes():
    weights = np.zeros((3, 12, 12))
    for source, picks in enumerate([np.arange(6), np.arange(2, 10), np.arange(6, 12)]):
        weights[source, picks, picks] = 1
    graph = graph_of(weights, [3.0] * 3)
    assert set(graph.source[greedy(graph)]) == {1}
    assert set(graph.source[assign(graph)]) == {0, 2}


def test_a_huge_component_is_solved_in_bounded_programs(monkeypatch):
    # Every second source is true, and each of the others takes half the picks of both its neighbours.
    source, slot = np.repeat(np.arange(1999), 10), np.tile(np.arange(10), 1999)
    graph = Graph(source, slot, 5 * source + slot, np.where(source % 2, 0.9, 1.0), np.full(1999, 4.0))
    sizes, program = [], assignment._program
    monkeypatch.setattr(assignment, "_program", lambda g, whole: sizes.append(len(g.pick)) or program(g, whole=whole))
    assert len(set(graph.components())) == 1
    assert np.array_equal(assign(graph), source % 2 == 0)
    assert max(sizes) <= assignment.MOST_EDGES


def test_markov_clustering_keeps_the_most_coherent_of_each_group():
    overlap = np.eye(7)
    overlap[:3, :3] = overlap[3:5, 3:5] = overlap[5:, 5:] = 1
    overlap[2, 3] = overlap[3, 2] = 0.05
    kept = attractors(sparse.csr_array(overlap * [8, 10, 7, 3, 4, 5, 5]))
    assert np.flatnonzero(kept).tolist() == [1, 4, 5]


def arrivals_of(time_s, station=0, label=0, probability=1.0):
    order = np.argsort(time_s)
    columns = (np.broadcast_to(column, len(order))[order] for column in (time_s, station, label, probability))
    return Arrivals(*columns, np.ones((len(order), 2)))


def test_lookup_finds_each_stations_own_neighbours():
    rng = np.random.default_rng(0)
    arrivals = arrivals_of(1.6e9 + rng.uniform(0, 100, 60), rng.integers(3, size=60))
    lookup, asked_s = Lookup(arrivals, 4), 1.6e9 + rng.uniform(-20, 120, (30, 4, 2))
    before, after = lookup.pick[lookup.beside(np.arange(4), asked_s)]
    for at in np.ndindex(asked_s.shape):
        own = np.flatnonzero(arrivals.station == at[1])
        assert before[at] == [-1, *own[arrivals.time_s[own] < asked_s[at]]][-1]
        assert after[at] == [*own[arrivals.time_s[own] >= asked_s[at]], -1][0]


def test_chance_rates_follow_the_station_and_fall_with_probability():
    rng = np.random.default_rng(0)
    station = np.repeat([0, 1], [1000, 10000])
    arrivals = arrivals_of(rng.uniform(0, 1e5, 11000), station, 0, np.where(station, rng.random(11000), 1.0))
    rates_hz = chance_rates_hz(arrivals, np.ones(11000, bool), 2000.0)
    assert np.median(rates_hz[arrivals.station == 0]) == pytest.approx(0.01, rel=0.1)
    assert np.median(rates_hz[arrivals.probability < 0.4]) == pytest.approx(0.1, rel=0.1)
    assert np.median(rates_hz[(arrivals.station == 1) & (arrivals.probability > 0.95)]) < 0.01


def test_an_s_pick_is_no_surprise_after_a_p_pick():
    rng = np.random.default_rng(0)
    p_s = 100.0 * np.arange(1000)
    arrivals = arrivals_of(np.append(p_s, p_s[::2] + rng.uniform(2, 4, 500)), 0, np.repeat([0, 1], [1000, 500]))
    rates_hz = follower_rates_hz(arrivals, 8.0)
    assert rates_hz[arrivals.label == 0].max() == 0
    assert np.median(rates_hz[arrivals.label == 1]) == pytest.approx(1 / 3, rel=0.1)


def test_the_likelihood_is_that_of_the_best_reach():
    rng = np.random.default_rng(0)
    rank = np.array([rng.permutation(30) for _ in range(5)])
    live = rng.random((5, 30, 2)) < 0.9
    fit = rng.uniform(0, 50, (2, 5, 30, 2)) * live * (rank < [[3], [6], [10], [20], [30]])[..., None]
    weight, cost = Likelihood(LocationSettings()).weigh(fit, rank, live)
    for source in range(5):
        seen = 0.8 / (1 + ((rank[source, :, None] + 1) / (4 * 1.5 ** np.arange(8))[:, None, None]) ** 3)
        expected = (live[source] * np.log(1 - seen + seen * fit[:, source].max(axis=0))).sum(axis=(1, 2)).max()
        assert weight[:, source].max(axis=0).sum() - cost[source] == pytest.approx(expected, rel=1e-5)
