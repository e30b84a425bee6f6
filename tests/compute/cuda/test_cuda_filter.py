import numpy as np
import pytest
from cuda_host import stand_in
from numpy.testing import assert_allclose, assert_array_equal
from screen_scene import assert_same_peaks

from quakesieve import network_correlation
from quakesieve.compute.correlation import Correlator
from quakesieve.compute.cuda import device, found_peaks, products
from quakesieve.compute.reference import ReferenceRecording
from quakesieve.compute.windows import Windows
from quakesieve.errors import InputError

SEARCH = {"floor": 3, "block_samples": 3000, "separation": 9}


def reference(data, valid=None, **options):
    correlator = Correlator(data, valid, device="cpu", **options)
    correlator._recording = ReferenceRecording(np.asarray(data, np.float32), valid)
    return correlator


def ragged_case(templates, samples, lengths):
    """With a burst, gaps, weights of either sign, a constant and a weightless window, and an empty last template."""
    random = np.random.default_rng(templates)
    data = random.normal(size=(4, samples)).astype(np.float32)
    data[1, 3000:3200] *= 1e5
    valid = np.ones(data.shape, dtype=bool)
    valid[0, samples // 2 :] = valid[2, 700:703] = valid[:, 5000:5400] = False
    data[~valid] = 1e9
    template = np.repeat(np.arange(templates), random.integers(3, 6, templates))
    count = len(template)
    weight, shapes = random.uniform(0.2, 1, count), random.normal(size=(count, max(lengths)))
    weight[0], weight[4], shapes[-1] = 0, -0.5, 3
    columns = random.integers(0, 4, count), random.integers(-50, 400, count), weight, random.choice(lengths, count)
    return data, valid, Windows(template, *columns, shapes, templates + 1)


@pytest.mark.parametrize(
    ("length", "outputs"),
    [(1, 5), (2, 900), (3, 1), (17, 1025), (128, 771), (129, 1024), (400, 3400), (1025, 700), (4097, 30)],
)
def test_awkward_sizes_match_the_reference(cuda, length, outputs):
    random = np.random.default_rng(length)
    moveouts = random.integers(0, 700, (3, 2))
    data = random.normal(5, 1, (2, outputs + length - 1 + moveouts.max()))
    templates, weights = random.normal(-20, 1, (3, 2, length)), np.array([[0.3, 0.7], [0, 2], [-1, 0.5]])
    columns = [0, 0, 1, 1, 2, 2], [0, 1] * 3, moveouts.ravel(), weights.ravel(), [length] * 6
    expected = reference(data).correlate(Windows(*columns, templates.reshape(6, -1)), stop=outputs, mean=False)
    assert_allclose(network_correlation(data, templates, moveouts, weights, device="cuda"), expected, atol=5e-5)


def hard_traces():
    t = np.arange(5000)
    noise, burst = np.random.default_rng(0).normal(size=len(t)), (t > 2100) & (t < 3600)
    traces = {f"burst of {gain:g}": noise * np.where(burst, gain, 1) for gain in (60, 1e2, 1e4, 1e7)}
    traces |= {f"spike of {size:g}": np.where(t == 2500, size, noise) for size in (2e3, 1e8, 3e38)}
    return traces | {
        "loud tone": noise + burst * 80 * np.sin(0.3 * t),
        "offset": noise + 1e6,
        "step": noise + 1e6 * burst,
        "steep trend": noise + 50 * t,
        "constant fill": np.where(burst, 12345.678, noise),
        "decay to subnormal": noise * 10.0 ** (30 - t / 60),
        "lone counts": (noise > 2.8) + 1000.0,
        "tiny": noise * 1e-40,
    }


@pytest.mark.parametrize("name", hard_traces())
def test_coefficients_stay_accurate_beside_bursts_steps_and_fills(cuda, name):
    trace = hard_traces()[name]
    shapes = [np.sin(0.3 * np.arange(300)), trace[2400:2700], trace[500:800]]
    windows = Windows([0, 1, 2], [0] * 3, [0] * 3, [1] * 3, [150, 300, 40], shapes)
    result, expected = Correlator([trace], device="cuda").correlate(windows), reference([trace]).correlate(windows)
    assert_allclose(result, expected, atol=1e-4)
    assert np.abs(result).max() <= 1
    if name == "constant fill":
        assert not result[:, 2101:3300].any()


@pytest.mark.parametrize("mean", [True, False])
def test_ragged_windows_follow_the_live_channels_beyond_both_ends(cuda, mean):
    data, valid, windows = ragged_case(3, 6000, [20, 33, 140])
    options = {"start": -700, "stop": 6300, "mean": mean}
    result = Correlator(data, valid, start_sample=-1234, device="cuda").correlate(windows, **options)
    assert_allclose(result, reference(data, valid).correlate(windows, **options), atol=2e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"block_samples": 5000, "separation": 25},
        {"block_samples": 17_000, "min_live_weight": 0.6, "start": -300},
        {"block_samples": 17_000, "start": 5500, "stop": 22_000, "min_live_weight": 1},
        {"block_samples": 2000, "min_live_windows": 3, "start": 2345, "stop": 9000, "separation": 600},
    ],
)
def test_peaks_and_statistics_match_the_reference(cuda, options):
    data, valid, windows = ragged_case(3, 23_000, [20, 33])
    result = Correlator(data, valid, start_sample=11_500, device="cuda").peaks(windows, floor=3, **options)
    assert_same_peaks(result, reference(data, valid, start_sample=11_500).peaks(windows, floor=3, **options), 1e-5)


def test_more_peaks_than_expected_are_all_returned(cuda, monkeypatch):
    data, valid, windows = ragged_case(2, 6000, [20])
    monkeypatch.setattr(found_peaks, "EXPECTED_PEAKS", 2)
    result = Correlator(data, valid, device="cuda").peaks(windows, **SEARCH)
    assert_same_peaks(result, reference(data, valid).peaks(windows, **SEARCH), 1e-5)


def test_stretches_batches_and_a_recording_left_on_the_host_change_no_bit(cuda, monkeypatch):
    data, valid, windows = ragged_case(5, 9000, [30, 31, 32, 140, 300])

    def search():
        correlator = Correlator(data, valid, start_sample=10**11, device="cuda")
        found = correlator.peaks(windows, **SEARCH), correlator.correlate(windows)
        return *found, correlator.measure(windows, [0, 3], [100, 4000], max_lag=2), correlator._recording._samples.whole

    peaks, stacks, lags, resident = search()
    assert resident is not None
    monkeypatch.setattr(device, "LARGEST_BUDGET_BYTES", data.nbytes - 1)
    monkeypatch.setattr(products, "SHORTEST_STRETCH_SAMPLES", 3500)
    small_peaks, small_stacks, small_lags, resident = search()
    assert resident is None
    assert_same_peaks(small_peaks, peaks, 0)
    assert_array_equal(small_stacks, stacks)
    assert_allclose(small_lags, lags, atol=1e-5)


def test_the_same_samples_give_the_same_bits_wherever_the_array_starts(cuda):
    data = np.random.default_rng(4).normal(size=(2, 12_000))
    windows = Windows([0, 0], [0, 1], [0, 900], [1, 1], [100, 300], data[:, 50:350])
    whole = Correlator(data, start_sample=10**11, device="cuda").correlate(windows, start=5000, stop=7000)
    later = Correlator(data[:, 777:], start_sample=10**11 + 777, device="cuda")
    assert_array_equal(whole, later.correlate(windows, start=4223, stop=6223))


@pytest.mark.parametrize("max_lag", [0, 4])
def test_lags_and_amplitudes_match_the_reference(cuda, max_lag):
    data, valid, windows = ragged_case(3, 6000, [5, 37, 64])
    data[3, 1000:2000] = 1
    random = np.random.default_rng(1)
    pairs = random.integers(0, 4, 100), random.integers(-400, 6100, 100)
    found = Correlator(data, valid, device="cuda").measure(windows, *pairs, max_lag=max_lag)
    assert 0 < found.live.mean() < 1
    for column, expected in zip(found, reference(data, valid).measure(windows, *pairs, max_lag=max_lag), strict=True):
        assert_allclose(column, expected, rtol=1e-5)


def test_empty_searches_give_empty_results(cuda):
    data = np.random.default_rng(5).normal(size=(2, 500))
    windows = Windows([0, 0], [0, 1], [0, 0], [1, 1], [50, 50], data[:, :50])
    distant = Windows([0, 0], [0, 1], [2**30, -(2**30)], [1, 1], [50, 50], data[:, :50])
    for samples, valid, templates, stop, shape in [
        (data, None, Windows([], [], [], [], [], np.empty((0, 0))), None, (0, 2)),
        (data, None, windows, 0, (1, 0)),
        (data, None, distant, 500, (1, 2)),
        (data[:, :0], None, windows, None, (1, 0)),
        (data[:, :49], None, windows, None, (1, 1)),
        (data, np.zeros(data.shape), windows, None, (1, 2)),
    ]:
        correlator = Correlator(samples, valid, device="cuda")
        peaks = correlator.peaks(templates, floor=0, block_samples=250, stop=stop)
        assert (len(peaks.sample), peaks.block_scale.shape) == (0, shape)
        assert not peaks.block_live_samples.any()
        assert not correlator.correlate(templates, stop=stop).any()
        assert len(correlator.measure(templates, [], []).pair) == 0


@pytest.mark.parametrize("shortage", ["little memory", "pool limit", "taken by another job", "cuFFT"])
def test_a_shortage_of_memory_means_smaller_batches_and_the_same_peaks(emulated, shortage):
    data, valid, windows = ragged_case(6, 12_000, [30])
    expected = Correlator(data, valid, device="cuda").peaks(windows, **SEARCH)
    assert emulated.launches.count("stack_scores") == 1
    assert emulated.downloaded_bytes < data[0].nbytes
    if shortage == "cuFFT":
        emulated.failing_plans = 1
        Correlator(data, device="cuda")._recording._device._plans.clear()
    elif shortage == "pool limit":
        emulated.pool_limit_bytes = 1_500_000
    else:
        emulated.capacity_bytes = 1_500_000
        emulated.claimed_bytes = 2**25 if shortage == "taken by another job" else None
    assert_same_peaks(Correlator(data, valid, device="cuda").peaks(windows, **SEARCH), expected, 0)
    assert (emulated.refusals > 0) == (shortage == "taken by another job")
    assert emulated.failing_plans == 0


@pytest.mark.parametrize("kind", [stand_in.CUDARuntimeError, stand_in.CUDADriverError])
def test_a_shortage_in_the_driver_is_retried_and_its_other_errors_are_not(emulated, kind):
    data, valid, windows = ragged_case(2, 6000, [30])
    correlator = Correlator(data, valid, device="cuda")
    emulated.failing_launches = [kind(2)]
    assert_same_peaks(correlator.peaks(windows, **SEARCH), correlator.peaks(windows, **SEARCH), 0)
    emulated.failing_launches = [kind(700)]
    with pytest.raises(kind):
        correlator.peaks(windows, **SEARCH)


def test_no_room_for_the_smallest_batch_is_an_error_and_leaks_nothing(emulated):
    data, valid, windows = ragged_case(2, 6000, [30])
    emulated.capacity_bytes = 200_000
    with pytest.raises(InputError, match=r"ran out of memory on GPU 0.*set the device to cpu"):
        Correlator(data, valid, device="cuda").peaks(windows, **SEARCH)
    assert emulated.used_bytes == 0


@pytest.mark.gpu
@pytest.mark.parametrize("cuda", ["gpu"], indirect=True)
def test_hours_of_data_match_the_cpu(cuda):
    data, valid, windows = ragged_case(60, 2_500_000, [200, 400])
    on_gpu, on_cpu = (Correlator(data, valid, device=name) for name in ("cuda", "cpu"))
    assert np.abs(on_gpu.correlate(windows) - on_cpu.correlate(windows)).max() < 1e-4
    found, expected = (one.peaks(windows, floor=4, block_samples=40_000, separation=20) for one in (on_gpu, on_cpu))
    assert_allclose(found.block_scale, expected.block_scale, atol=1e-5)
    places = [set(zip(peaks.template, peaks.sample, strict=True)) for peaks in (found, expected)]
    assert len(places[0] ^ places[1]) < 0.01 * len(places[1])
