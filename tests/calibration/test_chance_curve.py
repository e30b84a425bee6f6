import numpy as np
import pytest

from quakesieve.calibration.chance_curve import fit_gaussian_tail, fit_tail, highest_of
from quakesieve.matching.decoys import TAILS


def fitted(peaks, days):
    return fit_tail(peaks, days, TAILS, floor=4, usual_decay=0.25)


def test_an_exponential_tail_is_extrapolated_without_optimism():
    rng = np.random.default_rng(0)
    thresholds = [fitted(4 + rng.exponential(0.3, 2000), 0.1).threshold(1) for _ in range(100)]
    true_rates = 20000 * np.exp(-(np.array(thresholds) - 4) / 0.3)
    assert 0.3 < true_rates.mean() < 1


def test_a_sparse_heavy_tail_raises_the_threshold_above_it():
    bulk = 4 + np.random.default_rng(0).exponential(0.2, 2000)
    assert fitted(bulk, 1.0).threshold(1) < 6
    assert fitted(np.append(bulk, np.linspace(7, 10, 10)), 1.0).threshold(1) > 10


@pytest.mark.parametrize("peaks", [0, 1, 10, 100, 1000])
def test_the_rate_falls_with_the_score_and_meets_the_tolerance_at_the_threshold(peaks):
    chance = fitted(4 + np.random.default_rng(peaks).exponential(0.2, peaks), 0.05)
    assert (np.diff(chance.per_day(np.linspace(5, 40, 100))) < 0).all()
    for tolerated in (0.001, 1):
        assert chance.per_day(chance.threshold(tolerated)) == pytest.approx(tolerated)


def test_of_two_measurements_the_higher_rate_holds_at_each_score():
    rng = np.random.default_rng(0)
    steep, flat = fitted(4 + rng.exponential(0.1, 5000), 1), fitted(4 + rng.exponential(0.5, 100), 1)
    scores = np.array([4.1, 8])
    assert highest_of([steep, flat]).per_day(scores) == pytest.approx([steep.per_day(4.1), flat.per_day(8)])


def test_a_gaussian_tail_is_extrapolated_a_thousandfold_without_optimism():
    rng = np.random.default_rng(0)
    peaks = np.sqrt(16 + 2 * 1.3 * rng.exponential(size=(200, 2000)))
    thresholds = np.array([fit_gaussian_tail(each, 0.1, TAILS, floor=4).threshold(1) for each in peaks])
    assert 0.3 < (20000 * np.exp(-(thresholds**2 - 16) / 2.6)).mean() < 1
