import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from quakesieve.compute.correlation import Correlator
from quakesieve.compute.cpu_choice import KERNELS_VARIABLE
from quakesieve.compute.windows import Windows


def wavelet(centre, samples):
    t = np.arange(samples) - centre
    return np.exp(-((t / 12) ** 2)) * np.sin(1.2 * t)


WAVELET = Windows([0], [0], [20], [1], [101], [wavelet(50, 101)])


@pytest.mark.parametrize("lag", [-2.5, -0.3, 0, 0.25, 1.8])
def test_a_lag_between_samples_is_recovered_with_its_coefficient_and_amplitude(kernels, lag):
    found = Correlator([0.01 * wavelet(170 + lag, 400) + 3]).measure(WAVELET, [0], [100], max_lag=3)
    assert found.lag[0] == pytest.approx(lag, abs=0.005)
    assert found.lag_coefficient[0] == pytest.approx(1, abs=0.002)
    assert found.lag_amplitude_ratio[0] == pytest.approx(0.01, rel=0.002)


def test_a_lag_out_of_reach_is_reported_at_the_limit(kernels):
    assert Correlator([wavelet(171.4, 400)]).measure(WAVELET, [0], [100], max_lag=1).lag.tolist() == [1]


def test_noise_does_not_bias_the_amplitude_ratio(kernels):
    data = 0.1 * np.tile(wavelet(70, 200), 500) + np.random.default_rng(0).normal(0, 0.1, 100_000)
    found = Correlator([data]).measure(WAVELET, [0] * 500, np.arange(500) * 200)
    assert found.coefficient.mean() < 0.3
    assert found.amplitude_ratio.mean() == pytest.approx(0.1, rel=0.05)


def test_measurements_match_the_reference_and_add_up_to_the_stack(compiled, monkeypatch):
    random = np.random.default_rng(1)
    data = random.normal(size=(2, 1000)) * 1e-9
    data[0, 700:800] = 1
    valid = np.ones(data.shape, dtype=bool)
    valid[1, 300:320] = False
    weight = np.array([1, 2, 1, 0])
    windows = Windows([0, 0, 2, 2], [0, 1, 1, 0], [0, 30, -5, 0], weight, [37, 64, 5, 9], random.normal(size=(4, 64)))
    template, sample = random.integers(0, 3, 300), random.integers(-20, 1020, 300)
    correlator = Correlator(data, valid)
    found = correlator.measure(windows, template, sample, max_lag=4)
    assert 0 < found.live.mean() < 1
    assert_array_equal(windows.template[found.window], template[found.pair])
    sums = np.bincount(found.pair, weight[found.window] * np.nan_to_num(found.coefficient), 300)
    assert_allclose(
        sums, correlator.correlate(windows, start=-20, stop=1020, mean=False)[template, sample + 20], atol=1e-4
    )
    monkeypatch.setenv(KERNELS_VARIABLE, "reference")
    for column, expected in zip(
        found, Correlator(data, valid).measure(windows, template, sample, max_lag=4), strict=True
    ):
        assert_allclose(column, expected, rtol=1e-4)
