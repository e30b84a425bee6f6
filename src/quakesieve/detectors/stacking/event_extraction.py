"""Taking events off the beam one by one, strongest first, so that those beneath them show."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from quakesieve.constants import ORIGIN_UNKNOWNS
from quakesieve.detectors.stacking.evidence import Evidence
from quakesieve.detectors.stacking.pick_assignment import Claim, PickAssigner
from quakesieve.detectors.stacking.steering import Geometry, Steering
from quakesieve.picking.peaks import local_maxima

# A peak this many standard errors from an event's P or S may be that arrival, mistimed or taken for the other phase.
_SHADOW_SIGMAS = 4.0
_SHADOW_SHARE = 0.6
"""A source with a little over half of its evidence in those shadows is the known event again."""
_SAME_ARRIVAL_SIGMAS = 1.5
"""Two Gaussian peaks closer than this merge into one."""
# An arrival is taken to scatter this many stray peaks about itself, in a Cauchy curve this many standard errors wide.
_STRAYS = 0.6
_STRAY_SIGMAS = 3.0
_STRAY_REACH = 10
"""In widths of that curve, which has fallen to 1% there."""
# Spans to scan again that lie closer than this many samples are scanned as one.
_JOIN_STEPS = 64


@dataclass
class EventExtractor:
    """Finds events in one chunk's evidence and removes their arrivals from it."""

    found: Evidence
    geometry: Geometry
    assigner: PickAssigner
    min_stations: int
    claims: list[Claim] = field(default_factory=list)
    scores: list[float] = field(default_factory=list)

    def extract(self, steering: Steering, live: NDArray[np.bool_], first: int, samples: int, threshold: float) -> None:
        """Claim every event over ``threshold`` whose beam peaks among these samples.

        The scan runs past both ends, so that a stronger event just outside is taken before its side lobes are.
        """
        step_s = self.found.step_s
        reach = int(self.geometry.moveout_s / step_s) + 1
        # Two sources this many samples apart can still rest on the same arrivals.
        shared = max(2 * reach, steering.beam.max_delay)
        first, samples = first - shared, samples + 2 * shared
        power, node = np.zeros(samples, np.float32), np.zeros(samples, np.int32)
        refused = np.zeros(samples, bool)
        stale = np.ones(samples, bool)
        while True:
            for start, end in _runs(stale):
                rows = self.found.draw(steering, first + start, end - start + steering.beam.max_delay)
                power[start:end], node[start:end] = steering.beam.scan(rows, floor=threshold)
            power[refused] = 0
            summits = local_maxima(np.pad(power, 1), threshold, reach) - 1
            if not len(summits):
                return
            stale[:] = False
            must_wait = np.zeros(samples, bool)
            for at in summits[np.argsort(-power[summits], kind="stable")]:
                # A stronger summit may just have taken this one's arrivals, so its score must be measured again.
                # The weaker ones about it wait too, or they would take its arrivals before it has had its turn.
                if stale[at] or must_wait[at]:
                    must_wait[max(at - shared, 0) : at + shared] = True
                    continue
                taken = self._take(int(steering.nodes[node[at]]), (first + at) * step_s, float(power[at]), live)
                if taken:
                    stale[max(at - shared, 0) : at + shared] = True
                else:
                    refused[max(at - 2, 0) : at + 3] = True
            # Removing arrivals can only lower the beam.
            stale &= power >= threshold

    def _take(self, node: int, time_s: float, score: float, live: NDArray[np.bool_]) -> bool:
        """Claim a beam peak, as a new event or as the leftovers of a known one. Says if any arrival was removed."""
        grid = self.geometry.grid
        claim = self.assigner.claim(
            grid.points_km[node], time_s, grid.spacing_km[node], self.geometry.cell_error_s[node], live
        )
        peaks = self.found.peaks
        if len(claim.picks) <= ORIGIN_UNKNOWNS or len(set(peaks.row[claim.picks] // 2)) < self.min_stations:
            return False
        shadowed = self._shadowed(claim)
        if claim.evidence[shadowed].sum() >= _SHADOW_SHARE * claim.evidence.sum():
            self.found.remove(claim.picks[shadowed])
            return True

        self.claims.append(claim)
        self.scores.append(score)
        # One arrival can raise both of its station's features, and a broad one can peak twice.
        picked_s = np.full(len(claim.arrivals_s), np.inf)
        picked_s[peaks.row[claim.picks]] = peaks.time_s[claim.picks]
        near = self.found.between(claim.time_s, claim.arrivals_s.max() + _SHADOW_SIGMAS * claim.errors_s.max())
        self.found.remove(near[self._close(near, picked_s, _SAME_ARRIVAL_SIGMAS * claim.errors_s)])
        self.found.remove(claim.picks)
        self._crowd(claim, picked_s)
        return True

    def _crowd(self, claim: Claim, picked_s: NDArray[np.float64]) -> None:
        """Discount the peaks about an event's arrivals: later phases and coda line up as well as the event did."""
        peaks = self.found.peaks
        picked = np.isfinite(picked_s).reshape(-1, 2)
        arrivals_s = np.where(picked, picked_s.reshape(-1, 2), claim.arrivals_s.reshape(-1, 2))
        spread_s = _STRAY_SIGMAS * claim.errors_s.reshape(-1, 2)
        reach_s = _STRAY_REACH * spread_s[picked].max()
        near = self.found.between(claim.time_s - reach_s, arrivals_s[picked].max() + reach_s)
        near = near[picked[peaks.row[near] // 2].any(axis=1)]
        station = peaks.row[near] // 2
        lags = (peaks.time_s[near, None] - arrivals_s[station]) / spread_s[station]
        self.found.crowd_bursts(near)
        self.found.crowd(near, (_STRAYS / (np.pi * spread_s[station] * (1 + lags**2))).sum(axis=1))

    def _close(self, peaks: NDArray[np.intp], arrivals_s: NDArray, tolerance_s: NDArray) -> NDArray[np.bool_]:
        """Which peaks lie near either arrival at their own station."""
        station = self.found.peaks.row[peaks] // 2
        apart_s = np.abs(self.found.peaks.time_s[peaks, None] - arrivals_s.reshape(-1, 2)[station])
        return (apart_s <= tolerance_s.reshape(-1, 2)[station]).any(axis=1)

    def _shadowed(self, claim: Claim) -> NDArray[np.bool_]:
        """The picks that lie about the arrivals of the one known event that accounts for most of them."""
        apart_s = np.abs(np.array([other.time_s for other in self.claims]) - claim.time_s)
        shadows = [
            self._close(claim.picks, self.claims[i].arrivals_s, _SHADOW_SIGMAS * self.claims[i].errors_s)
            for i in np.flatnonzero(apart_s < claim.arrivals_s.max() - claim.time_s)
        ]
        return max(shadows, key=lambda mask: claim.evidence[mask].sum(), default=np.zeros(len(claim.picks), bool))


def _runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    at = np.flatnonzero(mask)
    parts = np.split(at, np.flatnonzero(np.diff(at) > _JOIN_STEPS) + 1)
    return [(int(part[0]), int(part[-1]) + 1) for part in parts if len(part)]
