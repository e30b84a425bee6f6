import numpy as np
import pytest
from synthetic_picks import CRUST, box, station_table

from quakesieve.traveltimes.eikonal import solve_travel_times
from quakesieve.traveltimes.rays import trace

EDGES_KM = np.unique(np.r_[np.linspace(-1, 40, 83), CRUST.depth_km])
SLOWNESS = 1 / CRUST.speeds_km_s((EDGES_KM[1:] + EDGES_KM[:-1]) / 2)[:, 0]
DISTANCE_KM, DEPTH_KM = np.random.default_rng(0).uniform([0, -0.9], [220, 28], (300, 2)).T


def rays(slowness=SLOWNESS, distance_km=DISTANCE_KM, depth_km=DEPTH_KM):
    return trace(EDGES_KM, slowness, distance_km, depth_km, np.full(len(depth_km), -0.2))


def test_direct_and_head_waves_agree_with_the_eikonal_solver():
    region = box(220, 30, 2, top_km=-1)
    times = solve_travel_times(station_table([[0, 0, -0.2]], region), CRUST, region)
    expected_s = times.times_s(np.column_stack([DISTANCE_KM, 0 * DISTANCE_KM, DEPTH_KM]))[:, 0, 0]
    np.testing.assert_allclose(rays().time_s, expected_s, rtol=0.002, atol=0.015)


def test_the_derivatives_are_those_of_the_times():
    found, change = rays(), 1e-6 * np.sin(np.arange(len(SLOWNESS)) / 9)
    for moved, predicted in (
        (rays(SLOWNESS * np.exp(change)), found.in_layer_s @ change),
        (rays(distance_km=DISTANCE_KM + 1e-6), 1e-6 * found.horizontal_s_km),
        (rays(depth_km=DEPTH_KM + 1e-6), 1e-6 * found.vertical_s_km),
    ):
        assert moved.time_s - found.time_s == pytest.approx(predicted, rel=0.02, abs=5e-9)
