"""The sums over rays against plain loops. test_double_difference.py does the same for the solution."""

import numpy as np
import pytest

from quakesieve.relocation.normal_equations import NormalEquations, Pairs, Rays
from quakesieve.relocation.times import DifferentialTimes

EVENTS = 6
PATHS = 9
TIMES = 120


@pytest.fixture(scope="module")
def times():
    rng = np.random.default_rng(0)
    first = rng.integers(EVENTS, size=TIMES)
    second = (first + rng.integers(1, EVENTS, TIMES)) % EVENTS
    path = np.sort(rng.integers(PATHS, size=TIMES))
    return DifferentialTimes(first, second, path, np.zeros(TIMES), np.ones(TIMES))


def test_the_sums_over_rays_are_those_of_a_plain_loop(times):
    values = np.random.default_rng(1).normal(size=TIMES)
    as_first = np.zeros((EVENTS, PATHS))
    as_second = np.zeros((EVENTS, PATHS))
    for one, two, path, value in zip(times.first, times.second, times.path, values, strict=True):
        as_first[one, path] += value
        as_second[two, path] += value

    rays = Rays.of(times, EVENTS)
    np.testing.assert_allclose(rays.sums(values), (as_first + as_second)[rays.event, rays.path])
    np.testing.assert_allclose(rays.signed_sums(values), (as_first - as_second)[rays.event, rays.path])


def test_leverage_is_that_of_a_plain_loop_and_a_held_coordinate_has_none(times):
    rng = np.random.default_rng(2)
    slope = rng.normal(size=(EVENTS, PATHS, 4))
    slope[..., 3] = 1
    weight = rng.random(TIMES)
    precision = rng.random((EVENTS, 4))
    held = rng.random((EVENTS, 4)) < 0.3
    rays = Rays.of(times, EVENTS)

    own_block = np.array([np.diag(row) for row in precision])
    for one, two, path, its_weight in zip(times.first, times.second, times.path, weight, strict=True):
        mean_slope = (slope[one, path] + slope[two, path]) / 2
        own_block[[one, two]] += its_weight * np.outer(mean_slope, mean_slope)
    expected = []
    for event, path in zip(rays.event, rays.path, strict=True):
        free = ~held[event]
        free_slope = slope[event, path, free]
        expected.append(free_slope @ np.linalg.solve(own_block[event][np.ix_(free, free)], free_slope))

    equations = NormalEquations(rays, Pairs.of(times), slope[rays.event, rays.path], weight, precision)
    equations.hold(held)
    np.testing.assert_allclose(equations.leverage(), expected, rtol=1e-5)
