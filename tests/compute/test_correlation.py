import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

from quakesieve import network_correlation
from quakesieve.compute.correlation import Correlator
from quakesieve.compute.windows import Windows


def pearson(trace, window):
    """The definition, in float64; 0 where either side is constant."""
    cuts = sliding_window_view(np.asarray(trace, dtype=np.float32).astype(np.float64), len(window))
    cuts = cuts - cuts.mean(axis=1, keepdims=True)
    window = np.asarray(window, dtype=np.float32).astype(np.float64)
    window = window - window.mean()
    norms = np.sqrt(np.einsum("ij,ij->i", cuts, cuts) * (window @ window))
    return cuts @ window / np.where(norms > 0, norms, np.inf)


def correlate_one(trace, window):
    return network_correlation([trace], [[window]], [[0]], [[1]])[0]


@pytest.mark.parametrize(
    ("length", "outputs"), [(1, 5), (2, 900), (3, 1), (17, 1500), (128, 771), (129, 2000), (400, 3400), (513, 700)]
)
def test_network_correlation_matches_a_float64_loop(kernels, length, outputs):
    random = np.random.default_rng(length)
    moveouts = random.integers(0, 700, (3, 2))
    data = random.normal(5, 1, (2, outputs + length - 1 + moveouts.max()))
    templates = random.normal(-20, 1, (3, 2, length))
    weights = np.array([[0.3, 0.7], [0, 2], [-1, 0.5]])
    expected = np.zeros((3, outputs))
    for k, c in np.ndindex(3, 2):
        expected[k] += weights[k, c] * pearson(data[c], templates[k, c])[moveouts[k, c] :][:outputs]
    result = network_correlation(data, templates, moveouts, weights)
    assert result.dtype == np.float32
    assert_allclose(result, expected, atol=5e-5)


@pytest.mark.parametrize("length", [2049, 5000, 9000, 20_000])
def test_long_templates_use_larger_transforms(compiled, length):
    random = np.random.default_rng(length)
    trace = random.normal(size=4 * length)
    result = correlate_one(trace, trace[length : 2 * length])
    for t in (0, length, *random.integers(len(result), size=20), len(result) - 1):
        assert result[t] == pytest.approx(pearson(trace[t : t + length], trace[length : 2 * length])[0], abs=1e-5)


def hard_traces():
    random = np.random.default_rng(0)
    t = np.arange(6000)
    noise = random.normal(size=len(t))
    burst = (t > 2100) & (t < 3600)
    traces = {f"burst of {gain:g}": noise * np.where(burst, gain, 1) for gain in (60, 1e2, 1e4, 1e7)}
    traces |= {f"spike of {size:g}": np.where(t == 2500, size, noise) for size in (2e3, 1e8, 3e38)}
    return traces | {
        "loud tone": noise + burst * 80 * np.sin(0.3 * t),
        "offset": noise + 1e6,
        "step": noise + 1e6 * burst,
        "steep trend": noise + 50 * t,
        "zero fill": np.where(burst, 0, noise),
        "constant fill": np.where(burst, 12345.678, noise),
        "decay to subnormal": noise * 10.0 ** (30 - t / 70),
        "lone counts": (noise > 2.8) + 1000.0,
    }


@pytest.mark.parametrize("name", hard_traces())
def test_coefficients_stay_accurate_beside_bursts_steps_and_fills(kernels, name):
    trace = hard_traces()[name]
    tone = np.sin(0.3 * np.arange(150))
    for window in (tone, trace[2400:2700], trace[500:540]):
        result, expected = correlate_one(trace, window), pearson(trace, window)
        assert_allclose(result, expected, atol=1e-4)
        assert np.abs(result).max() <= 1


def test_a_constant_window_gives_exactly_zero(kernels):
    trace = hard_traces()["constant fill"]
    assert not correlate_one(trace, trace[:100])[2101:3501].any()
    assert not correlate_one(trace, np.full(100, 0.1)).any()


@pytest.mark.parametrize("scale", [1e-30, 1e-9, 1e9, 1e30])
def test_the_scale_of_data_and_templates_does_not_matter(kernels, scale):
    trace = np.random.default_rng(1).normal(size=3000)
    expected = correlate_one(trace, trace[700:900])
    assert_allclose(correlate_one(trace * scale, trace[700:900] * scale), expected, atol=1e-5)
    assert_allclose(correlate_one(trace * scale, trace[700:900] / scale), expected, atol=1e-5)


def test_perfect_matches_never_pass_one_and_reach_the_last_window(kernels):
    window = np.random.default_rng(2).normal(size=50)
    result = correlate_one(np.tile(np.concatenate([-window, window]), 100), window)
    assert result.min() >= -1
    assert result.max() <= 1
    assert_allclose(result[50::100], 1, atol=1e-5)
    assert result[-1] == pytest.approx(1, abs=1e-5)


def test_ragged_windows_follow_the_live_channels(kernels):
    random = np.random.default_rng(3)
    data = random.normal(size=(3, 4000))
    valid = np.ones(data.shape, dtype=bool)
    valid[0, 1000:1002] = valid[1, 2500:] = valid[:, 1800:1900] = False
    data[~valid] = np.nan
    windows = Windows(
        template=[0, 0, 0, 0, 2],
        channel=[1, 0, 1, 2, 1],
        moveout=[0, -40, 333, 7, 5],
        weight=[1, 2, 0.5, 0, 3],
        length=[60, 200, 90, 60, 60],
        samples=random.normal(size=(5, 200)),
        templates=4,
    )
    start, stop = -500, 4200
    sums, weights = np.zeros((2, 4, stop - start))
    for w in range(len(windows)):
        trace = np.pad(data[windows.channel[w]], 1000, constant_values=np.nan)
        coefficient = pearson(trace, windows.samples[w, : windows.length[w]])
        coefficient = coefficient[1000 + start + windows.moveout[w] :][: stop - start]
        sums[windows.template[w]] += windows.weight[w] * np.nan_to_num(coefficient)
        weights[windows.template[w]] += windows.weight[w] * ~np.isnan(coefficient)
    correlator = Correlator(data, valid, start_sample=-1234)
    assert_allclose(correlator.correlate(windows, start=start, stop=stop), sums / np.maximum(weights, 1e-9), atol=1e-5)
    assert_allclose(correlator.correlate(windows, start=start, stop=stop, mean=False), sums, atol=1e-5)
    assert correlator.correlate(windows).shape == (4, 4000 - 333 - 90 + 1)


def test_the_same_samples_give_the_same_bits_wherever_the_array_starts(compiled):
    data = np.random.default_rng(4).normal(size=(2, 30_000))
    windows = Windows([0, 0], [0, 1], [0, 900], [1, 1], [100, 300], data[:, 50:350])
    grid = 86_400 * 50 * 20_000
    whole = Correlator(data, start_sample=grid).correlate(windows, start=10_000, stop=20_000)
    later = Correlator(data[:, 777:], start_sample=grid + 777).correlate(windows, start=9223, stop=19_223)
    assert_array_equal(whole, later)
