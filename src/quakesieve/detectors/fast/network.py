"""Pairs that several stations see with the same inter-event time (Bergen and Beroza 2018), and how often by chance."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.detectors.fast.search import Pairs
from quakesieve.sorted_arrays import expand, first_of_runs, rank_in_group

SAME_APART_LAGS = 2
"""Stations agree on an inter-event time to within this."""

_BATCH = 1 << 16
_SHIFTS = (3, 100)
_SHIFTED_PAIRS = 1_500_000
_TAIL_SCORES = 20
_SURE_SCORES = 5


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

    def chance(self, span: tuple[int, int], wanted: float, columns: int, *, with_partners: bool) -> "Chance":
        """Moves each station's pairs by a different time. Moved with their partners, they show what a crowd of
        common inter-event times does; moved alone, what a real event does that resembles much noise.

        ``wanted`` is how many times ``span`` the shifted copies should last in all.
        """
        time, apart, stations = self.pairs.time, self.pairs.apart, len(self._moveout)
        shifts = int(np.clip(min(wanted, _SHIFTED_PAIRS / max(len(time), 1)), *_SHIFTS))
        length, random = span[1] - span[0], np.random.default_rng(2018)
        step = min(4 * float(np.median(self._moveout)), length / stations)
        scores = []
        for _ in range(shifts):
            offsets = ((random.permutation(stations) + random.uniform(0, 0.5, stations)) * step).astype(np.int64)
            moved = span[0] + (time - span[0] + offsets[self.station]) % length
            votes = self.votes(moved, apart if with_partners else apart + time - moved)
            opens, score = self.scores(votes)
            if len(opens):
                window = np.minimum.reduceat(moved[votes.member], opens) // (2 * columns)
                order = np.lexsort((-score, window))
                scores.append(score[order][first_of_runs(window[order])])
        return Chance(np.sort(np.concatenate([[], *scores])), shifts, float(np.median(self.weight)) if len(time) else 1)


class Chance(NamedTuple):
    scores: NDArray[np.float64]
    """Of the events in all the shifted copies, ascending."""
    copies: int
    usual_weight: float

    def per_copy(self, score: NDArray[np.float64]) -> NDArray[np.float64]:
        """How many chance events reach each score: counted, and beyond the last few by an exponential tail."""
        top = self.scores[-_TAIL_SCORES:]
        if len(top) < _TAIL_SCORES:
            knee, above, scale = (top[-1] if len(top) else 0.0), 1, self.usual_weight / 2
        else:
            knee, above, scale = top[-_SURE_SCORES], _SURE_SCORES, max(float(np.mean(top[1:] - top[0])), 1.0)
        counted = len(self.scores) - np.searchsorted(self.scores, score)
        tail = above * np.exp(-np.maximum(score - knee, 0) / scale)
        return np.where(score > knee, tail, np.maximum(counted, 1)) / self.copies
