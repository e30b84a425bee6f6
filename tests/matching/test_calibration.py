import numpy as np
import pytest

from quakesieve.matching.calibration import Chance, plan_decoys
from quakesieve.matching.score import network_score
from quakesieve.templates.event_windows import WINDOW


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


def test_an_exponential_tail_is_extrapolated_without_optimism():
    rng = np.random.default_rng(0)
    thresholds = [Chance.fit(4 + rng.exponential(0.3, 2000), 4, 10.0).threshold(1) for _ in range(100)]
    true_rates = 20000 * np.exp(-(np.array(thresholds) - 4) / 0.3)
    assert 0.3 < true_rates.mean() < 1


def test_a_sparse_heavy_tail_raises_the_threshold_above_it():
    bulk = 4 + np.random.default_rng(0).exponential(0.2, 2000)
    assert Chance.fit(bulk, 4, 1.0).threshold(1) < 6
    assert Chance.fit(np.append(bulk, np.linspace(7, 10, 10)), 4, 1.0).threshold(1) > 10


@pytest.mark.parametrize("peaks", [0, 1, 10, 100, 1000])
def test_the_rate_falls_with_the_score_and_meets_the_tolerance_at_the_threshold(peaks):
    chance = Chance.fit(4 + np.random.default_rng(peaks).exponential(0.2, peaks), 4, 20.0)
    assert (np.diff(chance.false_alarms_per_day(np.linspace(5, 40, 100))) < 0).all()
    for tolerated in (0.001, 1):
        assert chance.false_alarms_per_day(chance.threshold(tolerated)) == pytest.approx(tolerated)


def test_decoys_are_a_small_share_of_a_long_job_and_plenty_on_a_short_one():
    day = plan_decoys(10_000, 4_320_000)
    assert len(set(day.templates)) * day.copies == 500
    assert day.templates.min() < 20 < 9980 < day.templates.max() < 10_000
    assert plan_decoys(50, 30_000).templates.tolist() == list(range(50))
    assert plan_decoys(1, 30_000).copies == 8
