"""Ragged templates of one length, on data with everything that troubles a screen."""

import numpy as np

from quakesieve.compute.correlation import Correlator
from quakesieve.compute.reference import ReferenceRecording
from quakesieve.compute.screen import ScreenPlan
from quakesieve.compute.windows import PeakRule, Windows

GRID = 10**11 + 7
RULE = PeakRule(floor=3.0, separation=9, min_live_weight=0.3, min_live_windows=2, stride=2, rival_share=0.7)


def troubled(templates=5, samples=9000, length=60, unit=1.0):
    """A burst, gaps, a fill, weights of either sign, a constant window, moveouts of several spans, and an empty end."""
    random = np.random.default_rng(templates)
    data = random.normal(size=(4, samples))
    data[1, 3000:3200] *= 1e7
    data[3, 6000:6500] = 2
    valid = np.ones(data.shape, bool)
    valid[0, samples // 2 :] = valid[2, 700:703] = valid[:, 5000:5400] = False
    data[~valid] = 1e9
    template = np.repeat(np.arange(templates), random.integers(3, 6, templates))
    count = len(template)
    # Smoothing leaves nothing at the Nyquist frequency, which the compiled screens leave out.
    shapes = np.array([np.convolve(row, [1, 2, 1]) for row in random.normal(size=(count, length - 2))])
    weight, moveout = random.uniform(0.2, 1, count), random.integers(-50, 150 * (1 + template % 4) ** 2)
    weight[0], weight[4], shapes[-1] = 0, -0.5, 3
    windows = Windows(template, random.integers(0, 4, count), moveout, weight, [length] * count, shapes, templates + 1)
    return (unit * data).astype(np.float32), valid, windows


def screened(data, valid, windows, device, top=0.5, edges=(-100, 2500, 5100, 5300, 9000), **options):
    recording = ReferenceRecording(data, valid, GRID)
    if device != "reference":
        recording = Correlator(data, valid, start_sample=GRID, device=device, **options)._recording
    return recording.screen(windows, np.array(edges), RULE, ScreenPlan.of(windows, top))


def assert_same_peaks(result, expected, tolerance):
    assert len(expected.sample) > 2
    for name, column in expected._asdict().items():
        assert getattr(result, name).dtype == column.dtype
        np.testing.assert_allclose(getattr(result, name), column, atol=tolerance, rtol=0, err_msg=name)
