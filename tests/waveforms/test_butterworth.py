import numpy as np
import pytest
from scipy import signal

from quakesieve.compute.cpu import steep_edges
from quakesieve.waveforms.butterworth import apply_sections, butterworth, steady_state

DESIGNS = [
    (order, corners_hz, kind)
    for order in (1, 2, 3, 4, 5)
    for corners_hz, kind in [
        ([0.1], "highpass"),
        ([40], "highpass"),
        ([12], "lowpass"),
        ([2, 16], "bandpass"),
        ([0.05, 45], "bandpass"),
        ([30, 33], "bandpass"),
    ]
]


@pytest.mark.parametrize(("order", "corners_hz", "kind"), DESIGNS)
def test_the_filter_and_its_steady_state_are_scipys(order, corners_hz, kind):
    data = 1000 + np.random.default_rng(0).normal(size=3000)
    ours, theirs = (
        butterworth(order, corners_hz, kind, 100),
        signal.butter(order, np.squeeze(corners_hz), kind, fs=100, output="sos"),
    )
    np.testing.assert_allclose(apply_sections(ours, data), signal.sosfilt(theirs, data), atol=1e-7)
    settled = signal.sosfilt(theirs, data, zi=1000 * signal.sosfilt_zi(theirs))[0]
    np.testing.assert_allclose(apply_sections(ours, data, 1000 * steady_state(ours)), settled, atol=1e-7)


def test_filtering_changes_neither_its_data_nor_its_state():
    sections, data, state = butterworth(4, [2, 16], "bandpass", 50), np.arange(100.0)[::-1], np.ones((4, 2))
    np.testing.assert_allclose(apply_sections(sections, data, state), signal.sosfilt(sections, data, zi=state)[0])
    assert data[0] == 99 and (state == 1).all()


@pytest.mark.parametrize("samples", [0, 1, 2, 5, 2000])
def test_steep_edges_match_a_plain_loop(samples):
    data = np.random.default_rng(samples).standard_cauchy(samples).cumsum().round().astype(np.int32)

    def change(at):
        return abs(float(data[at]) - data[at - 1]) if 0 < at < samples else 0

    expected = [at for at in range(samples) if change(at) > 6 * max(change(at + by) for by in (-3, -2, 2, 3))]
    assert steep_edges(data, 6).tolist() == expected
    assert expected or samples < 100
