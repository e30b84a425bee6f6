"""Searching a chunk with decoys: templates altered so that they fit no earthquake, and whose peaks are all chance.

A reversed template has the spectrum of the real one and meets the same bursts of energy at all stations at once. A
template with its stations shifted apart still fits any one station's earthquakes. Each kind shows a way to a false
match that the other misses, and at each score the higher rate counts.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.calibration.chance_curve import ChanceCurve, fit_gaussian_tail, highest_of
from quakesieve.calibration.station_shifts import station_shifts
from quakesieve.catalog.peaks import Peaks
from quakesieve.constants import DAY_S
from quakesieve.matching.scan import Scanner, Spread, lasting_sample
from quakesieve.matching.scan_memory import ScanMemory
from quakesieve.templates.bank import Bank

TAILS = (200, 50, 15)
"""The numbers of highest peaks that tails are fitted to. They give the decay to 7%, 14% and 26%."""

_DECOY_SHARE = 0.025
"""Of the bank, for each kind, so that calibration adds a twentieth to a long search."""
_ENOUGH_OUTPUTS = 2e7
"""Scanning this many samples costs about a second, which any job can afford."""
_FEWEST_DECOYS = 8
"""With fewer, one template's quirks would set the threshold."""
_CROSSINGS_A_SAMPLE = 0.1
"""Gaussian noise that fills a fair part of the band rises through z about this many times exp(-z²/2) a sample."""
_TABLE_ROWS = 24
_FLOOR_STEP = 0.125


def gaussian_threshold(outputs: float) -> float:
    """About the score that Gaussian noise reaches once in this many outputs."""
    return math.sqrt(2 * math.log(max(_CROSSINGS_A_SAMPLE * outputs, math.e)))


class DecoyPlan(NamedTuple):
    templates: NDArray[np.int64]
    copies: int
    floor: float
    """Low enough to leave a tail to fit."""


def plan_decoys(templates: int, outputs: int) -> DecoyPlan:
    """For each kind: a share of the bank, spread over it; more on a short recording, and copies of a tiny bank.

    As a bank grows, it keeps most of its decoys and their floor, so their peaks need not be sought again.
    """
    wanted = max(_DECOY_SHARE * templates, _ENOUGH_OUTPUTS / max(outputs, 1), _FEWEST_DECOYS)
    count = min(templates, math.ceil(wanted))
    copies = min(math.ceil(min(wanted, _FEWEST_DECOYS * templates) / max(count, 1)), _FEWEST_DECOYS)
    floor = gaussian_threshold(count * copies * outputs / (10 * TAILS[0])) // _FLOOR_STEP * _FLOOR_STEP
    return DecoyPlan(lasting_sample(templates, count), copies, floor)


def _generators(bank: Bank) -> Iterator[np.random.Generator]:
    """One for each decoy, seeded by its template and by which copy of that it is."""
    copies = bank.events.groupby("event_id").cumcount().tolist()
    return (np.random.default_rng([*name.encode(), copy]) for name, copy in zip(bank.ids, copies, strict=True))


def reversed_templates(bank: Bank) -> Bank:
    """Each window reversed about its loudest moment. Stations' signs are drawn at random, so that copies differ."""
    windows = bank.windows.copy()
    pivot = np.round(2 * windows["loudest_s"] * bank.rate_hz).astype(np.int32)
    windows["moveout"] = np.where(windows["weight"] > 0, pivot - (windows["moveout"] + bank.length - 1), 0)
    for own, random in zip(windows, _generators(bank), strict=True):
        own["gain"] *= random.choice([-1, 1], len(own))[
            np.cumsum(np.diff(own["station"], prepend=own["station"][0]) != 0)
        ]
    return replace(bank, windows=windows, samples=bank.samples[..., ::-1])


def shifted_templates(bank: Bank) -> Bank:
    """Each station's windows moved together, by at least half a window against any other station's."""
    windows, arrivals_s = bank.windows.copy(), bank.arrivals_s.copy()
    for own, times_s, random in zip(windows, arrivals_s, _generators(bank), strict=True):
        used = own["weight"] > 0
        stations, number = np.unique(own["station"][used], return_inverse=True)
        shifts = station_shifts(np.arange(len(stations)), np.inf, random, bank.length / 2)
        shifts = np.round(shifts - shifts.mean()).astype(np.int32)
        own["moveout"][used] += shifts[number]
        own["loudest_s"][used] += shifts[number] / bank.rate_hz
        times_s[stations] += shifts[:, None] / bank.rate_hz
    return replace(bank, windows=windows, arrivals_s=arrivals_s)


@dataclass(frozen=True)
class Decoys:
    """The peaks that one kind of decoy gave above ``floor`` in ``searched_s``, standing in for ``templates``."""

    bank: Bank
    peaks: Peaks
    floor: float
    templates: int
    searched_s: float

    def chance(self) -> ChanceCurve:
        days = len(self.bank) / self.templates * self.searched_s / DAY_S
        return fit_gaussian_tail(self.peaks.score, days, TAILS, floor=self.floor)


def chance_of(decoys: Sequence[Decoys]) -> ChanceCurve:
    return highest_of([kind.chance() for kind in decoys])


def calibration_rows(decoys: Sequence[Decoys]) -> pd.DataFrame:
    """The rates counted and fitted at a few scores."""
    curves = [kind.chance() for kind in decoys]
    best = np.append(np.sort(np.concatenate([curve.peaks for curve in curves]))[::-1], decoys[0].floor)
    scores = best[np.unique(np.geomspace(1, len(best), _TABLE_ROWS).round().astype(int))[::-1] - 1]
    columns = {
        "templates": decoys[0].templates,
        "decoys": sum(len(kind.bank) for kind in decoys),
        "searched_s": decoys[0].searched_s,
        "score": scores,
        "observed_per_day": np.max([curve.counted_per_day(scores) for curve in curves], axis=0),
        "false_alarms_per_day": highest_of(curves).per_day(scores),
    }
    return pd.DataFrame(columns)


def scan_decoys(scanner: Scanner, spread: Spread, memory: ScanMemory) -> list[Decoys]:
    """One entry for each kind, or none if no template has live data."""
    live = scanner.live_templates()
    if not len(live) or scanner.stop <= scanner.start:
        return []
    plan = plan_decoys(len(live), scanner.stop - scanner.start)
    sample = scanner.bank.take(np.repeat(live[plan.templates], plan.copies))
    # A decoy has no event of its own.
    sample = replace(sample, events=sample.events.assign(reference_s=np.nan))
    kinds = (_scan(scanner.with_bank(alter(sample)), plan.floor, len(live), spread, memory) for alter in _KINDS)
    return [kind for kind in kinds if kind.searched_s]


def _scan(scanner: Scanner, floor: float, templates: int, spread: Spread, memory: ScanMemory) -> Decoys:
    found, searched = memory.scan(scanner, np.full(len(scanner.bank), floor), spread)
    rate_hz = scanner.waveforms.rate_hz
    return Decoys(scanner.bank, found.in_double(), floor, templates, searched.max() / rate_hz)


_KINDS = (reversed_templates, shifted_templates)
