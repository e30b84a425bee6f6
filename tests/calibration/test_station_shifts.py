import numpy as np
import pytest

from quakesieve.calibration.station_shifts import station_shifts
from quakesieve.location.sites import shared_sites


def sites_of(places_s, period_s):
    return shared_sites(np.abs(np.subtract.outer(places_s, places_s)), period_s).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_stations_of_one_site_move_together_and_sites_move_apart(seed):
    shifts = station_shifts(np.array([0, 1, 0, 2, 3]), 100, np.random.default_rng(seed))
    assert shifts[0] == shifts[2]
    assert 0 < shifts.min() < shifts.max() < 100
    assert np.diff(np.unique(shifts)).min() >= 0.4 * 25


def test_stations_within_a_period_share_a_site_unless_that_leaves_fewer_than_three():
    assert sites_of([0, 0.01, 1, 2, 2.02], 0.05) == [0, 0, 1, 2, 2]
    assert len(set(sites_of([0, 0.01, 0.02, 0.03, 0.04], 0.05))) >= 3
