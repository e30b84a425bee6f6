from dataclasses import replace

import numpy as np
import pytest
from matching_scene import band_limited
from screen_scene import assert_same_peaks, screened, troubled

from quakesieve.compute import cpu
from quakesieve.compute.correlation import Correlator
from quakesieve.compute.screen import Screen
from quakesieve.compute.windows import Windows
from quakesieve.errors import InputError

SEARCH = {"floor": 5, "block_samples": 20_000, "separation": 25}


@pytest.mark.parametrize(("length", "unit"), [(60, 1), (4, 1), (130, 1e-40), (400, 1e30)])
def test_the_screen_is_the_plain_correlation_with_levelled_data(compiled, length, unit):
    case = troubled(length=length, unit=unit)
    assert_same_peaks(screened(*case, "cpu"), screened(*case, "reference"), 2e-5)


def test_threads_stretches_and_company_change_no_bit(compiled, monkeypatch):
    data, valid, windows = troubled(templates=30)
    whole = screened(data, valid, windows, "cpu", 0.3, threads=1)
    monkeypatch.setattr(cpu, "SCREEN_BUDGET_BYTES", 1)
    assert_same_peaks(screened(data, valid, windows, "cpu", 0.3, threads=3), whole, 0)
    some = screened(data, valid, replace(windows, weight=windows.weight * (windows.template % 7 == 3)), "cpu", 0.3)
    np.testing.assert_array_equal(some.coefficient, whole.coefficient[whole.template % 7 == 3])
    np.testing.assert_array_equal(some.block_scale[3::7], whole.block_scale[3::7])


@pytest.mark.parametrize("trouble", ["none", "gaps", "bursts"])
def test_the_peaks_are_those_of_the_exact_stack(compiled, trouble):
    random = np.random.default_rng(1)
    data, shapes = band_limited(random, (12, 100_000)), band_limited(random, (8, 12, 200))
    valid, moveouts = np.ones(data.shape, bool), random.integers(0, 600, (8, 12))
    for start in range(500, 99_000, 700):
        data[np.arange(12)[:, None], start + moveouts[start % 8, :, None] + np.arange(200)] += (
            random.uniform(0.1, 0.3) * shapes[start % 8]
        )
        valid[random.integers(12), start : start + 300] = trouble != "gaps"
        data[random.integers(12), start + 400 : start + 420] *= 1e7 if trouble == "bursts" else 1
    template, channel = np.divmod(np.arange(96), 12)
    windows = Windows(template, channel, moveouts.ravel(), np.ones(96), [200] * 96, shapes.reshape(96, -1))
    correlator = Correlator(data, valid, device="cpu")
    found, exact = (correlator.peaks(windows, **SEARCH, screen=Screen(0.34, skips)) for skips in (True, False))
    assert len(exact.sample) > 80
    assert_same_peaks(found, exact, 2e-5)
    np.testing.assert_allclose(found.block_scale, correlator.peaks(windows, **SEARCH).block_scale, rtol=0.05)


def test_windows_of_several_lengths_are_refused():
    data, valid, windows = troubled()
    with pytest.raises(InputError, match="one length"):
        Correlator(data, valid).peaks(
            replace(windows, length=windows.length - windows.template), **SEARCH, screen=Screen()
        )
