"""Pairs that several stations see with the same inter-event time (Bergen and Beroza 2018), and how often by chance."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.calibration.chance_curve import ChanceCurve, fit_tail
from quakesieve.calibration.station_shifts import station_shifts
from quakesieve.detectors.fast.search import Pairs
from quakesieve.sorted_arrays import best_of_groups, expand, first_of_runs, rank_in_group

SAME_APART_LAGS = 2
"""Stations agree on an inter-event time to within this."""

_BATCH = 1 << 16
_SHIFTS = (3, 400)
_SHIFTED_PAIRS = 1_500_000
_TAIL = 20
"""Chance pairs are few. This many give the decay to a quarter."""


class Votes(NamedTuple):
    """For each pair, the best pair of every station that agrees with it, itself among them."""

    anchor: NDArray[np.intp]
    member: NDArray[np.intp]


class NetworkPairs:
    """All stations' pairs. Each weighs the log of how rare so similar a pair is at its station and about its
    inter-event time. Glitches, traffic and a coda's likeness to itself make many pairs, which so count for little."""

    def __init__(self, by_station: Sequence[Pairs], length: int, moveout: NDArray, min_stations: int) -> None:
        """The pairs start within ``length`` lags, and two stations may see one event ``moveout`` lags apart."""
        self.pairs = Pairs._make(map(np.concatenate, zip(*by_station, strict=True)))
        self.station = np.repeat(np.arange(len(by_station)), [len(pairs.time) for pairs in by_station])
        octave = np.log2(np.maximum(np.abs(self.pairs.apart), 1)).astype(int)
        rank = 1 + rank_in_group(64 * self.station + octave, -self.pairs.excess)
        # The places that can be told apart in the octave's two strips of the plane of time and inter-event time.
        cells = 2.0 ** (octave + 1) / (2 * SAME_APART_LAGS + 1) * length / (2 * np.median(moveout))
        self.weight = np.log1p(cells / rank)
        self._moveout, self._min_stations = moveout, min_stations

    def without(self, taken: NDArray[np.intp]) -> "NetworkPairs":
        """The other pairs, with the weights that they have here."""
        rest, kept = copy(self), np.ones(len(self.station), bool)
        kept[taken] = False
        rest.pairs, rest.station, rest.weight = self.pairs.where(kept), self.station[kept], self.weight[kept]
        return rest

    def votes(self, time: NDArray[np.int64], apart: NDArray[np.int64]) -> Votes:
        """Only anchors with enough stations are listed, each one's rows together."""
        found = [Votes(np.zeros(0, np.intp), np.zeros(0, np.intp))]
        if len(time):
            reach = int(np.ceil(self._moveout.max()))
            line = int(np.ptp(time)) + 2 * reach + 2
            key = apart * line + time - time.min()
            order = np.argsort(key, kind="stable")
            key = key[order]
            steps = line * np.arange(-SAME_APART_LAGS, SAME_APART_LAGS + 1)[:, None]
            for at in range(0, len(key), _BATCH):
                low, high = (np.searchsorted(key, key[at : at + _BATCH] + steps + side) for side in (-reach, reach + 1))
                full = np.flatnonzero((high - low).sum(axis=0) >= self._min_stations)
                low, sizes = low[:, full], (high - low)[:, full]
                anchor = np.repeat(order[at + full], sizes.sum(axis=0))
                found.append(self._best_of_stations(time, anchor, order[expand(low.T.ravel(), sizes.T.ravel())]))
        return Votes(*map(np.concatenate, zip(*found, strict=True)))

    def _best_of_stations(self, time: NDArray[np.int64], anchor: NDArray, member: NDArray) -> Votes:
        near = np.abs(time[anchor] - time[member]) <= self._moveout[self.station[anchor], self.station[member]]
        anchor, member = anchor[near], member[near]
        slot = anchor * len(self._moveout) + self.station[member]
        order = np.lexsort((-self.weight[member], slot))
        order = order[first_of_runs(slot[order])]
        anchor, member = anchor[order], member[order]
        sizes = np.diff(np.flatnonzero(first_of_runs(anchor)), append=len(anchor))
        enough = np.repeat(sizes >= self._min_stations, sizes)
        return Votes(anchor[enough], member[enough])

    def scores(self, votes: Votes) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """Where each anchor's rows start, and the sum of their weights less the greatest: one station's pair,
        however similar, is no evidence until others agree."""
        opens = np.flatnonzero(first_of_runs(votes.anchor))
        if not len(opens):
            return opens, np.zeros(0)
        weight = self.weight[votes.member]
        return opens, np.add.reduceat(weight, opens) - np.maximum.reduceat(weight, opens)

    def chance(
        self, span: tuple[int, int], days: float, copies: float, columns: int, sites: NDArray, *, with_partners: bool
    ) -> ChanceCurve:
        """Moves each station's pairs by a different time. Moved with their partners, they show what a crowd of
        common inter-event times does; moved alone, what a real event does that resembles much noise.

        ``span`` lasts ``days``. It is shifted in as many ``copies`` as are wanted and affordable.
        """
        time, apart = self.pairs.time, self.pairs.apart
        shifts = int(np.clip(min(copies, _SHIFTED_PAIRS / max(len(time), 1)), *_SHIFTS))
        length, random = span[1] - span[0], np.random.default_rng(2018)
        scores = [np.zeros(0)]
        for _ in range(shifts):
            offsets = station_shifts(sites, length, random, 2 * float(np.median(self._moveout))).astype(np.int64)
            moved = span[0] + (time - span[0] + offsets[self.station]) % length
            votes = self.votes(moved, apart if with_partners else apart + time - moved)
            opens, score = self.scores(votes)
            if len(opens):
                window = np.minimum.reduceat(moved[votes.member], opens) // (2 * columns)
                scores.append(score[best_of_groups(window, score)])
        # Weights are logarithms of rarity, so no tail of their sum falls faster than by e for each unit.
        usual_decay = float(np.median(self.weight)) / 2 if len(time) else 1.0
        peaks = np.concatenate(scores)
        floor = peaks.min() if len(peaks) else 0.0
        return fit_tail(peaks, shifts * days, [_TAIL], floor=floor, usual_decay=usual_decay, least_decay=1)
