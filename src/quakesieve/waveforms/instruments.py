"""A network's sensors through time, and recordings made to look as if each station had always had one sensor.

A station's reference is the sensor that it has when its data begin, set upright if it is not. So a station that never
changes keeps its counts, and a template that is cut at one time fits at every other.
"""

import copy
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.waveforms.conditioning import condition
from quakesieve.waveforms.filtering import Band
from quakesieve.waveforms.joining import trim
from quakesieve.waveforms.sensor_change import SensorChange, Setup, changed, setup_frequencies_hz
from quakesieve.waveforms.traces import COMPONENTS, Segment

Spectrum = NDArray[np.complex128]

RESPONSE_HZ = np.geomspace(1e-3, 1e5, 801)
"""Responses are kept at a hundred frequencies a decade, between which a straight line is right to under 0.1%."""

_UNKNOWN = np.full(len(RESPONSE_HZ), np.nan, complex)


class Instruments:
    def __init__(
        self, epochs: pd.DataFrame, responses: Mapping[str, Spectrum], began_s: Mapping[str, float], band_hz: Band
    ) -> None:
        """``responses`` are counts per m/s at ``RESPONSE_HZ``, and ``began_s`` says when each station's data begin."""
        self.band_hz, self._responses, self._began_s = band_hz, responses, began_s
        self._epochs: dict[tuple[str, int], list[Any]] = {}
        for epoch in epochs.sort_values("from_s", kind="stable").itertuples(index=False):
            self._epochs.setdefault((str(epoch.station_id), int(epoch.row)), []).append(epoch)
        self.changes = cache(self._changes)

    def in_band(self, band_hz: Band) -> "Instruments":
        other = copy.copy(self)
        other.band_hz, other.changes = band_hz, cache(other._changes)
        return other

    def response(self, station_id: str, component: str, time_s: float, frequencies_hz: ArrayLike) -> Spectrum | None:
        """Counts per m/s of the channel as it recorded then; None if the metadata do not say."""
        epochs = self._epochs.get((station_id, COMPONENTS.index(component)), ())
        key = next((epoch.response for epoch in epochs if epoch.from_s <= time_s < epoch.until_s), "")
        return _at(self._responses[key], frequencies_hz) if key in self._responses else None

    def setup(self, station_id: str, time_s: float) -> Setup:
        """Where the metadata have a gap, a channel is taken to be as it last was, or as it is first described."""
        axes, spectra = np.full((3, 3), np.nan), [_UNKNOWN] * 3
        for row in range(3):
            epochs = self._epochs.get((station_id, row), [])
            for serving in [epoch for epoch in epochs if epoch.from_s <= time_s < epoch.until_s]:
                own = [epoch for epoch in epochs if epoch.item == serving.item]
                own = [epoch for epoch in own if epoch.from_s <= time_s][::-1] + own
                described = next((epoch for epoch in own if epoch.response in self._responses), None)
                pointed = next((epoch for epoch in own if not np.isnan(epoch.azimuth_deg + epoch.dip_deg)), serving)
                azimuth, dip = np.radians([pointed.azimuth_deg, pointed.dip_deg])
                axes[row] = -np.sin(dip), np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth)
                spectra[row] = self._responses[described.response] if described else _UNKNOWN
        return Setup(axes, np.array([_at(spectrum, setup_frequencies_hz(self.band_hz)) for spectrum in spectra]))

    def reference(self, station_id: str) -> Setup:
        """A channel that the station gains later is taken as it first is."""
        began_s = self._began_s.get(station_id, 0.0)
        first = self.setup(station_id, began_s)
        axes, spectra = first.axes.copy(), first.counts_per_m_s.copy()
        for time_s in (time_s for time_s in self._edges_s(station_id) if began_s < time_s < np.inf):
            if not np.isnan(axes).any() and not np.isnan(spectra).any():
                break
            later = self.setup(station_id, time_s)
            axes, spectra = (
                np.where(np.isnan(axes), later.axes, axes),
                np.where(np.isnan(spectra), later.counts_per_m_s, spectra),
            )
        return Setup(axes, spectra).upright()

    def _edges_s(self, station_id: str) -> list[float]:
        epochs = [epoch for row in range(3) for epoch in self._epochs.get((station_id, row), ())]
        return sorted({-np.inf, np.inf, *(edge for epoch in epochs for edge in (epoch.from_s, epoch.until_s))})

    def _changes(self, station_id: str) -> list[tuple[float, float, SensorChange | None]]:
        """Spans that cover all time, and what brings each to the reference; None if it needs nothing."""
        reference = self.reference(station_id)
        spans: list[tuple[float, float, SensorChange | None]] = []
        for from_s, until_s in pairwise(self._edges_s(station_id)):
            found = SensorChange.between(self.setup(station_id, from_s), reference, self.band_hz)
            change = None if found.is_none else found
            if spans and _alike(spans[-1][2], change):
                from_s = spans.pop()[0]
            spans.append((from_s, until_s, change))
        return spans

    def condition(
        self,
        station_id: str,
        components: Sequence[Sequence[Segment]],
        start_sample: int,
        samples: int,
        rate_hz: float,
        *,
        filtered: bool = True,
    ) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
        """``conditioning.condition``, in the counts of the station's reference. Each sensor is filtered on its own."""
        grid, parts = (start_sample, samples, rate_hz, self.band_hz if filtered else None), []
        for from_s, until_s, change in self.changes(station_id):
            if from_s < (start_sample + samples) / rate_hz and until_s > start_sample / rate_hz:
                part = condition([[trim(segment, from_s, until_s) for segment in row] for row in components], *grid)
                parts.append(changed(*part, change.taps(rate_hz, filtered=filtered)) if change else part)
        data, valid = parts[0]
        for more, also in parts[1:]:
            data, valid = np.where(also, more, data), valid | also
        return data, valid


def _at(spectrum: Spectrum, frequencies_hz: ArrayLike) -> Spectrum:
    return np.asarray(np.interp(np.asarray(frequencies_hz, float), RESPONSE_HZ, spectrum))


def _alike(one: SensorChange | None, other: SensorChange | None) -> bool:
    if one is None or other is None:
        return one is other
    return np.array_equal(one.turn, other.turn) and np.array_equal(one.ratio, other.ratio)
