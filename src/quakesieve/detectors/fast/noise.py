"""Repeating noise: what resembles too much of the day, and what repeats like clockwork."""

import numpy as np
from numpy.typing import NDArray

from quakesieve.detectors.fast.similarity import Similarity
from quakesieve.sorted_arrays import first_of_runs, near_any

ALIKE = 0.2
"""The Jaccard similarity at which 100 tables of 4 hashes on three components start to find a pair."""
FEWEST_BEATS = 10

_SAMPLE = 256
_BEAT_LAGS = 2
_REGULAR_SHARE = 0.6


def too_common(
    similarity: Similarity, own: slice, company: NDArray[np.float64], most: float, hashes: int
) -> NDArray[np.bool_]:
    """Which own fingerprints are alike to more than ``most`` others, going by a sample of those.

    ``company`` is the mean size of their buckets, which so many partners would raise to ``most * ALIKE ** hashes``.
    """
    common = np.zeros(len(company), bool)
    if similarity.count > most:
        suspects = np.flatnonzero(company >= most * ALIKE**hashes)
        alike = np.zeros(len(suspects))
        for row in np.random.default_rng(0).integers(similarity.count, size=_SAMPLE):
            alike += similarity.jaccard(own.start + suspects, np.full(len(suspects), row)) >= ALIKE
        common[suspects] = alike / _SAMPLE * similarity.count > most
    return common


def periodic(time: NDArray[np.int64], apart: NDArray[np.int64], merit: NDArray, columns: int) -> NDArray[np.bool_]:
    """Which pairs have, at either end, a signal whose better partners come at whole multiples of one interval."""
    if not len(time):
        return np.zeros(0, bool)
    order = np.argsort(time, kind="stable")
    opens = np.flatnonzero(first_of_runs(time[order] // (columns // 2)))
    beats = [np.zeros(0, np.int64)]
    for rows in np.split(order, opens[1:]):
        if len(rows) >= FEWEST_BEATS - 1:
            rows = rows[merit[rows] >= np.sort(merit[rows])[-3] / 2]
            if len(on_beat := _on_beat(apart[rows])):
                beats.append(int(np.median(time[rows])) + on_beat)
    marks = np.unique(np.concatenate(beats))
    return near_any(time, marks, columns // 2) | near_any(time + apart, marks, columns // 2)


def _on_beat(apart: NDArray[np.int64]) -> NDArray[np.int64]:
    """The inter-event times that keep a beat, with 0 for the signal itself; none if there is no beat."""
    times = np.sort(np.concatenate([apart, [0]]))
    times = times[np.concatenate([[True], times[1:] - times[:-1] > _BEAT_LAGS])]
    if len(times) < FEWEST_BEATS:
        return times[:0]
    gaps = np.diff(times)
    ordered = sorted(gaps.tolist())
    for guess in sorted({ordered[len(ordered) * tenths // 10] for tenths in (1, 3, 5)}):
        alike = [gap for gap in ordered if abs(gap - guess) <= _BEAT_LAGS]
        if guess >= 6 * _BEAT_LAGS and len(alike) >= 3:
            interval = sum(alike) / len(alike)
            steps = np.round(gaps / interval)
            regular = (steps >= 1) & (np.abs(gaps - steps * interval) <= _BEAT_LAGS)
            # Short intervals fit some gaps by chance.
            chance = (2 * _BEAT_LAGS + 1) / interval
            if regular.sum() >= max(FEWEST_BEATS - 1, (_REGULAR_SHARE + (1 - _REGULAR_SHARE) * chance) * len(gaps)):
                return np.append(times[np.append(regular, False) | np.append(False, regular)], 0)
    return times[:0]
