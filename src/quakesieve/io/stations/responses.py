"""Instrument responses to ground velocity."""

import threading
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quakesieve.catalog.station_ids import split_channel_id
from quakesieve.io.stations.positions import read_all_epochs
from quakesieve.io.stations.stationxml import Element, Epoch, number

Spectrum = NDArray[np.complex128]

_LENGTHS_M = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "UM": 1e-6, "NM": 1e-9}
_DERIVATIVES = {"": 0, "S": 1, "S**2": 2, "S^2": 2, "S2": 2, "S/S": 2}
_AGREEMENT = 0.02


class Responses:
    """The responses in a station file or folder, read on first use. A plain table of stations has none."""

    def __init__(self, stations_path: str | Path) -> None:
        self._path = stations_path
        self._epochs: dict[tuple[str, str, str], list[Epoch]] | None = None
        self._parsed: dict[int, _Response] = {}
        self._lock = threading.Lock()

    def velocity_response(self, seed_id: str, time_s: float, frequencies_hz: ArrayLike) -> Spectrum | None:
        """Counts per m/s at that time. None if no response is given, or several that disagree."""
        network, station, location, channel = (code.upper() for code in split_channel_id(seed_id))
        with self._lock:
            epochs = self._load().get((station, location, channel), [])
            own = [epoch for epoch in epochs if epoch.network.upper() == network]
            epochs = own or [epoch for epoch in epochs if not network or not epoch.network]
            current = [(epoch, self._parse(epoch)) for epoch in epochs if epoch.start_s <= time_s < epoch.end_s]
        current = [(epoch, response) for epoch, response in current if response.known]
        if not current or len({epoch.network for epoch, _ in current}) > 1:
            return None
        # An epoch that was never closed gives way to the one that follows it.
        latest_s = max(epoch.start_s for epoch, _ in current)
        responses = [response for epoch, response in current if epoch.start_s == latest_s]
        best = max(responses, key=lambda response: len(response.filters))
        for other in responses:
            if (
                other is not best
                and abs(abs(best.at(other.frequency_hz) / other.at(other.frequency_hz)) - 1) > _AGREEMENT
            ):
                return None
        return best.at(frequencies_hz)

    def _parse(self, epoch: Epoch) -> "_Response":
        if id(epoch) not in self._parsed:
            self._parsed[id(epoch)] = _Response(epoch.response)
        return self._parsed[id(epoch)]

    def _load(self) -> dict[tuple[str, str, str], list[Epoch]]:
        if self._epochs is None:
            found = defaultdict(list)
            for epoch in read_all_epochs(self._path):
                if epoch.response is not None:
                    found[epoch.station.upper(), epoch.location.upper(), epoch.channel.upper()].append(epoch)
            self._epochs = found
        return self._epochs


class _Response:
    """The shape of the stages, scaled to the overall sensitivity at its frequency.

    FIR stages count in amplitude only: digitisers correct their time stamps for the delay.
    """

    def __init__(self, element: Element) -> None:
        stages = element.findall("{*}Stage")
        self.filters = [found for stage in stages for found in _filters(stage)]
        self.fir_gains = [found for stage in stages for found in _fir_gains(stage)]
        gain = number(element, "InstrumentSensitivity/Value")
        self.frequency_hz = number(element, "InstrumentSensitivity/Frequency")
        if stages and not abs(gain) > 0:
            gain = float(np.prod([number(stage, "StageGain/Value", 1.0) for stage in stages]))
            self.frequency_hz = number(stages[0], "StageGain/Frequency")
        if not self.frequency_hz > 0:
            self.frequency_hz = 1.0
        units = (element.findtext(".//{*}InputUnits/{*}Name") or "").upper().replace(" ", "").replace("SEC", "S")
        length, _, time = units.partition("/")
        self.derivative = _DERIVATIVES.get(time, -1)
        level = float(np.abs(self._shape(np.array(self.frequency_hz))))
        self.scale = gain / _LENGTHS_M.get(length, np.nan) / level if level > 0 else np.nan
        self.known = self.derivative >= 0 and 0 < abs(self.scale) < np.inf

    def at(self, frequencies_hz: ArrayLike) -> Spectrum:
        frequencies = np.asarray(frequencies_hz, float)
        with np.errstate(divide="ignore", invalid="ignore"):
            response = self.scale * self._shape(frequencies) * (2j * np.pi * frequencies) ** (self.derivative - 1)
        return np.where(np.isfinite(response), response, 0)

    def _shape(self, frequencies_hz: NDArray[np.float64]) -> Spectrum:
        shape = np.ones(frequencies_hz.shape, complex)
        for kind, rate_hz, sign, zeros, poles in self.filters:
            variable = 1j * frequencies_hz * (1 if "HERTZ" in kind else 2 * np.pi)
            if "DIGITAL" in kind:
                variable = np.exp(variable / rate_hz)
            shape *= sign * np.prod(variable[..., None] - zeros, -1) / np.prod(variable[..., None] - poles, -1)
        for grid_hz, gains in self.fir_gains:
            shape *= np.interp(np.abs(frequencies_hz), grid_hz, gains)
        return shape


def _fir_gains(stage: Element) -> Iterator[tuple[NDArray[np.floating], NDArray[np.floating]]]:
    """Frequencies, and the gain at them, of the stage's FIR filter if it has one."""
    rate_hz = number(stage, "Decimation/InputSampleRate")
    for part in stage.iterchildren("{*}FIR", "{*}Coefficients"):
        taps = [float(tap.text) for tap in part.iterchildren("{*}NumeratorCoefficient", "{*}Numerator")]
        taps += {"EVEN": taps[::-1], "ODD": taps[-2::-1]}.get(part.findtext("{*}Symmetry"), [])
        if len(taps) > 1 and rate_hz > 0 and len(part.findall("{*}Denominator")) < 2:
            points = 1 << max(10, (16 * len(taps)).bit_length())
            yield np.fft.rfftfreq(points, 1 / rate_hz), np.abs(np.fft.rfft(taps, points))


def _filters(stage: Element) -> Iterator[tuple[str, float, float, Spectrum, Spectrum]]:
    """The stage's kind of transfer function, input rate, sign, zeros and poles, if it is not flat."""
    rate_hz = number(stage, "Decimation/InputSampleRate")
    for part in stage.iterchildren("{*}PolesZeros", "{*}Coefficients"):
        kind = (part.findtext("{*}PzTransferFunctionType") or part.findtext("{*}CfTransferFunctionType") or "").upper()
        sign = -1.0 if number(part, "NormalizationFactor") < 0 else 1.0
        zeros, poles = (
            np.array([complex(number(root, "Real"), number(root, "Imaginary")) for root in part.iterfind(tag)])
            for tag in ("{*}Zero", "{*}Pole")
        )
        if len(part.findall("{*}Denominator")) > 1:
            # Digital coefficients multiply rising powers of 1/z; analogue ones, rising powers of s.
            order = 1 if "DIGITAL" in kind else -1
            zeros, poles = (
                np.roots([float(term.text) for term in part.iterfind(tag)][::order])
                for tag in ("{*}Numerator", "{*}Denominator")
            )
        if len(zeros) + len(poles) and ("DIGITAL" not in kind or rate_hz > 0):
            yield kind, rate_hz, sign, zeros, poles
