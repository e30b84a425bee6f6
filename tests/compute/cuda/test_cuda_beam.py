from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from quakesieve import beam_max
from quakesieve.compute.beam import Beam
from quakesieve.compute.cuda import device


def all_beams(features, rows, delays, weights):
    outputs = features.shape[1] - delays.max()
    beams = np.zeros((len(delays), outputs))
    for node, term in np.ndindex(delays.shape):
        run = features[rows[node, term], delays[node, term] :][:outputs]
        beams[node] += float(weights[node, term]) * run.astype(np.float64)
    return beams


def sparse_case(seed, outputs=1100):
    random = np.random.default_rng(seed)
    groups = np.sort(random.integers(0, 5, 150))
    rows = random.integers(0, 9, (5, 6))[groups]
    delays = random.integers(0, 300, (5, 6))[groups] + random.integers(0, (1, 12, 200)[seed % 3], rows.shape)
    weights = random.random(rows.shape) * (random.random(rows.shape) < 0.9)
    features = (random.random((9, outputs + delays.max())) ** 900 - 0.01 * (seed % 2)).astype(np.float32)
    return features, rows, delays, weights, groups


@pytest.mark.parametrize(
    ("nodes", "terms", "outputs", "spread"),
    [(1, 1, 1, 1), (3, 2, 15, 90), (64, 8, 256, 129), (65, 9, 257, 131), (130, 3, 513, 2000), (9, 37, 255, 5)],
)
def test_sparse_terms_of_either_sign_match_a_float64_loop(cuda, nodes, terms, outputs, spread):
    random = np.random.default_rng(nodes)
    rows, delays = random.integers(0, 3, (nodes, terms)), random.integers(0, spread, (nodes, terms))
    weights = (random.normal(size=rows.shape) * (random.random(rows.shape) < 0.9)).astype(np.float32)
    features = random.normal(size=(4, outputs + delays.max())).astype(np.float32)
    power, node = Beam(rows, delays, weights, random.integers(0, 4, nodes), device="cuda").scan(features)
    beams = all_beams(features, rows, delays, weights)
    assert (power.dtype, node.dtype) == (np.float32, np.int32)
    assert_allclose(power, beams.max(axis=0), atol=1e-5)
    assert_allclose(beams[node, np.arange(outputs)], beams.max(axis=0), atol=1e-5)


def test_negative_maxima_and_beams_without_terms_are_reported(cuda):
    assert_array_equal(beam_max([[-3, -1, -2]], [[0], [1]], [[1], [1]], device="cuda"), [[-1, -1], [1, 0]])
    assert_array_equal(beam_max(np.ones((2, 10)), [[0, 7]], [[0, 0]], device="cuda"), np.zeros((2, 3)))
    nothing = np.empty((2, 0))
    assert_array_equal(Beam(nothing, nothing, nothing, device="cuda").scan(np.empty((0, 2)), 1), [[0, 0], [-1, -1]])


@pytest.mark.parametrize("floor", [None, 0, 3])
def test_ties_go_to_the_lowest_node(cuda, floor):
    random = np.random.default_rng(1)
    delays, features = random.integers(0, 6, (200, 3)), random.integers(0, 2, (3, 200))
    rows, weights = np.tile(np.arange(3), (200, 1)), np.ones((200, 3))
    beams = all_beams(features, rows, delays, weights)
    node = Beam(rows, delays, weights, random.integers(0, 30, 200), device="cuda").scan(features, floor)[1]
    assert_array_equal(node, np.where(beams.max(axis=0) >= (floor or 0), beams.argmax(axis=0), -1))


@pytest.mark.parametrize("seed", range(6))
def test_a_floor_met_exactly_and_the_grouping_change_no_bit(cuda, seed):
    features, rows, delays, weights, groups = sparse_case(seed)
    weights -= 0.3 * (seed == 4)
    power, node = Beam(rows, delays, weights, device="cuda").scan(features)
    beam = Beam(rows, delays, weights, groups, device="cuda")
    for floor in np.sort(power)[[-1, -15]]:
        kept = power >= floor
        assert_array_equal(beam.scan(features, floor), [np.where(kept, power, 0), np.where(kept, node, -1)])


def test_a_lone_spike_is_found_at_every_place_in_a_cell_and_a_tile(cuda):
    # These delays reach just one sample into the first and the last cell of a bound.
    beam = Beam([[0], [0]], [[7], [17]], [[1], [1]], device="cuda")
    for sample in range(261, 275):
        power, node = beam.scan(np.arange(400)[None] == sample, 1)
        assert (np.flatnonzero(power).tolist(), node[node >= 0].tolist()) == ([sample - 17, sample - 7], [1, 0])


def test_quiet_tiles_are_skipped(emulated):
    plan = Beam([[0], [0]], [[0], [9]], [[1], [1]], device="cuda")._plan
    features = (np.arange(1033)[None] == 600).astype(np.float32)
    gpu = plan._device
    wanted = gpu.run(lambda _: gpu.download(plan._wanted(gpu.upload(features), 1, 1033, 4, 0.5)))
    assert wanted.tolist() == [0, 0, 1, 0]


def test_pieces_and_python_threads_change_no_bit(cuda, monkeypatch):
    features, *nodes = sparse_case(1, outputs=600)
    beam = Beam(*nodes, device="cuda")
    expected = beam.scan(features)
    monkeypatch.setattr(device, "LARGEST_BUDGET_BYTES", 1000)
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(list(pool.map(beam.scan, [features] * 2)), [expected] * 2)
