import numpy as np
import pytest

from quakesieve.calibration.probability import ChanceShare, probability


@pytest.mark.parametrize(("real", "per_day"), [(0, 100), (300, 100), (3000, 10)])
def test_the_chance_shares_add_up_to_the_chance_detections_and_point_at_them(real, per_day):
    rng, days = np.random.default_rng(0), 5
    false = rng.poisson(per_day * days)
    rates = per_day * np.r_[rng.random(false), np.exp(-rng.exponential(20, real))]
    share = ChanceShare.fit(rates, days).of(rates)
    assert share.sum() == pytest.approx(false, abs=3 * np.sqrt(false))
    assert (np.diff(share[np.argsort(rates)]) >= 0).all()
    assert not real or share[:false].mean() > 5 * share[false:].mean()


def test_an_unknown_rate_gives_no_probability_and_evidence_against_lowers_any_other():
    assert np.isnan(ChanceShare.fit([1.0, np.nan], 1).of([np.nan])).all()
    sure, doubted, refuted, chance, half = probability([0, 0, 0, 1, 0.5], [0, 3, 1e4, 0, 0])
    assert 1 > sure > 0.99 > doubted > 0.9
    assert (refuted, chance, half) == pytest.approx((0, 0, 0.5), abs=0.01)
