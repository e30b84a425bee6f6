import numpy as np
import pytest

from quakesieve.templates.event_windows import WINDOW
from quakesieve.templates.network_score import network_score


def plain_score(coefficient, windows, sigma):
    return (coefficient * windows["weight"]).sum(axis=1) / np.linalg.norm(windows["weight"], axis=1) / sigma


def layout(stations, matches):
    windows = np.zeros((matches, 3 * stations + 2), WINDOW)
    windows["station"][:, :-2], windows["weight"][:, :-2] = np.repeat(np.arange(stations)[::-1], 3), 1
    return windows


@pytest.mark.parametrize("stations", [3, 4, 6, 10, 30])
def test_a_match_spread_over_the_network_keeps_nearly_all_its_score(stations):
    windows, sigma = layout(stations, 500), np.full(500, 0.1)
    coefficient = np.random.default_rng(0).normal(0.8 / np.sqrt(3 * stations), 0.1, windows.shape)
    plain, score = plain_score(coefficient, windows, sigma), network_score(coefficient, windows, sigma)
    assert plain.mean() == pytest.approx(8, abs=0.2)
    assert (score <= plain + 1e-5).all()
    assert score.mean() > plain.mean() - 0.3


@pytest.mark.parametrize(("stations", "loud"), [(3, 1), (4, 1), (5, 2), (10, 2), (30, 7)])
def test_a_few_perfect_stations_score_little(stations, loud):
    windows, sigma = layout(stations, 1), np.array([0.1])
    coefficient = np.where(np.arange(windows.shape[1]) < 3 * loud, 1.0, 0.0)[None]
    assert plain_score(coefficient, windows, sigma) > 7
    assert network_score(coefficient, windows, sigma) < 2.5


def test_fewer_than_three_live_stations_score_nothing():
    coefficient = np.ones((2, 17))
    coefficient[0, 9:], coefficient[1, 6:] = np.nan, np.nan
    assert network_score(coefficient, layout(5, 2), np.full(2, 0.1)).tolist() == pytest.approx([30, 0])
