"""What a network is shown: unbroken stretches, filtered as its weights ask, with missing components filled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakesieve.errors import InputError
from quakesieve.features.neural_weights import COMPONENT_ROWS
from quakesieve.waveforms.butterworth import apply_sections, butterworth, steady_state

_CORNER_KEYS = {"bandpass": ("freqmin", "freqmax"), "highpass": ("freq",), "lowpass": ("freq",)}


@dataclass(frozen=True)
class _Filter:
    sections: NDArray[np.float64]
    zero_phase: bool

    def __call__(self, values: NDArray) -> NDArray:
        for _ in range(1 + self.zero_phase):
            # Starting from the steady state keeps an offset from ringing like an arrival.
            values = apply_sections(self.sections, values, steady_state(self.sections) * values[0])
            values = values[::-1] if self.zero_phase else values
        return values


class ModelInput:
    """Turns Z, N and E rows into the channels of one SeisBench model."""

    def __init__(self, model: Any, high_pass_hz: float = 0.0, band_hz: Sequence[float] = ()) -> None:
        """``high_pass_hz`` serves where the weights ask for no filter, and ``band_hz`` always. Both are on the model's
        own time scale."""
        self._components = list(model.component_order)
        fallback = _gentle_high_pass(high_pass_hz, model.sampling_rate) if high_pass_hz else None
        self._filters = [_filter_of(model, component) or fallback for component in self._components]
        if band_hz:
            passes = _filter(model.sampling_rate, "bandpass", list(band_hz), {})
            self._filters = [passes] * len(self._components)

    def __call__(self, data: NDArray, live: NDArray[np.bool_]) -> NDArray[np.float32]:
        """A lone horizontal stands in for the other. Any other missing channel is zero, as in training."""
        channels = np.zeros((len(self._components), data.shape[1]), np.float32)
        for channel, component, apply in zip(channels, self._components, self._filters, strict=True):
            row = COMPONENT_ROWS[component]
            if row in (1, 2) and not live[row]:
                row = 3 - row
            if live[row]:
                channel[:] = apply(data[row]) if apply else data[row]
        return channels


def stretches(valid: NDArray[np.bool_], shortest: int) -> Iterator[tuple[int, int]]:
    """Start and stop of each run of samples over which the same components, at least one, are live."""
    changes = np.flatnonzero((valid[:, 1:] != valid[:, :-1]).any(axis=0)) + 1
    for start, stop in pairwise([0, *changes.tolist(), valid.shape[1]]):
        if stop - start >= shortest and valid[:, start].any():
            yield start, stop


def _gentle_high_pass(corner_hz: float, rate_hz: float) -> _Filter:
    """One pole keeps microseism and long-period coda from hiding small events, and leaves onsets their shape."""
    return _Filter(butterworth(1, [min(corner_hz, rate_hz / 10)], "highpass", rate_hz), zero_phase=False)


def _filter_of(model: Any, component: str) -> _Filter | None:
    """The Butterworth filter that ObsPy's ``Stream.filter`` would make of the model's arguments."""
    arguments, keywords = model.filter_args, model.filter_kwargs
    if isinstance(arguments, dict):
        pattern = next((key for key in arguments if fnmatch("HH" + component, key)), None)
        arguments, keywords = arguments.get(pattern), keywords.get(pattern)
    if not arguments and not keywords:
        return None
    keywords = keywords or {}
    kind: Any = arguments[0] if arguments else keywords.get("type")
    if kind not in _CORNER_KEYS or any(key not in keywords for key in _CORNER_KEYS[kind]):
        raise InputError(
            f"These weights ask for the filter {kind} {keywords}; use weights with a {', '.join(_CORNER_KEYS)} or none."
        )
    return _filter(model.sampling_rate, kind, [keywords[key] for key in _CORNER_KEYS[kind]], keywords)


def _filter(rate_hz: float, kind: Any, corners_hz: list[float], keywords: dict[str, Any]) -> _Filter | None:
    if corners_hz[-1] >= rate_hz / 2:
        if kind != "bandpass":
            return None
        kind, corners_hz = "highpass", corners_hz[:1]
    sections = butterworth(keywords.get("corners", 4), corners_hz, kind, rate_hz)
    return _Filter(sections, bool(keywords.get("zerophase", False)))
