"""From picks to candidate sources, and what the same search finds when nothing can line up."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from quakesieve.calibration.chance_curve import ChanceCurve, fit_tail
from quakesieve.calibration.station_shifts import station_shifts
from quakesieve.constants import DAY_S
from quakesieve.detectors.association.ascent import Sources, ascend
from quakesieve.detectors.association.assignment import Graph
from quakesieve.detectors.association.graph import link
from quakesieve.detectors.association.pick_arrays import Arrivals, Coverage, Lookup
from quakesieve.detectors.association.trigger import Scanner, Span
from quakesieve.detectors.association.weights import Weights
from quakesieve.traveltimes.table import TravelTimes

LOCAL_STEPS = 1024
"""Chance rates are counted, and stations are shifted, within this many beam samples to each side."""

# The trigger is the level that the beam of shifted picks reaches once in this many samples.
_TRIGGER_STEPS = 100


@dataclass(frozen=True)
class Search:
    scanner: Scanner
    travel_times: TravelTimes
    weights: Weights
    coverage: Coverage
    sites: NDArray[np.intp]

    def lookup(self, arrivals: Arrivals) -> Lookup:
        return Lookup(arrivals, len(self.travel_times.station_ids))

    def climb(self, sources: Sources, lookup: Lookup) -> Sources:
        return ascend(sources, lookup, self.travel_times, self.weights, self.coverage.ever)

    def link(self, sources: Sources, lookup: Lookup) -> Graph:
        return link(sources, lookup, self.travel_times, self.weights, self.coverage)

    def candidates(self, lookup: Lookup, spans: list[Span], trigger: float) -> Sources:
        """The beam's peaks over ``trigger``, each at its local maximum, in order of time."""
        peaks = Sources.joined([self.scanner.peaks(lookup.arrivals, span, trigger)[0] for span in spans])
        climbed = self.climb(peaks, lookup)
        return climbed[np.argsort(climbed.time_s, kind="stable")]

    def chance(self, arrivals: Arrivals, count: int) -> tuple[float, ChanceCurve]:
        """The trigger, and the rate at which shifted picks give a source each score.

        The ``count`` highest scores of as many pieces are counted, and an exponential tail is fitted to them.
        """
        step_s, least = self.scanner.step_s, self.weights.least_scale
        pieces, share = self._shifted_pieces(arrivals, count)
        floor, heights = self.weights.least_weight, np.zeros(0, np.float32)
        wanted = LOCAL_STEPS // _TRIGGER_STEPS
        # A dense scan of a few pieces tells how high the floor of the others may be.
        for shifted, span in pieces[:: len(pieces) // 4]:
            heights = np.append(heights, self.scanner.peaks(shifted, span, floor)[1])
        if len(heights) >= 4 * wanted:
            floor = 0.95 * float(np.sort(heights)[-4 * wanted])
        found = [self.scanner.peaks(shifted, span, floor) for shifted, span in pieces]
        heights = np.sort(np.concatenate([height for _, height in found]))
        trigger = float(heights[-wanted * len(pieces) :][0]) if len(heights) else floor

        scores = [np.zeros(0)]
        for (shifted, _), (peaks, height) in zip(pieces, found, strict=True):
            if (height >= trigger).any():
                lookup = self.lookup(shifted)
                sources = self.climb(peaks[height >= trigger], lookup)
                gains = self.link(sources, lookup).gains()
                scores.append(gains[strongest(sources.time_s, gains, self.scanner.moveout_s / 2)])
        top = np.sort(np.concatenate(scores))[-count - 1 :]
        days = len(pieces) * LOCAL_STEPS * step_s / share / DAY_S
        lowest = float(top[0]) if len(top) > 1 else 0.0
        return trigger, fit_tail(top[1:], days, [count], floor=lowest, usual_decay=least, least_decay=least)

    def _shifted_pieces(self, arrivals: Arrivals, count: int) -> tuple[list[tuple[Arrivals, Span]], float]:
        """Pieces spread evenly over the times that have picks, and the share of all time that has.

        A station's picks move together and stay near, so its pairs of P and S and the swings of activity are kept.
        """
        step_s = self.scanner.step_s
        piece_s, first_s = LOCAL_STEPS * step_s, arrivals.time_s[0]
        last_s = max(arrivals.time_s[-1], first_s + piece_s)
        occupied = np.unique((arrivals.time_s - first_s) // piece_s)
        pieces = []
        for seed, place in enumerate((np.arange(count) + 0.5) / count * len(occupied)):
            middle_s = first_s + (occupied[int(place)] + 0.5) * piece_s
            length_s = min(2 * piece_s, last_s - first_s)
            start_s = np.clip(middle_s - length_s / 2, first_s, last_s - length_s)
            near = arrivals[slice(*np.searchsorted(arrivals.time_s, [start_s, start_s + length_s]))]
            shifts_s = station_shifts(self.sites, length_s, np.random.default_rng(seed))
            time_s = start_s + (near.time_s + shifts_s[near.station]) % length_s
            # Repeated, so that the last origin times have all their arrivals too.
            copies = int(np.ceil((piece_s + self.scanner.longest_steps * step_s) / length_s))
            order = np.argsort(time_s, kind="stable")
            time_s = (time_s[order] + length_s * np.arange(copies)[:, None]).ravel()
            pieces.append((replace(near[np.tile(order, copies)], time_s=time_s), (int(start_s / step_s), LOCAL_STEPS)))
        return pieces, min(len(occupied) * piece_s / (last_s - first_s), 1.0)


def strongest(time_s: NDArray[np.float64], score: NDArray[np.float64], apart_s: float) -> NDArray[np.intp]:
    """Those that no other within ``apart_s`` outscores. Of equals, the first."""
    order = np.argsort(time_s, kind="stable")
    time_s, score, kept = time_s[order], score[order], np.ones(len(order), bool)
    for lag in range(1, len(order)):
        near = time_s[lag:] - time_s[:-lag] <= apart_s
        if not near.any():
            break
        later_wins = score[lag:] > score[:-lag]
        kept[:-lag] &= ~(near & later_wins)
        kept[lag:] &= ~(near & ~later_wins)
    return order[kept]
