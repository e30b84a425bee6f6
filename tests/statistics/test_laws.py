import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import ndtr

from quakesieve.statistics import gutenberg_richter as gr
from quakesieve.statistics.insufficient_data import InsufficientData
from quakesieve.statistics.omori import aftershock_rate, fit_omori
from quakesieve.statistics.recovery import recovery_magnitudes, recovery_table
from quakesieve.statistics.sequence import MOST_ROWS, running_totals, within


def detected_magnitudes(count, b, random):
    """Gutenberg-Richter, of which half are found at 1.0 and all but 2% at 1.3."""
    magnitudes = 0.4 + random.exponential(1 / (b * np.log(10)), count)
    return magnitudes[random.random(count) < ndtr((magnitudes - 1) / 0.15)]


def omori_days(count, c, p, end, random):
    low, high = c ** (1 - p), (end + c) ** (1 - p)
    return (low + random.random(count) * (high - low)) ** (1 / (1 - p)) - c


@pytest.mark.parametrize("b", [0.7, 1.0, 1.5])
def test_b_and_mc_come_back_from_an_incomplete_catalog(b):
    magnitudes = detected_magnitudes(200_000, b, np.random.default_rng(0))
    mc = gr.max_curvature(magnitudes, 0.1)
    assert 1.2 <= mc <= 1.4 and 1.2 <= gr.stable_mc(magnitudes, 0.1) <= 1.6
    law = gr.fit(magnitudes, mc, 0.1)
    assert law.b == pytest.approx(b, abs=0.05)
    assert 10 ** (law.a - law.b * 2) == pytest.approx((magnitudes >= 1.95).sum(), rel=0.1)


@pytest.mark.parametrize("width", [0.01, 0.1, 0.2])
def test_b_is_unbiased_in_any_bin_and_its_error_holds_the_truth_two_times_in_three(width):
    random = np.random.default_rng(1)
    laws = [gr.fit(2 - width / 2 + random.exponential(1 / np.log(10), 400), 2, width) for _ in range(500)]
    assert np.mean([law.b for law in laws]) == pytest.approx(1, abs=0.01)
    assert 0.61 < np.mean([abs(law.b - 1) < law.b_error for law in laws]) < 0.76


def test_resampling_widens_the_error_where_mc_is_uncertain():
    random = np.random.default_rng(2)
    sharp = detected_magnitudes(20_000, 1, random)
    assert gr.resampled_errors(sharp, 0.1)[0] < 0.08
    assert gr.resampled_errors(np.r_[sharp, sharp + 2], 0.1)[0] > 0.5


def test_b_positive_sees_through_the_incompleteness_after_large_events():
    magnitudes = np.random.default_rng(3).exponential(1 / np.log(10), 60_000)
    hidden_below = pd.Series(magnitudes).rolling(50, min_periods=1).max() - 1.2
    magnitudes = magnitudes[magnitudes >= hidden_below]
    assert gr.fit(magnitudes, 0.3, 0.1).b < 0.8
    assert gr.b_positive(magnitudes, 0.1)[0] == pytest.approx(1, abs=0.05)


def test_b_over_time_follows_a_step():
    random = np.random.default_rng(4)
    magnitudes = np.concatenate([random.exponential(1 / (b * np.log(10)), 4000) - 0.05 for b in (1.4, 0.7)])
    table = gr.b_over_time(np.arange(8000.0), magnitudes, 0, 0.1, 80)
    assert table["start"].tolist() == list(range(0, 7921, 40))
    for part, b in ((table[table["end"] < 4000], 1.4), (table[table["start"] >= 4000], 0.7)):
        assert part["b"].median() == pytest.approx(b, rel=0.06)
        assert part["b_error"].median() == pytest.approx(part["b"].std(), rel=0.3)


def test_bins_follow_the_catalogs_own_step():
    magnitudes = detected_magnitudes(500, 1, np.random.default_rng(5))
    widths = [gr.usable_width(np.round(magnitudes / step) * step, 0.1) for step in (0.01, 0.1, 0.2, 0.5)]
    assert widths == [0.1, 0.1, 0.2, 0.5]
    assert gr.usable_width(magnitudes.round(1), 0.01) == 0.1
    assert gr.bins_of([0.15, 0.35, -0.15, 1.149], 0.1).tolist() == [2, 4, -1, 11]


@pytest.mark.parametrize(("p", "background"), [(0.8, 0), (1.0001, 0), (1.4, 0), (1.15, 1500)])
def test_omoris_law_comes_back(p, background):
    random = np.random.default_rng(6)
    days = np.r_[omori_days(3000, 0.02, p, 100, random), random.uniform(0, 100, background)]
    law = fit_omori(days, np.array([[-5.0, 100]]))
    assert abs(law.p - p) < min(0.1, 3 * law.p_error)
    assert law.c_days == pytest.approx(0.02, rel=0.4)
    assert law.background_per_day == pytest.approx(background / 100, abs=2)
    rates = aftershock_rate(days, np.array([[-5.0, 100]]), law)
    assert rates["events"].sum() == len(days)
    full = rates[rates["events"] > 100]
    np.testing.assert_allclose(full["per_day"], full["fitted_per_day"], rtol=0.3)


def test_counting_in_bins_gives_the_maximum_of_the_exact_likelihood():
    days = omori_days(500, 0.05, 1.2, 30, np.random.default_rng(7))

    def loss(values):
        c, p = np.exp(values[0]), values[1]
        return p * np.log(days + c).mean() + np.log(((30 + c) ** (1 - p) - c ** (1 - p)) / (1 - p))

    log_c, p = minimize(loss, [-2, 1.3], method="Nelder-Mead", tol=1e-8).x
    law = fit_omori(days, np.array([[0.0, 30]]))
    assert law.background_per_day == 0
    assert (law.p, law.c_days) == pytest.approx((p, np.exp(log_c)), rel=0.005)


def test_days_without_data_do_not_steepen_the_decay():
    days = omori_days(5000, 0.01, 1.1, 100, np.random.default_rng(8))
    law = fit_omori(days[(days < 2) | (days > 90)], np.array([[-1.0, 2], [90, 100]]))
    assert law.p == pytest.approx(1.1, abs=0.05)


@pytest.mark.parametrize("seed", range(5))
def test_a_steady_rate_gets_no_omori_law(seed):
    with pytest.raises(InsufficientData, match="does not decay"):
        fit_omori(np.random.default_rng(seed).uniform(0, 10, 500), np.array([[0.0, 10]]))


def test_thinned_totals_stay_exact_and_keep_the_largest_step():
    moments = np.ones(50_000)
    moments[12_345], moments[7] = 1e6, np.nan
    table = running_totals(moments, time=np.arange(50_000.0)).set_index("time")
    assert len(table) <= MOST_ROWS
    assert table.loc[[12_344, 12_345, 49_999], "moment_nm"].tolist() == [12_344, 1_012_344, 1_049_998]
    assert table["events"].iloc[-1] == 50_000


def test_nearness_holds_across_the_date_line():
    events = pd.DataFrame({"latitude": [60, 60, 60, np.nan], "longitude": [179.9, -179.9, 179.5, np.nan]})
    assert within(events, 0, 15).tolist() == [True, True, False, True]


def test_the_recovery_curve_comes_back_and_is_not_extrapolated():
    magnitudes = np.linspace(-1, 2, 600)
    found = np.random.default_rng(9).random(600) < 1 / (1 + np.exp(-5 * (magnitudes - 0.4)))
    curve = recovery_magnitudes(magnitudes, found)
    assert (curve["magnitude_50"], curve["magnitude_90"]) == pytest.approx((0.4, 0.4 + np.log(9) / 5), abs=0.1)
    assert 0.015 < curve["magnitude_50_error"] < 0.06
    assert recovery_magnitudes(magnitudes, magnitudes > 1)["magnitude_50"] == pytest.approx(1, abs=0.02)
    for same in (True, False):
        assert np.isnan(list(recovery_magnitudes(magnitudes, np.full(600, same)).values())).all()
    table = recovery_table(pd.DataFrame({"magnitude": magnitudes, "detected": 0, "found": found}))
    assert (table["injected"].sum(), table["found"].sum()) == (600, found.sum())


def test_misfit_is_the_greatest_gap_between_the_counts_from_mc_up():
    table = pd.DataFrame({"cumulative": [900, 200, 90, 10], "fitted": [np.nan, 200, 60, 18]})
    assert gr.misfit(table) == pytest.approx(30 / 200)
