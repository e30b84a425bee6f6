"""What a station records besides earthquakes: coloured noise, glitches and gaps."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from quakesieve.constants import DAY_S
from quakesieve.synthetic.network import Station
from quakesieve.synthetic.scenario import Scenario
from quakesieve.synthetic.seismogram import anti_alias, band_gain

KERNEL_SAMPLES = 4096
BLOCK_SAMPLES = 2**16 - KERNEL_SAMPLES
GLITCH_SAMPLES = 1024
MICROSEISM_HZ = 0.2


class Noise:
    """Endless three-component noise, in blocks that join without a seam. Its RMS within the band is about 1.

    Each station has its own spectral slope, microseism, cultural hump and machine line, and swells slowly.
    """

    def __init__(self, scenario: Scenario, station: Station) -> None:
        self._random = random = scenario.random("noise", station.index)
        frequencies_hz = fft.rfftfreq(KERNEL_SAMPLES, 1 / scenario.rate_hz)
        octaves = np.log2(np.maximum(frequencies_hz, frequencies_hz[1]) / scenario.dominant_hz)

        def hump(height: float, centre: float, width: float) -> NDArray[np.float64]:
            return height * np.exp(-0.5 * ((octaves - centre) / width) ** 2)

        shape = (
            2 ** (random.uniform(-0.6, 0.1) * np.maximum(octaves, -4))
            + hump(random.uniform(15, 50), np.log2(MICROSEISM_HZ / scenario.dominant_hz), 0.6)
            + hump(random.uniform(0, 1.5), random.uniform(-1.5, 1.5), 0.4)
            + hump(random.uniform(0, 5), random.uniform(0, 2), 0.01)
        )
        shape = shape * np.abs(station.sensor(frequencies_hz)) * anti_alias(scenario, frequencies_hz)
        shape /= np.sqrt(np.mean((shape * band_gain(scenario, frequencies_hz)) ** 2))
        kernel = fft.fftshift(fft.irfft(shape)) * np.hanning(KERNEL_SAMPLES)
        self._filter = fft.rfft(kernel, BLOCK_SAMPLES + KERNEL_SAMPLES).astype(np.complex64)
        self._history = random.standard_normal((3, KERNEL_SAMPLES), np.float32)
        self._swell_radians = 2 * np.pi / (scenario.rate_hz * np.array([random.uniform(600, 3000), DAY_S]))
        self._swell_phase = random.uniform(0, 2 * np.pi, 2)

    def block(self) -> NDArray[np.float32]:
        white = np.hstack([self._history, self._random.standard_normal((3, BLOCK_SAMPLES), np.float32)])
        self._history = white[:, -KERNEL_SAMPLES:]
        phase = self._swell_phase[:, None] + self._swell_radians[:, None] * np.arange(BLOCK_SAMPLES)
        self._swell_phase = (self._swell_phase + self._swell_radians * BLOCK_SAMPLES) % (2 * np.pi)
        swell = 1 + 0.12 * np.sin(phase.astype(np.float32)).sum(axis=0)
        return fft.irfft(fft.rfft(white) * self._filter)[:, KERNEL_SAMPLES:] * swell


def draw_gaps(scenario: Scenario, station: Station) -> NDArray[np.int64]:
    """(gaps, 2): the first missing sample and the first one back, from 3 samples to 20 crossing times apart."""
    random = scenario.random("faults", station.index, 0)
    starts = _poisson_samples(scenario, scenario.gaps_per_hour, random)
    longest = max(min(20 * scenario.crossing_s, 0.1 * scenario.duration_s) * scenario.rate_hz, 3)
    lengths = np.exp(random.uniform(np.log(3), np.log(longest), len(starts)))
    return np.c_[starts, starts + lengths.round().astype(np.int64)]


def draw_glitch_starts(scenario: Scenario, station: Station) -> NDArray[np.int64]:
    return _poisson_samples(scenario, scenario.glitches_per_hour, scenario.random("faults", station.index, 1))


def glitch(scenario: Scenario, station: Station, number: int) -> NDArray[np.float64]:
    """(3, GLITCH_SAMPLES) in units of the noise: a spike or a decaying step on one channel, or a thump on all."""
    random = scenario.random("faults", station.index, 2, number)
    samples, shape = np.arange(GLITCH_SAMPLES), np.zeros((3, GLITCH_SAMPLES))
    channel, size = random.integers(len(station.channels)), random.choice([-1, 1]) * 10 ** random.random()
    match random.integers(3):
        case 0:
            shape[channel, 0] = 100 * size
        case 1:
            shape[channel] = 30 * size * np.exp(-samples / random.uniform(20, 100))
        case _:
            cycles = samples * scenario.dominant_hz * random.uniform(0.7, 2) / scenario.rate_hz
            envelope = np.exp(-cycles / random.uniform(1, 5)) * (1 - samples / GLITCH_SAMPLES)
            shape[:] = 6 * size * random.normal(size=(3, 1)) * envelope * np.sin(2 * np.pi * cycles)
    return shape


def _poisson_samples(scenario: Scenario, per_hour: float, random: np.random.Generator) -> NDArray[np.int64]:
    times_s = random.uniform(scenario.start_s, scenario.end_s, random.poisson(per_hour * scenario.duration_s / 3600))
    return np.sort(times_s * scenario.rate_hz).astype(np.int64)
