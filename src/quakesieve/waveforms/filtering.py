"""Causal Butterworth filters that start without ringing."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from quakesieve.errors import InputError
from quakesieve.waveforms.butterworth import apply_sections, butterworth

Band = tuple[float, float]

ORDER = 4
TREND_HZ = 0.1
"""With no band, a two-pole high-pass at this frequency removes offset and drift."""

_FIT_TIME_CONSTANTS = 3.0


def time_constant_s(band_hz: Band | None) -> float:
    """The time in which the analogue filter's slowest ringing falls by a factor e."""
    if band_hz is None:
        return math.sqrt(2) / (2 * math.pi * TREND_HZ)
    low, high = band_hz
    if not 0 < low < high:
        raise InputError(f"waveforms.band_hz is [{low:g}, {high:g}]; give [low, high] with 0 < low < high.")
    prototype = np.exp(1j * np.pi * (0.5 + 0.5 / ORDER))
    poles = np.roots([1, -prototype * (high - low), low * high])
    return float(1 / (2 * np.pi * np.min(-poles.real)))


@dataclass(frozen=True)
class Filter:
    sections: NDArray[np.float64]
    ringing: NDArray[np.float64]
    """(samples, states): the output that each element of the filter's state gives with no input."""
    unsettled: int
    """How many samples at the start of a piece are not to be used."""

    def __call__(self, data: NDArray[np.float64]) -> NDArray[np.float64]:
        """``data`` filtered from the initial state that leaves the least energy in the first samples.

        An unknown past acts on the output only through that state, so the fit removes the transient of any offset,
        drift or long-period swell, whatever its size.
        """
        data = data - data[0]
        head = apply_sections(self.sections, data[: len(self.ringing)])
        state = np.linalg.lstsq(self.ringing[: len(head)], -head, rcond=1e-11)[0]
        return apply_sections(self.sections, data, state)


@lru_cache(maxsize=16)
def design(band_hz: Band | None, rate_hz: float) -> Filter:
    """The band-pass, or for no band the filter that removes the trend."""
    fitted = max(math.ceil(_FIT_TIME_CONSTANTS * time_constant_s(band_hz) * rate_hz), 4 * ORDER)
    if band_hz is None:
        sections = butterworth(2, [TREND_HZ], "highpass", rate_hz)
    elif band_hz[1] < rate_hz / 2:
        sections = butterworth(ORDER, band_hz, "bandpass", rate_hz)
    else:
        raise InputError(
            f"waveforms.band_hz reaches {band_hz[1]:g} Hz, but a rate of {rate_hz:g} Hz holds only frequencies below "
            f"{rate_hz / 2:g} Hz. Lower the band or raise waveforms.rate_hz."
        )
    states = np.eye(2 * len(sections))
    ringing = np.column_stack([apply_sections(sections, np.zeros(fitted), state) for state in states])
    return Filter(sections, ringing, 0 if band_hz is None else fitted)
