import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from quakesieve.compute import cpu
from quakesieve.compute.correlation import Correlator
from quakesieve.compute.cpu_choice import KERNELS_VARIABLE
from quakesieve.compute.windows import Windows

PEAK_COLUMNS = ("sample", "coefficient", "scale", "live_weight", "live_windows")
BLOCK_COLUMNS = ("block_scale", "block_live_weight", "block_live_samples")


def one_template(samples, moveout=0):
    count, length = samples.shape
    return Windows([0] * count, range(count), np.zeros(count) + moveout, [1] * count, [length] * count, samples)


def ragged_case(templates, samples, lengths):
    random = np.random.default_rng(templates)
    data = random.normal(size=(4, samples))
    data[1, 3000:3200] *= 1e5
    valid = np.ones(data.shape, dtype=bool)
    valid[0, samples // 2 :] = valid[2, 700:703] = valid[:, 5000:5400] = False
    template = np.repeat(np.arange(templates), random.integers(2, 6, templates))
    count = len(template)
    windows = Windows(
        template,
        random.integers(0, 4, count),
        random.integers(-50, 400, count),
        random.uniform(0.2, 1, count),
        random.choice(lengths, count),
        random.normal(size=(count, max(lengths))),
    )
    return data, valid, windows


def select(windows, templates):
    rows = np.concatenate([np.flatnonzero(windows.template == k) for k in templates])
    template = np.repeat(np.arange(len(templates)), np.diff(windows.bounds)[templates])
    columns = windows.channel, windows.moveout, windows.weight, windows.length, windows.samples
    return Windows(template, *(column[rows] for column in columns))


@pytest.mark.parametrize(
    "options",
    [
        {"block_samples": 3000, "separation": 25},
        {"block_samples": 17_000, "min_live_weight": 0.6, "start": -300},
        {"block_samples": 1000, "min_live_windows": 3, "start": 2345, "stop": 9000, "separation": 1500},
    ],
)
def test_peaks_and_statistics_match_the_reference(compiled, monkeypatch, options):
    data, valid, windows = ragged_case(3, 18_000, [20, 33])
    result = Correlator(data, valid, start_sample=1100).peaks(windows, floor=3, **options)
    monkeypatch.setenv(KERNELS_VARIABLE, "reference")
    expected = Correlator(data, valid, start_sample=1100).peaks(windows, floor=3, **options)
    assert len(expected.sample) > 2
    for name, column in expected._asdict().items():
        assert getattr(result, name).dtype == column.dtype
        assert_allclose(getattr(result, name), column, atol=1e-5, rtol=0, err_msg=name)


def test_no_bit_depends_on_threads_company_order_or_memory(compiled, monkeypatch):
    data, valid, windows = ragged_case(19, 60_000, [30, 31, 140, 300])

    def search(templates, threads):
        correlator = Correlator(data, valid, start_sample=10**11, threads=threads)
        chosen = select(windows, templates)
        peaks, stacks = (
            correlator.peaks(chosen, floor=3, block_samples=7000, separation=9),
            correlator.correlate(chosen, stop=60_000),
        )
        return {
            k: [getattr(peaks, name)[peaks.template == i].tobytes() for name in PEAK_COLUMNS]
            + [getattr(peaks, name)[i].tobytes() for name in BLOCK_COLUMNS]
            + [stacks[i].tobytes()]
            for i, k in enumerate(templates)
        }

    everyone = list(range(19))
    expected = search(everyone, 1)
    assert all(all(columns) for columns in expected.values())
    assert search(everyone[::-1], 3) == expected
    assert search([7], 2) | search([12, 3], 1) == {k: expected[k] for k in (3, 7, 12)}
    monkeypatch.setattr(cpu, "SHORTEST_STRETCH_SAMPLES", 5000)
    monkeypatch.setattr(cpu, "TRACK_BUDGET_BYTES", 200_000)
    assert search(everyone, 2) == expected


def test_every_repeat_of_a_swarm_is_found_up_to_the_last_window(compiled):
    random = np.random.default_rng(1)
    samples, moveout = random.normal(size=(6, 80)), np.arange(6) * 11
    data = random.normal(size=(6, 300_000))
    origins = np.linspace(0, 300_000 - 80 - 55, 1000).astype(int)
    for channel in range(6):
        data[channel, origins[:, None] + moveout[channel] + np.arange(80)] += samples[channel]
    peaks = Correlator(data).peaks(one_template(samples, moveout), floor=8, block_samples=30_000, separation=80)
    assert_array_equal(peaks.sample, origins)


def test_the_false_rate_holds_when_most_channels_stop(compiled):
    random = np.random.default_rng(2)
    data = random.normal(size=(10, 200_000))
    valid = np.ones(data.shape, dtype=bool)
    valid[:4, 100_000:] = False
    data[4:6, 100_000:] = 7
    peaks = Correlator(data, valid).peaks(one_template(random.normal(size=(10, 100))), floor=3, block_samples=200_000)
    before, after = peaks.sample < 99_000, peaks.sample >= 100_000
    assert after.sum() == pytest.approx(before.sum(), rel=0.35)
    assert_allclose(peaks.live_weight[after], 0.4)
    assert_allclose(peaks.scale[before], 1 / np.sqrt(10 * 99), rtol=0.04)
    assert_allclose(peaks.scale[after], 1 / np.sqrt(4 * 99), rtol=0.04)


def test_a_missing_first_station_leaves_the_time_unchanged_and_gap_edges_stay_quiet(kernels):
    data = np.random.default_rng(3).normal(size=(3, 5000))
    moveout = np.array([10, 150, 300])
    windows = one_template(np.array([data[c, 2000 + moveout[c] :][:100] for c in range(3)]), moveout)
    valid = np.ones(data.shape, dtype=bool)
    valid[0] = valid[:, 3000:3500] = False
    peaks = Correlator(np.where(valid, data, 1e6), valid).peaks(windows, floor=6, block_samples=5000)
    assert (peaks.sample.tolist(), peaks.live_windows.tolist()) == ([2000], [2])
    assert peaks.coefficient[0] == pytest.approx(1, abs=1e-5)


def test_blocks_lie_on_the_absolute_grid_and_short_ends_join_their_neighbours():
    data = np.random.default_rng(4).normal(size=(1, 3500))
    peaks = Correlator(data, start_sample=7900).peaks(one_template(data[:, :50]), floor=5, block_samples=1000)
    assert peaks.block_edges.tolist() == [0, 1100, 2100, 3500]


def test_empty_searches_give_empty_results(kernels):
    data = np.random.default_rng(5).normal(size=(2, 500))
    windows, nothing = one_template(data[:, :50]), Windows([], [], [], [], [], np.empty((0, 0)))
    for correlator, templates, stop, shape in [
        (Correlator(data), nothing, None, (0, 2)),
        (Correlator(data), windows, 0, (1, 0)),
        (Correlator(data[:, :0]), windows, None, (1, 0)),
        (Correlator(data[:, :49]), windows, None, (1, 1)),
        (Correlator(data, np.zeros(data.shape)), windows, None, (1, 2)),
    ]:
        peaks = correlator.peaks(templates, floor=0, block_samples=250, stop=stop)
        assert len(peaks.sample) == 0
        assert peaks.block_scale.shape == shape
        assert not peaks.block_live_samples.any()
        assert not correlator.correlate(templates, stop=stop).any()
        assert len(correlator.measure(templates, [], []).pair) == 0
