"""Hold a back end to the float64 reference on a small case of each kernel."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.compute.interface import Backend, Recording
from quakesieve.compute.reference import ReferenceBackend
from quakesieve.compute.screen import ScreenPlan
from quakesieve.compute.windows import PeakRule, Windows

TOLERANCE = 1e-4
_SAMPLES = 3000

Arrays = Sequence[NDArray[Any]]


class Check(NamedTuple):
    kernel: str
    difference: float
    """The greatest from the reference, relative for values over 1. Infinite if the kernel gave nothing comparable."""
    problem: str
    """Empty if all is well."""


def self_test(backend: Backend) -> list[Check]:
    """One check for each kernel. An error in a kernel is reported, not raised."""
    checks = []
    for kernel, case in _CASES.items():
        expected = _expected(kernel)
        try:
            difference = max(_difference(*pair) for pair in zip(case(backend), expected, strict=True))
        except Exception as error:  # Compilers, drivers and libraries raise many types.
            checks.append(Check(kernel, np.inf, f"{type(error).__name__}: {' '.join(str(error).split())}"))
        else:
            problem = "" if difference <= TOLERANCE else f"differs from the reference by {difference:.2g}"
            checks.append(Check(kernel, difference, problem))
    return checks


@cache
def _expected(kernel: str) -> Arrays:
    return _CASES[kernel](ReferenceBackend())


def _difference(result: NDArray[Any], expected: NDArray[Any]) -> float:
    if result.shape != expected.shape or not np.array_equal(np.isnan(result), np.isnan(expected)):
        return np.inf
    allowance = np.maximum(np.abs(expected), 1) if expected.dtype.kind == "f" else 1
    return float((np.abs(result - expected) / allowance).max(initial=0, where=~np.isnan(expected)))


def _beam(backend: Backend, floor: float | None) -> Arrays:
    random = np.random.default_rng(1)
    shape, outputs = (150, 11), 700
    rows = (np.arange(shape[1]) + (np.arange(shape[0])[:, None] > 100)).astype(np.int32)
    delays = (random.integers(0, 20, shape) + random.integers(0, 150, shape[1])).astype(np.int32)
    weights = (random.uniform(0.5, 1, shape) * (random.random(shape) < 0.9)).astype(np.float32)
    features = 0.1 * random.random((shape[1] + 1, outputs + int(delays.max())), dtype=np.float32)
    for node, sample in (7, 30), (140, outputs - 1):
        features[rows[node], sample + delays[node]] += 1
    groups = np.arange(shape[0], dtype=np.int32) // 50
    return backend.beam(rows, delays, weights, groups, 1).scan(features, outputs, floor)


def _search(backend: Backend) -> tuple[Recording, Windows]:
    """Two templates cut from noise that has a burst, a gap and a constant fill."""
    data = np.random.default_rng(2).standard_normal((3, _SAMPLES), dtype=np.float32)
    data[0, 1200:1300] *= 1e6
    data[1, 2000:2300] = 5
    valid = np.ones(data.shape, dtype=np.bool_)
    valid[2, 700:900] = False
    template, channel = np.array([0, 0, 0, 1, 1], np.int32), np.array([0, 1, 2, 2, 0], np.int32)
    moveout, length = np.array([0, 35, -20, 4, 90], np.int32), np.array([40, 40, 150, 40, 40], np.int32)
    starts = np.array([400, 1320])[template] + moveout
    samples = data[channel[:, None], starts[:, None] + np.arange(150)]
    windows = Windows(template, channel, moveout, np.array([1, 0.5, 2, 1, 1], np.float32), length, samples)
    return backend.recording(data, valid, 123_456_789, 1), windows


def _correlation(backend: Backend) -> Arrays:
    recording, windows = _search(backend)
    return [recording.correlate(windows, -30, _SAMPLES, True)]


def _peaks(backend: Backend) -> Arrays:
    recording, windows = _search(backend)
    rule = PeakRule(floor=3.0, separation=10, min_live_weight=0.6, min_live_windows=2, stride=2)
    return recording.peaks(windows, np.array([0, 600, _SAMPLES], dtype=np.int64), rule)


def _screen(backend: Backend) -> Arrays:
    recording, ragged = _search(backend)
    # Smoothing leaves nothing at the Nyquist frequency, which the compiled screens leave out.
    smooth = np.array([np.convolve(row[:37], [1, 3, 3, 1]) for row in ragged.samples])
    windows = replace(ragged, length=np.full(len(ragged), 40, np.int32), samples=smooth)
    rule = PeakRule(floor=3.0, separation=10, min_live_weight=0.6, min_live_windows=2, stride=2, rival_share=0.7)
    return recording.screen(windows, np.array([0, 600, _SAMPLES], dtype=np.int64), rule, ScreenPlan.of(windows, 0.5))


def _lags(backend: Backend) -> Arrays:
    recording, windows = _search(backend)
    window, sample = np.array([[0, 1, 2, 3, 4, 2, 1], [400, 401, 398, 1320, 1321, 750, 2100]], dtype=np.int64)
    return [recording.measure(windows, window, sample, 3)]


_CASES: dict[str, Callable[[Backend], Arrays]] = {
    "beam": lambda backend: _beam(backend, None),
    "pruned beam": lambda backend: _beam(backend, 2.5),
    "correlation": _correlation,
    "peaks": _peaks,
    "screen": _screen,
    "lags": _lags,
}
