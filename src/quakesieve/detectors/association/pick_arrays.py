"""Picks as arrays, how often chance brings their like, and the search for those beside a predicted time."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

UNLABELLED = 2
"""The label of a pick that may be either phase. P is 0 and S is 1."""

# What a pick counts as P and as S, by its label. Pickers do mistake one for the other.
_LABEL_WEIGHTS = np.array([[1, 0.03], [0.03, 1], [1, 1]])
_WIDER = 8
_OCTAVES = 5


@dataclass(frozen=True)
class Arrivals:
    """Picks in order of time. ``strength`` (picks, 2) scales each one's kernel as P and as S."""

    time_s: NDArray[np.float64]
    station: NDArray[np.intp]
    label: NDArray[np.intp]
    probability: NDArray[np.float64]
    strength: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, which: NDArray | slice) -> "Arrivals":
        return Arrivals(*(column[which] for column in vars(self).values()))

    def weighted(self, factor: NDArray[np.float64]) -> "Arrivals":
        return replace(self, strength=_LABEL_WEIGHTS[self.label] * factor[:, None])


def chance_rates_hz(arrivals: Arrivals, free: NDArray[np.bool_], half_s: float) -> NDArray[np.float64]:
    """For each pick, the rate of free picks with its station and label that are about as probable, or more.

    The rate within ``half_s`` is averaged with that of a wider window, which steadies it where there are few to count.
    """
    first_s = arrivals.time_s[0]
    last_s = max(arrivals.time_s[-1], first_s + half_s)
    rates_hz = np.zeros(len(arrivals))
    kind = 3 * arrivals.station + arrivals.label
    order = np.argsort(kind, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
        time_s, doubt = arrivals.time_s[members], -arrivals.probability[members]
        # Classes of rank, each twice the size of the one above it. Equal probabilities share a class.
        level = np.log2(len(members) / np.searchsorted(np.sort(doubt), doubt, "right")).astype(np.intp)
        for own_level in np.unique(level):
            own, others_s = members[level == own_level], time_s[(level >= own_level) & free[members]]
            for reach_s in (half_s, _WIDER * half_s):
                start_s, end_s = np.clip(arrivals.time_s[own] + [[-reach_s], [reach_s]], first_s, last_s)
                count = np.searchsorted(others_s, end_s, "right") - np.searchsorted(others_s, start_s)
                rates_hz[own] += 0.5 * (count + ~free[own]) / (end_s - start_s)
    return rates_hz


def follower_rates_hz(arrivals: Arrivals, longest_s: float) -> NDArray[np.float64]:
    """What the pick before adds to each pick's chance rate: an S tends to follow a P, and a coda to follow either.

    Without this, three stations that each saw another earthquake would pass for six independent picks. The excess is
    counted over the network, for each pair of labels and each octave of the lag.
    """
    order = np.argsort(arrivals.station, kind="stable")
    ordered = arrivals[order]
    lag_s = np.append(np.where(np.diff(ordered.station) == 0, np.diff(ordered.time_s), np.inf), np.inf)
    edges_s = np.append(0, longest_s * 2.0 ** np.arange(-_OCTAVES, 3))
    octave, follower = np.searchsorted(edges_s, lag_s, "right") - 1, np.roll(ordered.label, -1)
    counts = np.zeros((3, 3, len(edges_s)))
    np.add.at(counts, (ordered.label, follower, octave), 1)
    waited_s = np.array(
        [np.clip(lag_s[ordered.label == k, None] - edges_s[:-1], 0, np.diff(edges_s)).sum(0) for k in range(3)]
    )
    # The last two octaves, beyond the longest lag, give the rate that has nothing to do with the pick before.
    usual_hz = counts[..., -3:-1].sum(axis=2) / np.maximum(waited_s[:, -2:].sum(axis=1), longest_s)[:, None]
    excess_hz = np.zeros_like(counts)
    excess_hz[..., :-3] = (counts[..., :-3] - 1) / np.maximum(waited_s[:, None, :-2], 1e-9) - usual_hz[..., None]
    doubt = -ordered.probability
    commonness = np.searchsorted(np.sort(doubt), doubt, "right") / len(doubt)
    rates_hz = np.empty(len(order))
    rates_hz[order] = commonness * np.roll(np.maximum(excess_hz[ordered.label, follower, octave], 0), 1)
    return rates_hz


class Lookup:
    """Every pick, entered once as P and once as S. A slot is ``2 * station + phase``."""

    def __init__(self, arrivals: Arrivals, stations: int) -> None:
        self.arrivals, self.stations = arrivals, stations
        self._first_s = arrivals.time_s[0] - 1 if len(arrivals) else 0.0
        self._span_s = arrivals.time_s.max(initial=self._first_s) - self._first_s + 2
        slots = np.arange(2 * stations)
        # Each slot is fenced by two entries of no strength, so that every search finds a neighbour on both sides.
        slot = np.concatenate([slots, (2 * arrivals.station[:, None] + np.arange(2)).ravel(), slots])
        fence = np.zeros(len(slots))
        order = np.argsort(slot, kind="stable")
        time_s = np.concatenate([fence - 0.5, np.repeat(arrivals.time_s - self._first_s, 2), fence + self._span_s - 1])
        self._keys = (slot * self._span_s + time_s)[order]
        self.time_s = time_s[order] + self._first_s
        self.strength = np.concatenate([fence, arrivals.strength.ravel(), fence])[order].astype(np.float32)
        self.pick = np.concatenate([fence - 1, np.arange(len(arrivals)).repeat(2), fence - 1])[order].astype(np.intp)

    def beside(self, station: NDArray[np.intp], time_s: NDArray[np.float64]) -> NDArray[np.intp]:
        """For times (sources, stations, 2), the entries just before and just after, along a new first axis."""
        slot = 2 * station[..., None] + np.arange(2)
        after = np.searchsorted(
            self._keys, slot * self._span_s + np.clip(time_s - self._first_s, 0, self._span_s - 1.5)
        )
        return np.stack([after - 1, after])


class Coverage:
    """Which phases each station was picking at a time, judged by its having a pick not far away."""

    def __init__(self, arrivals: Arrivals, stations: int, bin_s: float) -> None:
        self._bin_s = bin_s
        self._bins, bin_of = np.unique(arrivals.time_s // bin_s, return_inverse=True)
        seen = np.zeros((len(self._bins) + 2, stations, 3), bool)
        seen[bin_of + 1, arrivals.station, arrivals.label] = True
        seen = seen[:-2] | seen[1:-1] | seen[2:]
        self._live = seen[..., :2] | seen[..., 2:]
        self.ever = np.asarray(self._live.any(axis=(0, 2)))

    def at(self, time_s: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Shaped (times, stations, 2)."""
        return self._live[np.minimum(np.searchsorted(self._bins, time_s // self._bin_s), len(self._bins) - 1)]
