"""A frozen bank's windows as this project's sensors would have recorded them."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from quakesieve.templates.bank import Bank
from quakesieve.waveforms.instruments import Instruments
from quakesieve.waveforms.sensor_change import SensorChange, convolved

_LEAST_SHARE = 0.8
"""Of a new window's energy that the old windows can supply. With less, it would correlate at under 0.9."""


def on_reference_sensors(bank: Bank, instruments: Instruments) -> Bank:
    """A window that cannot be made, because it needs a component that was not cut, gets no weight."""
    windows, samples, times_s = bank.windows.copy(), bank.samples, bank.events["reference_s"].to_numpy()
    references = {name: instruments.reference(name) for name in bank.station_ids}
    for station, name in enumerate(bank.station_ids):
        spans = instruments.changes(name)
        if bank.setups and name in bank.setups:
            whole = SensorChange.between(bank.setups[name], references[name], instruments.band_hz)
            spans = [(-np.inf, np.inf, None if whole.is_none else whole)]
        for from_s, until_s, change in spans:
            if change is not None:
                samples, taps = samples.copy() if samples is bank.samples else samples, change.taps(bank.rate_hz)
                own = (bank.windows["station"] == station) & (bank.windows["weight"] > 0)
                for event in np.flatnonzero(own.any(axis=1) & (times_s >= from_s) & (times_s < until_s)):
                    _change(windows[event], samples[event], np.flatnonzero(own[event]), change.turn, taps)
    return replace(bank, windows=windows, samples=samples, setups=references)


def _change(
    windows: NDArray[np.void], samples: NDArray[np.int16], slots: NDArray, turn: NDArray, taps: NDArray
) -> None:
    """One template's windows at one station, in place."""
    old, recorded = windows[slots], samples[slots] * windows["gain"][slots, None].astype(float)
    for slot, window in zip(slots, old, strict=True):
        row, together = window["component"], np.flatnonzero(old["moveout"] == window["moveout"])
        if np.sum(turn[row, old["component"][together]] ** 2) < _LEAST_SHARE * np.sum(turn[row] ** 2):
            windows["weight"][slot] = 0
            continue
        values = np.sum([convolved(recorded[other], taps[row, old["component"][other]]) for other in together], axis=0)
        values -= values.mean()
        windows["rms"][slot], windows["gain"][slot] = values.std(), np.abs(values).max() / np.iinfo(np.int16).max
        samples[slot] = np.round(values / np.abs(values).max() * np.iinfo(np.int16).max)
