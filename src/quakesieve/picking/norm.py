"""The Norm picker (McBrearty et al. 2019): onsets in an envelope that is normalised by its own local RMS."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from quakesieve.config.features import FeatureSettings
from quakesieve.constants import SIGMA_PER_MAD
from quakesieve.features.classic import trailing_sum
from quakesieve.picking.peaks import local_maxima


@dataclass(frozen=True)
class NormWindows:
    """The slice that is normalised, the moving average, and the linear fit."""

    slice_s: float
    smooth_s: float
    fit_s: float

    @classmethod
    def of(cls, settings: FeatureSettings) -> "NormWindows":
        """A slice lasts a few times as long as a small earthquake, on any scale of network."""
        return cls(8 * settings.long_window_s, settings.short_window_s, 2 * settings.short_window_s)


def mean_envelope(data: NDArray[np.floating], valid: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Over the components (rows) that are valid at each sample."""
    samples, total = data.shape[1], np.zeros(data.shape[1])
    length = fft.next_fast_len(samples, real=True)
    for trace, live in zip(data, valid, strict=True):
        if live.any():
            trace = trace.astype(float)
            total += live * np.hypot(trace, fft.irfft(-1j * fft.rfft(trace, length), length)[:samples])
    return total / np.maximum(valid.sum(axis=0), 1)


def norm_slope(envelope: NDArray[np.float64], live: NDArray[np.bool_], rate_hz: float, windows: NormWindows) -> NDArray:
    """The slope, per second, of the stack of normalised and smoothed slices. A slice starts at every sample.

    A sample's stack is then its smoothed value times the mean of 1 / RMS over the slices that hold it.
    """
    length = max(round(windows.slice_s * rate_hz), 1)
    filled = trailing_sum(np.pad(live, (0, length - 1)), length)
    energy = trailing_sum(np.pad(envelope**2, (0, length - 1)), length)
    gain = np.sqrt(np.divide(filled, energy, out=np.zeros_like(energy), where=energy > 0))
    # A slice counts for as much of it as was recorded.
    gain = (trailing_sum(gain * filled, length) / np.maximum(trailing_sum(filled, length), 1))[length - 1 :]
    smooth, half = _half(windows.smooth_s, rate_hz), _half(windows.fit_s, rate_hz)
    stack = gain * ndimage.correlate1d(envelope, np.full(2 * smooth + 1, 1 / (2 * smooth + 1)), mode="constant")
    lags = np.arange(-half, half + 1.0)
    return ndimage.correlate1d(stack, rate_hz * lags / np.square(lags).sum(), mode="constant")


def norm_picks(
    data: NDArray[np.floating], valid: NDArray[np.bool_], rate_hz: float, windows: NormWindows, threshold: float
) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """One station's picks as samples, and each one's slope in robust standard deviations of the station's slopes.

    There is no pick where a component starts or stops.
    """
    live = np.asarray(valid.any(axis=0))
    slope = norm_slope(mean_envelope(data, valid), live, rate_hz, windows)
    reach = _half(windows.smooth_s, rate_hz) + _half(windows.fit_s, rate_hz)
    changes = np.asarray(np.diff(valid, axis=1, prepend=False).any(axis=0))
    changes[-1:] = True
    usable = live & ~ndimage.maximum_filter1d(changes, 4 * reach + 1)
    spread = SIGMA_PER_MAD * np.median(np.abs(slope[usable])) if usable.any() else 0.0
    if not spread > 0:
        return np.zeros(0, np.intp), np.zeros(0)
    at = local_maxima(slope / spread, threshold, reach)
    at = at[usable[at]]
    return at, slope[at] / spread


def _half(window_s: float, rate_hz: float) -> int:
    return max(round(window_s * rate_hz / 2), 1)
