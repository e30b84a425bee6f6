"""Scanning a chunk with any subset of the templates. A template's result never depends on the others."""

import math
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import same_arrival_s
from quakesieve.catalog.peaks import Peaks
from quakesieve.compute.arguments import thread_count
from quakesieve.compute.correlation import Correlator
from quakesieve.compute.screen import Screen
from quakesieve.compute.windows import Windows
from quakesieve.errors import InputError
from quakesieve.templates.bank import Bank
from quakesieve.templates.network_score import network_score
from quakesieve.waveforms.filtering import ORDER
from quakesieve.waveforms.traces import Traces

Spread = Callable[[Callable[[NDArray[np.int64]], Any], NDArray[np.int64]], list[Any]]
"""``spread(work, numbers)`` calls ``work`` on parts of ``numbers`` that cover it once, and lists the results."""

_WINDOWS_A_BATCH = 2**15
_WINDOWS_A_MEASUREMENT = 2**18
_LENGTHS_A_BLOCK = 100
"""The spread of the correlation is measured over this many window lengths: a few minutes,
in which one earthquake does not move the median."""


def pool(parts: Iterable[Peaks]) -> Peaks:
    """One or more scans together, in an order that does not tell how the templates were shared out."""
    joined = Peaks.joined(parts)
    return joined.take(np.lexsort((joined.template, joined.sample)))


def lasting_sample(total: int, count: int) -> NDArray[np.int64]:
    """Up to ``count`` numbers under ``total``, spread nearly evenly. Most of them stay when either grows."""
    golden = (5**0.5 - 1) / 2
    return np.sort(np.argsort(np.arange(total) * golden % 1)[:count])


def _top_frequency(bank: Bank) -> float:
    """In cycles a sample: where the band-pass lets a tenth of the power through."""
    if not bank.band_hz or 2 * bank.band_hz[1] >= bank.rate_hz:
        return 0.5
    return math.atan(9 ** (1 / (2 * ORDER)) * math.tan(math.pi * bank.band_hz[1] / bank.rate_hz)) / math.pi


class Scanner:
    """A chunk and a bank, ready to be compared at the origin times in ``own_s``."""

    def __init__(
        self,
        waveforms: Traces,
        bank: Bank,
        own_s: tuple[float, float],
        *,
        threads: int | None = None,
        device: str = "auto",
    ) -> None:
        if len(bank) and not math.isclose(bank.rate_hz, waveforms.rate_hz):
            raise InputError(
                f"The templates were cut at {bank.rate_hz:g} Hz, but the waveforms are at {waveforms.rate_hz:g} Hz. "
                f"Set waveforms.rate_hz to {bank.rate_hz:g}, or build the bank again."
            )
        position = {name: row for row, name in enumerate(waveforms.station_ids)}
        self.station_rows = np.array([position.get(name, -1) for name in bank.station_ids], dtype=np.int64)
        if len(bank) and self.station_rows.max() < 0:
            raise InputError(
                f"The templates' stations ({', '.join(bank.station_ids[:3])}, ...) are none of this project's "
                f"({', '.join(waveforms.station_ids[:3])}, ...). Use a bank from the same network."
            )
        self.waveforms, self.bank, self.threads = waveforms, bank, thread_count(threads)
        self.screen = Screen(_top_frequency(bank))
        # An origin may precede the data, as long as its arrivals do not.
        earliest = waveforms.start_s - int(bank.windows["moveout"].max(initial=0)) / waveforms.rate_hz
        self.start, self.stop = (
            math.ceil(min(max(edge, earliest), waveforms.end_s) * waveforms.rate_hz - 1e-3) - waveforms.start_sample
            for edge in own_s
        )
        shape = waveforms.data.shape[0] * waveforms.data.shape[1], waveforms.samples
        self._correlator = Correlator(
            waveforms.data.reshape(shape),
            waveforms.valid.reshape(shape),
            start_sample=waveforms.start_sample,
            threads=threads,
            device=device,
        )

    def with_bank(self, bank: Bank) -> "Scanner":
        """For other templates on the same stations, at the same origin times."""
        other = copy(self)
        other.bank = bank
        return other

    def exact(self) -> "Scanner":
        """One that correlates at every sample, and gives the same numbers."""
        other = copy(self)
        other.screen = self.screen._replace(skips=False)
        return other

    def parts(self, count: int, blocks: int) -> list["Scanner"]:
        """For up to ``count`` spans, spread evenly, of so many blocks of the statistics each."""
        samples, parts = blocks * _LENGTHS_A_BLOCK * self.bank.length, []
        count = min(count, math.ceil((self.stop - self.start) / samples))
        for first in np.linspace(self.start, max(self.stop - samples, self.start), 2 * count + 1)[1::2].tolist():
            parts.append(part := copy(self))
            part.start, part.stop = int(first), min(int(first) + samples, self.stop)
        return parts

    def live_templates(self) -> NDArray[np.int64]:
        """The templates that have enough stations with any data in this chunk."""
        windows = self.bank.windows
        rows = self.station_rows[windows["station"]]
        recorded = np.asarray(self.waveforms.valid.any(axis=2))
        live = recorded[rows, windows["component"]] & (rows >= 0) & (windows["weight"] > 0)
        return np.flatnonzero(network_score(np.where(live, 1.0, np.nan), windows, np.ones(len(windows))) > 0)

    def scan(
        self,
        templates: Sequence[int] | NDArray[np.integer],
        floor: float,
        *,
        min_correlation: float = 0.0,
    ) -> tuple[Peaks, NDArray[np.int64]]:
        """The peaks whose plain score reaches ``floor``, and how many samples each template could search."""
        templates = np.asarray(templates, dtype=np.int64)
        slots = self.bank.windows.shape[1]
        parts, searched = [], []
        batches = max(1, math.ceil(len(templates) * slots / _WINDOWS_A_BATCH))
        for share in np.array_split(np.arange(len(templates)), batches):
            batch = templates[share]
            windows, slot = self._windows(batch)
            peaks = self._correlator.peaks(
                windows,
                floor=floor,
                block_samples=_LENGTHS_A_BLOCK * self.bank.length,
                separation=max(1, round(same_arrival_s(self.bank.length))),
                start=self.start,
                stop=self.stop,
                screen=self.screen,
            )
            searched.append(peaks.block_live_samples.sum(axis=1, dtype=np.int64))
            kept = np.flatnonzero((peaks.coefficient >= min_correlation) & (peaks.scale > 0))
            for rows in np.array_split(kept, max(1, math.ceil(len(kept) * slots / _WINDOWS_A_MEASUREMENT))):
                measured = self._correlator.measure(windows, peaks.template[rows], peaks.sample[rows])
                coefficient = np.full((len(rows), slots), np.nan, np.float32)
                coefficient[measured.pair, slot[measured.window]] = measured.coefficient
                template = batch[peaks.template[rows]]
                layout = self.bank.windows[template]
                weight = np.where(np.isnan(coefficient), 0.0, layout["weight"].astype(np.float64))
                sigma = peaks.scale[rows] * weight.sum(axis=1) / np.sqrt((weight**2).sum(axis=1))
                parts.append(
                    Peaks(
                        template=template,
                        sample=peaks.sample[rows] + self.waveforms.start_sample,
                        correlation=peaks.coefficient[rows],
                        plain_score=peaks.coefficient[rows] / peaks.scale[rows],
                        score=network_score(coefficient, layout, sigma).astype(np.float32),
                        sigma=sigma.astype(np.float32),
                        coefficient=coefficient.astype(np.float16),
                    )
                )
        return pool(parts), np.concatenate(searched)

    def measure(self, template: NDArray[np.int64], sample: NDArray[np.int64], max_lag: int) -> NDArray[np.float32]:
        """(5, matches, slots): coefficient, amplitude ratio, best lag in samples, and the first two at that lag."""
        used, local = np.unique(template, return_inverse=True)
        windows, slot = self._windows(used)
        found = self._correlator.measure(windows, local, sample - self.waveforms.start_sample, max_lag=max_lag)
        result = np.full((5, len(template), self.bank.windows.shape[1]), np.nan, np.float32)
        result[:, found.pair, slot[found.window]] = (
            found.coefficient,
            found.amplitude_ratio,
            found.lag,
            found.lag_coefficient,
            found.lag_amplitude_ratio,
        )
        return result

    def _windows(self, templates: NDArray[np.int64]) -> tuple[Windows, NDArray[np.int64]]:
        """The kernel's view of some templates, and the slot that each of its windows came from."""
        layout = self.bank.windows[templates]
        owner, slot = np.nonzero((layout["weight"] > 0) & (self.station_rows[layout["station"]] >= 0))
        used = layout[owner, slot]
        samples = self.bank.samples[templates[owner], slot] * used["gain"][:, None]
        windows = Windows(
            template=owner.astype(np.int32),
            channel=(self.station_rows[used["station"]] * self.waveforms.data.shape[1] + used["component"]),
            moveout=used["moveout"],
            weight=used["weight"],
            length=np.full(len(used), self.bank.length, np.int32),
            samples=samples,
            templates=len(templates),
        )
        return windows, slot
