"""For a batch of located detections: how well the region explains their peaks, and how well each rival does."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.constants import DEEPEST_EVENT_KM
from quakesieve.detectors.outside_sources.fitting import WIDTHS, Fit, PeakLookup, Stations, refine
from quakesieve.detectors.outside_sources.wavefronts import Wavefronts
from quakesieve.traveltimes.table import TravelTimes, volume_km

PRIOR_AGAINST = 3.0
"""A rival must beat the region by this much evidence, which is odds of 20 to 1."""

_TRIPLES = 64
"""Three picks fix a plane wave. If half of the picks belong to it, this many draws miss it once in 5,000 times."""
_LAGS = np.expm1(np.arange(1, 201) * 0.006) * 300
"""The S-P times to try, in errors of a P arrival. They step by two such errors, and reach to 700."""
_WORTH_AN_S_WAVE = 10.0
"""An S wave is sought only if the plane wave comes within this much evidence of the region."""
_NO_EVIDENCE = -1e9


class Rival(NamedTuple):
    """One explanation for each detection."""

    evidence: NDArray[np.float64]
    width: NDArray[np.float64]
    arrivals_s: NDArray[np.float64]
    """(n, all stations, 2). A wave of one phase has the same time twice."""
    source: NDArray[np.float64]
    """(n, 4): east, north, depth and origin time. With no place, the time is that at the centre of the stations."""
    slowness_s_km: NDArray[np.float64]
    """(n, 2): east and north, or NaN."""


class Rivals:
    def __init__(self, lookup: PeakLookup, stations: Stations, origins: NDArray, travel_times: TravelTimes) -> None:
        """``origins`` is (n, 4), as located in the region."""
        self._lookup, self._stations, self._travel_times = lookup, stations, travel_times
        self._volume_km, self._rows = volume_km(travel_times.region), np.arange(len(origins))
        places_km = travel_times.station_km[stations.number]
        self._centre_km = places_km.mean(axis=1)
        self._offsets_km = places_km - self._centre_km[:, None]
        self._all_offsets_km = travel_times.station_km - self._centre_km[:, None]
        vp_km_s, vs_km_s = travel_times.speeds_km_s(self._volume_km[:, 2].mean())
        self._fronts = Wavefronts(vp_km_s, vp_km_s / vs_km_s)
        self._error_s = np.nanmedian(stations.error_s[..., 0], axis=1)

        # A step of a fit may change the place by a quarter of its distance, or the slowness by a third of the rock's.
        step_km = np.linalg.norm(places_km - origins[:, None, :3], axis=2).mean(axis=1) / 4
        self._source_steps = step_km[:, None] / np.array([1, 1, 1, vs_km_s])
        slowness_steps = np.full((len(origins), 2), 1 / (3 * vp_km_s))
        self._front_steps = np.column_stack([slowness_steps, 10 * self._error_s, 10 * self._error_s])
        self.inside = refine(lookup, self._table_times_s, origins, stations, self._source_steps, self._volume_km)

    def nearby_source(self, picked_s: NDArray[np.float64], deep_km: NDArray[np.float64]) -> Rival:
        """A source set free to leave the region. It starts in it, or at one of ``deep_km`` that fits better."""
        bounds_km = np.array([[-np.inf, -np.inf, self._volume_km[0, 2]], [np.inf, np.inf, DEEPEST_EVENT_KM]])
        start = self._best_start(picked_s, deep_km)
        fit = refine(self._lookup, self._table_times_s, start, self._stations, self._source_steps, bounds_km)
        source = fit.parameters
        arrivals_s = source[:, 3, None, None] + self._travel_times.times_s(source[:, :3])
        evidence = np.where(self._is_outside(source[:, :3]), fit.evidence, _NO_EVIDENCE)
        return Rival(evidence, fit.width, arrivals_s, source, np.full((len(source), 2), np.nan))

    def plane_wave(self, picked_s: NDArray[np.float64]) -> Rival:
        """From the best of the planes through three picks. ``picked_s`` is (n, stations, 2),
        NaN where there is none."""
        rows, origin_s = self._rows[:, None, None], self.inside.parameters[:, 3]
        after_s = picked_s.reshape(len(rows), -1) - origin_s[:, None]
        draws = np.random.default_rng(0).random((_TRIPLES, 3)) * np.isfinite(after_s).sum(axis=1)[:, None, None]
        triples = np.argsort(np.isnan(after_s), axis=1, kind="stable")[rows, draws.astype(np.intp)]
        design = np.concatenate([self._offsets_km[rows, triples // 2, :2], np.ones((*triples.shape, 1))], axis=3)
        planes = (np.linalg.pinv(design, 1e-6) @ np.nan_to_num(after_s[rows, triples])[..., None])[..., 0]
        seeds = np.insert(planes, 2, 0, axis=2) + origin_s[:, None, None] * np.eye(4)[3]
        values = self._evidence_of(seeds, self._rows, plane=True)
        return self._as_plane(self._refined_plane(seeds[self._rows, values.argmax(axis=1)], self._front_steps))

    def pulse(self, picked_s: NDArray[np.float64]) -> Rival:
        """At one time on all stations, which is that of some pick. It is sharp, since no earth has scattered it."""
        only_time = np.eye(4)[3]
        times_s = picked_s.reshape(len(picked_s), -1)
        seeds = np.where(np.isnan(times_s), self.inside.parameters[:, 3:], times_s)[..., None] * only_time
        best = self._evidence_of(seeds, self._rows, plane=True).argmax(axis=1)
        fit = self._refined_plane(seeds[self._rows, best], self._front_steps * only_time)
        times_s = self._fronts.plane_times_s(fit.parameters, self._offsets_km)
        evidence = self._lookup.evidence(times_s, self._stations, min(WIDTHS))
        return self._as_plane(Fit(fit.parameters, evidence, np.full(len(evidence), min(WIDTHS))))

    def distant_source(self, plane: Rival) -> Rival:
        """The plane wave as the P or the S of a source beyond the region, with the other phase at the best lag."""
        fronts, parameters = self._fronts, np.column_stack([plane.slowness_s_km, self._error_s, plane.source[:, 3]])
        evidence, width = np.full(len(parameters), _NO_EVIDENCE), np.ones(len(parameters))
        if len(rows := np.flatnonzero(plane.evidence > self.inside.evidence - _WORTH_AN_S_WAVE)):
            as_p = np.repeat(parameters[rows, None], len(_LAGS), axis=1)
            as_p[..., 2] *= _LAGS
            as_s = as_p / np.array([fronts.vp_vs, fronts.vp_vs, 1, 1]) - as_p[..., 2:3] * np.eye(4)[3]
            seeds = np.concatenate([as_p, as_s], axis=1)
            places_km = fronts.source_km(seeds.reshape(-1, 4)) + np.repeat(self._centre_km[rows], seeds.shape[1], 0)
            outside = self._is_outside(places_km).reshape(seeds.shape[:2])
            values = np.where(outside, self._evidence_of(seeds, rows, plane=False), _NO_EVIDENCE)
            best = values.argmax(axis=1)
            fit = refine(
                self._lookup,
                lambda each: fronts.times_s(each, self._offsets_km[rows]),
                seeds[np.arange(len(rows)), best],
                self._stations.take(rows),
                self._front_steps[rows],
            )
            # So many lags were tried that some fit by chance, or fit another earthquake. The best must stand out.
            elsewhere = np.abs(np.arange(seeds.shape[1]) - best[:, None]) > 2 * max(WIDTHS)
            lead = values.max(axis=1) - np.where(elsewhere, values, _NO_EVIDENCE).max(axis=1)
            parameters[rows], width[rows] = fit.parameters, fit.width
            evidence[rows] = np.minimum(fit.evidence, plane.evidence[rows] + lead) - PRIOR_AGAINST
        place_km = fronts.source_km(parameters) + self._centre_km
        source = np.column_stack([place_km, parameters[:, 3] - fronts.travel_s(parameters)])
        evidence = np.where(self._is_outside(place_km), evidence, _NO_EVIDENCE)
        return Rival(evidence, width, fronts.times_s(parameters, self._all_offsets_km), source, parameters[:, :2])

    def _best_start(self, picked_s: NDArray[np.float64], points_km: NDArray[np.float64]) -> NDArray[np.float64]:
        """For each detection, the point and origin time that leave its picks the least absolute residuals."""
        travel_s = self._travel_times.times_s(points_km)
        starts = self.inside.parameters.copy()
        misfits_inside_s = np.nansum(np.abs(picked_s - self._table_times_s(starts)), axis=(1, 2))
        for row in np.flatnonzero(misfits_inside_s > 0) if len(points_km) else ():
            slot, phase = np.nonzero(np.isfinite(picked_s[row]))
            origins_s = picked_s[row, slot, phase] - travel_s[:, self._stations.number[row, slot], phase]
            origin_s = np.median(origins_s, axis=1)
            misfits_s = np.abs(origins_s - origin_s[:, None]).sum(axis=1)
            best = misfits_s.argmin()
            if misfits_s[best] < misfits_inside_s[row]:
                starts[row] = *points_km[best], origin_s[best]
        return starts

    def _table_times_s(self, sources: NDArray[np.float64]) -> NDArray[np.float64]:
        number = self._stations.number
        travel_s = self._travel_times.paired_times_s(np.repeat(sources[:, :3], number.shape[1], 0), number.ravel())
        return sources[:, 3, None, None] + travel_s.reshape(*number.shape, 2)

    def _evidence_of(self, seeds: NDArray, rows: NDArray[np.intp], *, plane: bool) -> NDArray[np.float64]:
        """Of wavefronts (rows, tries, 4), at the middle tolerance."""
        each, model = np.repeat(rows, seeds.shape[1]), self._fronts.plane_times_s if plane else self._fronts.times_s
        times_s = model(seeds.reshape(-1, 4), self._offsets_km[each])
        return self._lookup.evidence(times_s, self._stations.take(each), WIDTHS[1]).reshape(seeds.shape[:2])

    def _refined_plane(self, start: NDArray, steps: NDArray) -> Fit:
        model = self._fronts.plane_times_s
        return refine(self._lookup, lambda each: model(each, self._offsets_km), start, self._stations, steps)

    def _as_plane(self, fit: Fit) -> Rival:
        arrivals_s = np.repeat(self._fronts.plane_times_s(fit.parameters, self._all_offsets_km), 2, axis=2)
        source = np.where(np.arange(4) < 3, np.nan, fit.parameters)
        return Rival(fit.evidence, fit.width, arrivals_s, source, fit.parameters[:, :2])

    def _is_outside(self, points_km: NDArray) -> NDArray[np.bool_]:
        """Beside the region or beneath it."""
        return np.asarray((points_km[:, :2] < self._volume_km[0, :2]).any(1) | (points_km > self._volume_km[1]).any(1))
