"""Findings, and how a series of good and bad observations becomes one."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.tables.stations import FAULTS

_GOOD_OUTWEIGHS = 2
"""So over two thirds of a fault's observations are bad."""
_FEWEST_BAD = 3
"""And one more for each factor of ten in the number of observations, so that chance makes no more runs
in long series."""


class Finding(NamedTuple):
    station_id: str
    start: float
    end: float
    """The fault lies between these times. They are infinite if no sound observation bounds it."""
    finding: str
    evidence: str


class Span(NamedTuple):
    start_s: float
    end_s: float
    rows: NDArray[np.intp]
    """The bad observations in it."""


def finding_table(findings: Iterable[Finding]) -> pd.DataFrame:
    return FAULTS.make(pd.DataFrame(list(findings), columns=list(Finding._fields)))


def faulty_spans(times_s: NDArray[np.float64], bad: NDArray[np.bool_], good: NDArray[np.bool_]) -> list[Span]:
    """The stretches in which bad observations prevail. Each reaches to the good ones beside it. Times are in order."""
    told = np.flatnonzero(bad | good)
    least = _FEWEST_BAD + np.log10(max(len(told), 1))
    edges_s = np.r_[-np.inf, times_s[told], np.inf]
    goods = np.r_[0, np.cumsum(~bad[told])]
    return [
        # One or two stray observations at either end of the series do not show that the station was sound there.
        Span(
            edges_s[first] if goods[first] >= _FEWEST_BAD else -np.inf,
            edges_s[stop + 1] if goods[-1] - goods[stop] >= _FEWEST_BAD else np.inf,
            told[first:stop][bad[told[first:stop]]],
        )
        for first, stop in _best_runs(np.where(bad[told], 1, -_GOOD_OUTWEIGHS), least)
    ]


def _best_runs(scores: NDArray[np.int64], least: float) -> Iterator[tuple[int, int]]:
    """Disjoint runs whose sums reach ``least``. A stretch as long of good observations divides two."""
    total, best, first, stop = 0.0, 0.0, 0, 0
    for at, score in enumerate([*scores.tolist(), -np.inf]):
        total += score
        if total > best:
            best, stop = total, at + 1
        if total <= 0 or best - total >= _GOOD_OUTWEIGHS * least:
            if best >= least:
                yield first, stop
            total, best, first = 0, 0, at + 1


def during(
    findings: pd.DataFrame, kinds: Iterable[str], station_ids: ArrayLike, times_s: ArrayLike
) -> NDArray[np.bool_]:
    """Whether each of these stations has one of these faults at each of these times."""
    station_ids, times_s = np.asarray(station_ids), np.asarray(times_s, float)
    within = np.zeros(len(times_s), bool)
    for station_id, own in findings[findings["finding"].isin(kinds)].groupby("station_id"):
        rows = np.flatnonzero(station_ids == station_id)
        for start_s, end_s in zip(own["start"], own["end"], strict=True):
            within[rows] |= (times_s[rows] > start_s) & (times_s[rows] < end_s)
    return within
