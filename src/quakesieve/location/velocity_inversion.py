"""The 1-D velocity model, hypocentres and station terms that fit a set of picks best (Kissling et al. 1994).

The unknown is a smooth factor on the starting model's Vp, and another on its Vp/Vs, so its discontinuities stay where
they are. Each Gauss-Newton step eliminates the hypocentres, and solves a small system for the rest.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import block_diag

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections, among
from quakesieve.config.location import LocationSettings
from quakesieve.constants import CAUCHY_TUNING, ORIGIN_UNKNOWNS, SIGMA_PER_MAD
from quakesieve.location.usable_picks import Arrivals, usable_arrivals
from quakesieve.tables.choices import LocationFlag
from quakesieve.traveltimes.models import Array, LayeredModel
from quakesieve.traveltimes.rays import trace
from quakesieve.traveltimes.table import TravelTimes, volume_km

FEWEST_EVENTS = 5
FEWEST_PICKS = ORIGIN_UNKNOWNS + 3
"""An event with fewer picks says little that its own four unknowns cannot absorb."""

_MOST_PICKS = 4_000
"""The best recorded events are used, up to this many picks. The Earth's departure from 1-D then limits the fit."""
_NODES, _LAYERS = 9, 36
"""Of the factors, and of the rays' layers. Both crowd towards the surface, where speeds change fastest."""
_VP_SPREAD, _RATIO_SPREAD = 0.15, 0.1
"""How wrong a starting model's Vp and Vp/Vs may be as a whole."""
_SHAPES, _BENDS = np.array([1.0, 0.25, 0.6]), 0.05
"""Against that: the error as a whole, that of the gradient, and that of a slow cover; and the errors that come and go
with depth, which the arrivals at a network resolve poorly."""
_COVER_SHARE = 0.15
"""The thickness of that cover, in depths that the rays reach."""
_SAME_PATHS, _SHARED_ERROR = 0.1, 0.5
"""Events within this share of the distance to their stations have the same paths and waveforms. This share of the
variance of their residuals is common to them, so a family of repeats counts as about two events."""
_TERM_PER_TIME = 0.007
"""Station terms are expected to be as large as this share of a travel time, besides half the error of a pick."""
_TERM_COVARIANCE = np.array([[1, 1.5], [1.5, 3]])
"""Of a station's P and S terms. The same rock delays both, and S by 1.7 times as much."""
_STEPS, _SETTLED = 20, 0.0005
"""The fit ends when a step changes the travel times by less than this share, on average."""
_LONGEST_STEP = 0.1
"""Rays bend anew when speeds change by more than this share."""
_SAMPLED_SHARE = 0.95
_LEAST_VP_VS = 2**0.5
"""Rock has a positive Poisson's ratio. Picks that ask for less are later parts of the P wave."""


@dataclass(frozen=True)
class Inversion:
    model: LayeredModel
    events: int
    picks: int
    residual_before_s: float
    residual_after_s: float
    """The median absolute residual of the picks, with the events located in the starting model and in this one, and
    with no station terms."""
    residual_with_terms_s: float
    terms_s: Array
    """(stations, 2): the P and S delays that were fitted with the model."""
    sampled_km: tuple[float, float]
    """The depths between which the rays spend most of their time."""
    vp_change: float
    ratio_change: float
    """How much faster P is than in the starting model, and how much higher Vp/Vs, as shares, along the rays."""
    model_error: float
    """What ``location.model_error`` the starting model would need."""

    def is_off_by(self, share: float) -> bool:
        """Whether the starting model's Vp or Vs is, along the rays, and the residuals bear that out."""
        vs_change = (1 + self.vp_change) / (1 + self.ratio_change) - 1
        return max(abs(self.vp_change), abs(vs_change)) > share and self.improvement > share

    @property
    def improvement(self) -> float:
        return 1 - self.residual_after_s / max(self.residual_before_s, 1e-9)


class _State(NamedTuple):
    origins: Array
    """(events, 4), with times counted from the events' first origins."""
    unknowns: Array
    """The logarithms of the factors on Vp and on Vp/Vs at the nodes, and then the station terms."""


def invert(found: Detections, travel_times: TravelTimes, settings: LocationSettings) -> Inversion | None:
    """From located events, starting at the 1-D profile of ``travel_times``. None if too few have enough picks,
    or if their S picks cannot be S."""
    events = _best_recorded(found)
    if len(events) < FEWEST_EVENTS:
        return None
    picks = found.picks[among(found.picks["event_id"], events["event_id"]) & found.picks["residual_s"].notna()]
    problem = _Problem(
        events, usable_arrivals(events, picks, travel_times.station_ids, settings), travel_times, settings
    )
    before = problem.fit(problem.start, model=False)
    best = problem.fit(before, model=True)
    after = problem.fit(
        best._replace(unknowns=best.unknowns * (np.arange(len(best.unknowns)) < 2 * _NODES)), model=False
    )
    fit = problem.summary(before, best, after)
    vp_km_s, vs_km_s = fit.model.speeds_km_s(np.linspace(*fit.sampled_km)).T
    return fit if np.median(vp_km_s / vs_km_s) >= _LEAST_VP_VS else None


def _best_recorded(found: Detections) -> pd.DataFrame:
    """Events at the edge of the region are left out, since the model would bend to bring them in."""
    events = found.events.dropna(subset=["time", "latitude", "longitude", "depth_km"])
    count = events["event_id"].map(found.picks.dropna(subset="residual_s")["event_id"].value_counts()).fillna(0)
    usable = (count >= FEWEST_PICKS) & (events["location_method"] != "none")
    inside = usable & (events["location_flag"] != LocationFlag.EDGE)
    count = count[inside if inside.sum() >= usable.sum() / 2 else usable].sort_values(ascending=False, kind="stable")
    return events.loc[count.index[(count.cumsum() <= _MOST_PICKS) | (np.arange(len(count)) < 4 * FEWEST_EVENTS)]]


class _Problem:
    def __init__(
        self, events: pd.DataFrame, arrivals: Arrivals, travel_times: TravelTimes, settings: LocationSettings
    ) -> None:
        self.arrivals = replace(arrivals, time_s=arrivals.time_s - events["time"].to_numpy()[arrivals.event])
        self.settings, self.profile = settings, travel_times.profile
        self.station_km, points_km = travel_times.station_km[arrivals.station], source_points_km(events, travel_times)
        self.low_km, self.high_km = volume_km(travel_times.region)
        self.reach_km = float(np.median(np.linalg.norm(points_km[arrivals.event] - self.station_km, axis=1)))
        apart_km = np.linalg.norm(points_km[:, None] - points_km, axis=2)
        family = np.exp(-((apart_km / (_SAME_PATHS * self.reach_km)) ** 2)).sum(axis=1)
        self.share = (1 / (1 + _SHARED_ERROR * (family - 1)))[arrivals.event]
        # A ray dives about a quarter of the distance that it covers.
        farthest_km = np.percentile(np.linalg.norm((points_km[arrivals.event] - self.station_km)[:, :2], axis=1), 95)
        top_km = min(self.station_km[:, 2].min(), self.low_km[2], points_km[:, 2].min())
        deep_km = max(np.percentile(points_km[:, 2], 95) - top_km, farthest_km / 4, 1e-3)
        self.nodes_km = top_km + deep_km * np.linspace(0, 1, _NODES) ** 1.5
        bottom_km = max(top_km + 2 * deep_km, self.high_km[2], points_km[:, 2].max(), self.station_km[:, 2].max())
        jumps_km = self.profile.depth_km[1:][np.diff(self.profile.depth_km) == 0]
        edges_km = top_km + (bottom_km - top_km) * np.linspace(0, 1, _LAYERS + 1) ** 2
        self.edges_km = np.unique(np.r_[edges_km, jumps_km[(jumps_km > top_km) & (jumps_km < bottom_km)]])
        within_km = self.edges_km[:-1, None] + np.diff(self.edges_km)[:, None] * np.linspace(0.05, 0.95, 10)
        self.slowness = (1 / self.profile.speeds_km_s(within_km)).mean(axis=1)
        self.basis = self._basis(within_km.mean(axis=1))
        paths = 2 * len(travel_times.station_ids)
        self.terms = sparse.csr_array(np.eye(paths))[2 * arrivals.station + arrivals.phase]
        self.start = _State(np.column_stack([points_km, np.zeros(len(events))]), np.zeros(2 * _NODES + paths))

        depth = np.linspace(0, 1, _NODES) ** 1.5
        shapes = np.array([np.ones(_NODES), depth - 0.5, np.exp(-depth / _COVER_SHARE)])
        bends = np.exp(-np.abs(depth - depth[:, None]) / _COVER_SHARE / 2)
        alike = np.linalg.inv(shapes.T @ (_SHAPES[:, None] ** 2 * shapes) + _BENDS**2 * bends)
        term_s = np.hypot(settings.pick_error_s / 2, _TERM_PER_TIME * np.median(self.arrivals.time_s))
        self.speed_prior = block_diag(alike / _VP_SPREAD**2, alike / _RATIO_SPREAD**2)
        self.term_prior = np.linalg.inv(_TERM_COVARIANCE) / term_s**2

    def _prior(self, state: _State) -> Array:
        """The terms have Cauchy's tails too, so that one station on deep sediment does not bend the model."""
        terms_s = state.unknowns[2 * _NODES :].reshape(-1, 2)
        size = np.einsum("sp,pq,sq->s", terms_s, self.term_prior, terms_s)
        return np.asarray(block_diag(self.speed_prior, np.kron(np.diag(1 / (1 + size / 2)), self.term_prior)))

    def _basis(self, depth_km: Array) -> Array:
        return np.column_stack([np.interp(depth_km, self.nodes_km, row) for row in np.eye(_NODES)])

    def _predict(self, state: _State) -> tuple[Array, Array, Array, Array]:
        """Each pick's residual, its travel time, its slopes by the origin, and its ray's time in each layer."""
        arrivals, origins = self.arrivals, state.origins[self.arrivals.event]
        offsets_km = origins[:, :2] - self.station_km[:, :2]
        distance_km = np.maximum(np.linalg.norm(offsets_km, axis=1), 1e-6)
        faster, ratio = (self.basis @ state.unknowns[: 2 * _NODES].reshape(2, _NODES).T).T
        travel_s, slopes = np.empty(len(origins)), np.ones((len(origins), 4))
        in_layer_s = np.empty((len(origins), len(faster)))
        for phase in (0, 1):
            own, slowness = arrivals.phase == phase, self.slowness[:, phase] * np.exp(phase * ratio - faster)
            rays = trace(self.edges_km, slowness, distance_km[own], origins[own, 2], self.station_km[own, 2])
            travel_s[own], slopes[own, 2], in_layer_s[own] = rays.time_s, rays.vertical_s_km, rays.in_layer_s
            slopes[own, :2] = offsets_km[own] * (rays.horizontal_s_km / distance_km[own])[:, None]
        residual_s = arrivals.time_s - origins[:, 3] - travel_s - self.terms @ state.unknowns[2 * _NODES :]
        return residual_s, travel_s, slopes, in_layer_s

    def _weights(self, residual_s: Array, travel_s: Array) -> Array:
        """Cauchy's, at the scatter that the residuals have.
        Picks are never trusted to better than a third of their error."""
        error_s = np.hypot(self.arrivals.error_s, self.settings.model_error * travel_s)
        error_s *= max(SIGMA_PER_MAD * float(np.median(np.abs(residual_s) / error_s)), 1 / 3)
        return self.share * self.arrivals.probability / (error_s**2 + (residual_s / CAUCHY_TUNING) ** 2)

    def fit(self, state: _State, *, model: bool) -> _State:
        """Of the origins alone, or with the ``model`` and the terms."""
        event, count = self.arrivals.event, len(state.origins)
        starts = np.searchsorted(event, np.arange(count))
        columns = (4 * event[:, None] + np.arange(4)).ravel(), 4 * np.arange(len(event) + 1)
        damping = np.diag([(4 / self.reach_km) ** 2] * 3 + [1e-9])
        for _ in range(_STEPS if model else _STEPS // 5):
            residual_s, travel_s, slopes, in_layer_s = self._predict(state)
            weight = self._weights(residual_s, travel_s)
            weighted = slopes * weight[:, None]
            inverse = np.linalg.inv(np.add.reduceat(weighted[:, :, None] * slopes[:, None], starts) + damping)
            move = (inverse @ np.add.reduceat(weighted * residual_s[:, None], starts)[..., None])[..., 0]
            change = np.zeros(len(state.unknowns))
            if model:
                by_node = in_layer_s @ self.basis
                design = sparse.hstack([-by_node, by_node * self.arrivals.phase[:, None], self.terms], format="csr")
                mixed = (sparse.csr_array((weighted.ravel(), *columns), (len(event), 4 * count)).T @ design).toarray()
                follows = (inverse @ mixed.reshape(count, 4, -1)).reshape(4 * count, -1)
                prior = self._prior(state)
                normal = (design.T @ (design * weight[:, None])).toarray() - mixed.T @ follows + prior
                right = design.T @ (weight * residual_s) - mixed.T @ move.ravel() - prior @ state.unknowns
                change = np.linalg.solve(normal, right)
                change /= max(np.abs(change[: 2 * _NODES]).max() / _LONGEST_STEP, 1)
                move -= (follows @ change).reshape(count, 4)
            move /= np.maximum(np.linalg.norm(move[:, :3], axis=1) / (self.reach_km / 4), 1)[:, None]
            origins = state.origins + move
            origins[:, 2] = np.clip(origins[:, 2], self.edges_km[0], self.edges_km[-1])
            state = _State(origins, state.unknowns + change)
            if model and np.abs(design @ change).sum() < _SETTLED * travel_s.sum():
                break
        return state

    def summary(self, before: _State, best: _State, after: _State) -> Inversion:
        (before_s, travel_s, _, _), (after_s, _, _, in_layer_s) = self._predict(before), self._predict(after)
        depth_km = np.sort(np.r_[self.profile.depth_km, np.setdiff1d(self.nodes_km, self.profile.depth_km)])
        speeds = self.profile.speeds_km_s(depth_km)
        # At a jump, the first of its two nodes has the speeds from above.
        own = np.isin(depth_km, self.profile.depth_km)
        speeds[own] = np.column_stack([self.profile.vp_km_s, self.profile.vs_km_s])
        factors = best.unknowns[: 2 * _NODES].reshape(2, _NODES).T
        faster, ratio = (self._basis(depth_km) @ factors).T
        vp_km_s = speeds[:, 0] * np.exp(faster)
        vs_km_s = np.minimum(speeds[:, 1] * np.exp(faster - ratio), 0.9 * vp_km_s)
        share: NDArray[np.float64] = np.maximum(in_layer_s.sum(axis=0), 0) / in_layer_s.sum()
        vp_change, ratio_change = np.expm1(share @ self.basis @ factors).tolist()
        deepest_km = float(np.interp(_SAMPLED_SHARE, np.r_[0, np.cumsum(share)], self.edges_km))
        excess_s2 = (SIGMA_PER_MAD * np.median(np.abs(before_s))) ** 2 - np.median(self.arrivals.error_s) ** 2
        return Inversion(
            model=LayeredModel(depth_km, vp_km_s, vs_km_s),
            events=len(best.origins),
            picks=len(before_s),
            residual_before_s=float(np.median(np.abs(before_s))),
            residual_after_s=float(np.median(np.abs(after_s))),
            residual_with_terms_s=float(np.median(np.abs(self._predict(best)[0]))),
            terms_s=best.unknowns[2 * _NODES :].reshape(-1, 2),
            sampled_km=(float(self.edges_km[0]), deepest_km),
            vp_change=vp_change,
            ratio_change=ratio_change,
            model_error=float(np.sqrt(max(excess_s2, 0)) / np.median(travel_s)),
        )
