"""What is measured on each match that is kept: the lags of its windows, and its size against its template."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.peaks import Peaks
from quakesieve.magnitudes.relative import magnitude_difference
from quakesieve.matching.scan import Scanner
from quakesieve.tables.matches import LAGS
from quakesieve.templates.snippets import excerpts, rms

_LAGS_A_LENGTH = 20
"""Lags are sought within this share of a window, which is about a period of the band's middle. Longer ones would skip
a cycle."""
_FEWEST_LAGS = 2
"""A peak needs a sample on each side of it within the lags that are tried."""
_SAMPLES_A_BATCH = 2**22
"""It bounds the excerpts in memory to a few tens of megabytes."""


class Measured(NamedTuple):
    lags: pd.DataFrame
    """A table of ``LAGS``."""
    magnitude_difference: NDArray[np.float64]
    magnitude_difference_error: NDArray[np.float64]
    clear: NDArray[np.float64]


def measure(scanner: Scanner, matches: Peaks) -> Measured:
    bank = scanner.bank
    count = len(matches.template)
    max_lag = max(_FEWEST_LAGS, bank.length // _LAGS_A_LENGTH)
    matches_a_batch = max(1, _SAMPLES_A_BATCH // bank.samples[0].size)

    tables = []
    sizes = np.empty((3, count))
    for first in range(0, count, matches_a_batch):
        rows = np.arange(first, min(first + matches_a_batch, count))
        part = matches.take(rows)
        coefficient, ratio, lag, lag_coefficient, _ = scanner.measure(part.template, part.sample, max_lag)
        sizes[:, rows] = _sizes(scanner, part, ratio)

        live = np.nonzero(~np.isnan(coefficient))
        match, slot = live
        has_peak = np.abs(lag[live]) < max_lag
        columns = {
            "detection": rows[match],
            "slot": slot,
            "coefficient": coefficient[live],
            "lag_s": np.where(has_peak, lag[live] / bank.rate_hz, np.nan),
            "lag_coefficient": lag_coefficient[live],
            "amplitude_ratio": ratio[live],
        }
        tables.append(LAGS.make(columns))
    return Measured(LAGS.joined(tables), *sizes)


def _sizes(scanner: Scanner, matches: Peaks, amplitude_ratio: NDArray[np.float32]) -> Any:
    """What ``magnitude_difference`` gives. The noise of each window is taken just before its station's P wave."""
    bank = scanner.bank
    windows = bank.windows[matches.template]
    channels = scanner.station_rows[windows["station"]], windows["component"]
    start = matches.sample[:, None] + windows["moveout"]

    p_wave_s = bank.arrivals_s[matches.template[:, None], windows["station"], 0]
    after_p_wave = np.round((bank.window_arrivals_s(matches.template) - p_wave_s) * bank.rate_hz).astype(np.int64)
    signal = rms(excerpts(scanner.waveforms, *channels, start, bank.length))
    noise = rms(excerpts(scanner.waveforms, *channels, start - after_p_wave - bank.length, bank.length))
    return magnitude_difference(amplitude_ratio, signal, noise, windows["rms"], windows["snr"])
