"""Time series as they pass between stages.

Times are UTC seconds since 1970. Sample ``n`` of the absolute grid at ``rate_hz`` lies at ``n / rate_hz``.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

COMPONENTS = ("Z", "N", "E")
"""Rows of a waveform. N and E stand for the first and second horizontal, however those are turned."""


@dataclass(frozen=True)
class Segment:
    """An unbroken run of one channel's raw samples, as recorded."""

    start_s: float
    rate_hz: float
    data: NDArray[np.number]

    @property
    def end_s(self) -> float:
        """The time just after the last sample."""
        return self.start_s + len(self.data) / self.rate_hz


@dataclass(frozen=True)
class Traces:
    """Waveforms or features of a network on the absolute sample grid.

    ``data`` and ``valid`` have the shape (stations, rows, samples), and ``data`` is 0 wherever ``valid`` is false.
    """

    data: NDArray[np.float32]
    valid: NDArray[np.bool_]
    start_sample: int
    rate_hz: float
    station_ids: tuple[str, ...]
    rows: tuple[str, ...] = COMPONENTS

    @property
    def samples(self) -> int:
        return int(self.data.shape[-1])

    @property
    def start_s(self) -> float:
        return self.start_sample / self.rate_hz

    @property
    def end_s(self) -> float:
        """The time just after the last sample."""
        return (self.start_sample + self.samples) / self.rate_hz


def grid_samples(start_s: float, end_s: float, rate_hz: float) -> tuple[int, int]:
    """The first sample and the number of samples of the absolute grid that cover a span."""
    first = math.floor(start_s * rate_hz)
    return first, math.ceil(end_s * rate_hz) - first
