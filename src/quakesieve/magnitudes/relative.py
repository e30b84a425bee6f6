"""The size of a matched event against its template's, without the bias that noise adds."""

import numpy as np
from numpy.typing import NDArray

from quakesieve.constants import SIGMA_PER_MAD

_CLEAR_SNR = 1.5
_LEAST_LIKENESS = 0.3
_ITSELF = 0.999
"""A window that correlates this well is the template's own, and holds the same noise."""
_EQUAL_WINDOWS = 7
"""The best windows weigh the same, and are so many that the three of one station are a minority among them."""


def magnitude_difference(
    projection: NDArray, signal_rms: NDArray, noise_rms: NDArray, template_rms: NDArray, template_snr: NDArray
) -> tuple[NDArray[np.float64], ...]:
    """``log10(A / A_template)``, its standard error, and whether the event stands clear of the noise.

    The arrays are (matches, windows), with NaN for dead windows.

    ``projection`` is the least-squares factor from template to data. Noise in the data does not bias it, so it serves
    far under the noise, but it falls short when the waveforms differ. Where the event stands clear of the noise, the
    ratio of the energies, each less its noise, makes that good. That ratio may raise the estimate only so far,
    because a larger event that overlaps this one would raise it too.
    """
    with np.errstate(invalid="ignore", divide="ignore"):
        purity = 1 - 1 / template_snr.astype(np.float64) ** 2
        ratio = projection / np.where(projection * template_rms > _ITSELF * signal_rms, 1, purity)
        # Weights from the noise before the event, where known, are independent of the errors that they weigh.
        spread = np.where(noise_rms > 0, np.fmax(noise_rms, signal_rms / 2), signal_rms)
        weight = np.where(np.isfinite(ratio), np.nan_to_num(template_rms * purity / spread, posinf=0), 0)
        weight = _capped(weight)
        coherent = _weighted_median(ratio, weight)
        energy = np.sqrt(np.maximum(signal_rms**2 - noise_rms**2, 0) / purity) / template_rms
        clear = _weighted_median(signal_rms / noise_rms, weight) >= _CLEAR_SNR
        total = np.clip(_weighted_median(energy, weight), coherent, coherent / _LEAST_LIKENESS)
        amplitude = np.where(coherent > 0, np.where(clear, total, coherent), np.nan)

        readings = np.where(clear[:, None], energy, ratio)
        scatter = SIGMA_PER_MAD * _weighted_median(np.abs(readings - amplitude[:, None]), weight)
        count = weight.sum(axis=1) ** 2 / (weight**2).sum(axis=1)
        error = np.sqrt(np.pi / 2 / count) * scatter / amplitude / np.log(10)
        return np.log10(amplitude), error, clear.astype(float)


def _capped(weight: NDArray) -> NDArray[np.float64]:
    """A channel that has lost its gain looks free of noise, and would otherwise outweigh all the others."""
    rank = np.clip((weight > 0).sum(axis=1, keepdims=True), 1, _EQUAL_WINDOWS)
    return np.minimum(weight, np.take_along_axis(np.sort(weight, axis=1), weight.shape[1] - rank, 1))


def _weighted_median(values: NDArray, weight: NDArray) -> NDArray[np.float64]:
    """Along each row, without its NaNs; NaN where nothing is left. An even split gives the mean of its two sides."""
    order = np.argsort(values, axis=1, kind="stable")
    running = np.cumsum(np.take_along_axis(np.where(np.isnan(values), 0, weight), order, 1), axis=1)
    rows, half = np.arange(len(values)), running[:, -1:] / 2
    below, above = (
        values[rows, order[rows, np.argmax(running >= half * nudge, axis=1)]] for nudge in (1 - 1e-9, 1 + 1e-9)
    )
    return np.where(running[:, -1] > 0, (below + above) / 2, np.nan)
