"""What a Wood-Anderson seismometer would have written."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from quakesieve.waveforms.traces import Segment

PERIOD_S, DAMPING, MAGNIFICATION = 0.8, 0.7, 2080.0
"""Uhrhammer and Collins (1990), as IASPEI adopts them."""
WATER_LEVEL = 1e-3
SETTLING_PERIODS = 1.5
RESPONSE_POINTS = 400
LEAST_SAMPLES_PER_PERIOD = 8


def wood_anderson_response(frequencies_hz: NDArray) -> NDArray[np.complex128]:
    """Millimetres of trace per m/s of ground velocity."""
    s, natural = 2j * np.pi * frequencies_hz, 2 * np.pi / PERIOD_S
    return 1e3 * MAGNIFICATION * s / (s**2 + 2 * DAMPING * natural * s + natural**2)


def highpass_gain(frequencies_hz: NDArray, corner_hz: NDArray | float) -> NDArray[np.float64]:
    """A four-pole Butterworth filter run both ways."""
    power = np.square(np.square(np.square(frequencies_hz / corner_hz)))
    return power / (1 + power)


def wood_anderson_mm(
    segment: Segment, response: Callable[[NDArray], NDArray], corners_hz: Sequence[float], top_hz: float
) -> tuple[NDArray[np.float32], float]:
    """The trace (corners, samples) above each high-pass corner, and its sampling rate.

    ``response`` gives counts per m/s. The filters have zero phase, which takes least from a pulse's height.
    Slow data are interpolated, so that no peak at up to ``top_hz`` is lost between samples.
    """
    from scipy import fft  # Slow to import, and many jobs need only the response.

    data, rate_hz = segment.data.astype(np.float64), segment.rate_hz
    samples, pad = len(data), int(SETTLING_PERIODS * rate_hz / min(corners_hz)) + 1
    ramp = np.linspace(-1, 1, samples)
    data -= data.mean() + ramp * (np.sum(ramp * data) / np.sum(ramp * ramp))
    data = np.pad(data, pad, "reflect")
    taper = np.sin(0.5 * np.pi * np.arange(pad) / pad) ** 2
    data[:pad] *= taper
    data[-pad:] *= taper[::-1]
    size = fft.next_fast_len(len(data), real=True)
    frequencies_hz = fft.rfftfreq(size, 1 / rate_hz)

    # Responses are smooth and slow to evaluate.
    grid_hz = np.geomspace(min(corners_hz) / 8, rate_hz / 2, RESPONSE_POINTS)
    counts = response(grid_hz)
    floor = WATER_LEVEL * np.median(np.abs(counts[grid_hz > min(max(corners_hz), rate_hz / 4)]))
    transfer = wood_anderson_response(grid_hz) * np.conj(counts) / np.maximum(np.abs(counts), floor) ** 2
    transfer *= np.sin(0.5 * np.pi * np.clip((0.45 - grid_hz / rate_hz) / 0.1, 0, 1)) ** 2
    spectrum = fft.rfft(data, size) * np.interp(frequencies_hz, grid_hz, transfer, left=0)

    finer = int(np.clip(np.ceil(LEAST_SAMPLES_PER_PERIOD * top_hz / rate_hz), 1, 4))
    # Once filtered, the spectrum spans few enough decades for single precision.
    filtered = (spectrum * (finer * highpass_gain(frequencies_hz, np.array(corners_hz)[:, None]))).astype(np.complex64)
    return fft.irfft(filtered, size * finer)[:, pad * finer : (pad + samples) * finer], rate_hz * finer
