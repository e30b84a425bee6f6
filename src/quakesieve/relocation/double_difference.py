"""Double-difference relocation (Waldhauser and Ellsworth, 2000) on arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from quakesieve.config.location import LocationSettings
from quakesieve.constants import FEWEST_STATIONS, ORIGIN_UNKNOWNS
from quakesieve.relocation.normal_equations import Array, NormalEquations, Pairs, Rays
from quakesieve.relocation.slopes import slopes_s_km
from quakesieve.relocation.times import DifferentialTimes
from quakesieve.relocation.weights import Single, distance_weights, errors_s, path_factors, robust_weights
from quakesieve.traveltimes.table import TravelTimes, volume_km

ROUNDS = 9
"""Three for each of the robust weights, which a nearly linear problem needs to settle."""
BOOTSTRAP_DRAWS = 20

_STEPS, _TOLERANCE = 100, 0.003
"""Of the conjugate gradients. Each round starts from the last, so none needs to be solved exactly."""
_BOOTSTRAP_STEPS, _BOOTSTRAP_TOLERANCE = 30, 0.01
_LEAST_ERROR = np.array([0.1, 0.1, 0.01, 0.01])
"""In pick errors, for each class. Keeps a handful of times that fit perfectly from taking all the weight."""
_CORRELATION_REACH, _REACH_PER_MEDIAN = 1 / 16, 4.0
"""Correlation times lose all weight at this share of the paths' length, or this many times their median separation."""
_SEPARATION_PER_SPREAD = 6.0
"""In a poor geometry, the times vary by only a sixth of the time that S takes from one source to the other."""
_UNLIKE_WAVEFORMS = np.array([0.06, 0.06, 0.1])
"""Scattered waves make lags short at all stations alike, which no residual shows. On synthetic faults that costs these
shares, east, north and down, of an event's distance from its family's centre, up to the reach of a usual pair."""
_RANKS, _SAMPLED_EVENTS = 24, 50
_FAR_WEIGHT = 0.01
"""Enough to move an event that has no other links, and too little to bend a cluster."""
_LONGEST_STEP = 3.0
"""In standard deviations of the starting position."""


class Start(NamedTuple):
    point_km: Array
    """(events, 3); finite for each event that has differential times."""
    error_km: Array
    """How far each event may be expected to move. It is damped towards its start accordingly."""
    fixed: NDArray[np.bool_]
    trust: Array
    """Each event's say in where its cluster lies, as the precision of its starting position."""


class Solution(NamedTuple):
    move: Array
    """(events, 4): east, north and down in km, and origin time in s. 0 for an event in no cluster."""
    cluster: NDArray[np.int64]
    """From 1 for the largest; 0 for an event that has too few links and stays."""
    covariance_km2: Array
    """(events, 3, 3), of the position within the cluster."""
    in_family_km2: Array
    """The same among the events that correlation times join."""
    residual_s: Single
    """Of the pick times, followed by the correlation times."""
    weight: Single
    """Likewise; from 0 for an outlier to 1."""


def double_difference(
    start: Start,
    picked: DifferentialTimes,
    correlated: DifferentialTimes,
    travel_times: TravelTimes,
    *,
    errors: LocationSettings,
    min_links: int,
    stacked: bool = False,
) -> Solution:
    """All clusters at once: they share no equation, and so do not disturb each other.

    ``stacked`` says that each pair's correlation times come from one stack, and so cannot skip cycles one by one.
    """
    events, count = len(start.point_km), len(picked.path) + len(correlated.path)
    if not count:
        nothing = np.zeros(0, np.float32)
        unknown = np.full((events, 3, 3), np.nan)
        return Solution(np.zeros((events, 4)), np.zeros(events, int), unknown, unknown, nothing, nothing)
    problem = _Problem(start, picked, correlated, travel_times, errors, stacked)
    for number in range(ROUNDS):
        problem.step(number / ROUNDS)

    residual_s = problem.residuals_s()
    weight, robust = problem.weights(residual_s, 1.0)
    cluster = problem.clusters(robust > 0, min_links)
    covariance = problem.bootstrap(
        residual_s, weight, cluster, problem.clusters((robust > 0) & (problem.group >= 2), min_links)
    )
    problem.anchor(cluster)
    given = np.empty((2, count), np.float32)
    given[0, problem.order], given[1, problem.order] = problem.residuals_s(), robust
    return Solution(problem.move, cluster, covariance[0], covariance[1], given[0], given[1])


class _Problem:
    def __init__(
        self,
        start: Start,
        picked: DifferentialTimes,
        correlated: DifferentialTimes,
        travel_times: TravelTimes,
        errors: LocationSettings,
        stacked: bool,
    ) -> None:
        self.stacked, self.model_error = stacked, errors.model_error
        self.start, self.travel_times, self.least_s = start, travel_times, _LEAST_ERROR * errors.pick_error_s
        self.events = len(start.point_km)
        self.order = np.argsort(np.concatenate([picked.path, correlated.path]), kind="stable").astype(np.int32)
        self.times = DifferentialTimes.joined([picked, correlated])
        pairs = Pairs.of(self.times)
        self.times, self.pairs = self.times.take(self.order), pairs._replace(of_time=pairs.of_time[self.order])
        self.rays = Rays.of(self.times, self.events)
        is_correlated = self.order >= len(picked.path)
        self.group = (self.times.path % 2).astype(np.int8) + np.int8(2) * is_correlated
        self.share = self._shares(is_correlated)
        self.move = np.zeros((self.events, 4))
        offsets_km = start.point_km[self.rays.event] - travel_times.station_km[self.rays.path // 2]
        self.distance_km = float(np.median(np.linalg.norm(offsets_km, axis=1)))
        slowness = 1 / travel_times.speeds_km_s(np.nan_to_num(start.point_km[:, 2]))[:, 1]
        self.shown_km = self._shown_separations_km(is_correlated, float(np.median(slowness)))
        self.shared_error_s = self._shared_errors_s(is_correlated, float(np.median(slowness)))
        self.precision = np.column_stack([start.error_km] * 3 + [start.error_km * slowness]) ** -2.0
        low_km, high_km = volume_km(travel_times.region)
        self.least_km, self.most_km = np.fmin(low_km - start.point_km, 0), np.fmax(high_km - start.point_km, 0)

    def _shares(self, is_correlated: NDArray[np.bool_]) -> Single:
        """An arrival that is compared with k others says no more than it did once, so each comparison counts less.

        Correlation times are measured pair by pair, and share only a part of their errors.
        """
        share = np.empty(len(is_correlated), np.float32)
        for kind in (is_correlated, ~is_correlated):
            uses = self.rays.sums(kind.astype(float)).astype(np.float32)
            share[kind] = 2 / (1 + np.minimum(uses[self.rays.first[kind]], uses[self.rays.second[kind]]))
        return np.sqrt(share, out=share, where=is_correlated)

    def _shared_errors_s(self, is_correlated: NDArray[np.bool_], slowness: float) -> Single:
        """The model misses a share of the time between two places, and misses it alike for all the events there.

        So a pair of picks counts that error once for each of the events that lie nearer than its partner.
        """
        points_km = self.start.point_km[np.unique(self.rays.event)]
        ranks = np.unique(np.geomspace(2, len(points_km), _RANKS).astype(int))
        sampled_km = points_km[:: len(points_km) // _SAMPLED_EVENTS + 1]
        reaches_km = np.median(
            [np.sort(np.linalg.norm(points_km - one, axis=1))[ranks - 1] for one in sampled_km], axis=0
        )
        apart_km = np.linalg.norm(
            self.start.point_km[self.pairs.first] - self.start.point_km[self.pairs.second], axis=1
        )
        error_s = self.model_error * apart_km * slowness * np.sqrt(np.interp(apart_km, reaches_km, ranks))
        return error_s.astype(np.float32)[self.pairs.of_time] * ~is_correlated

    def _shown_separations_km(self, is_correlated: NDArray[np.bool_], slowness: float) -> Single:
        """For each correlation time, how far apart its events can be, given how little the pair's times vary.

        Bad picks may start an event far from those that it resembles. Its times must not lose their weight for that.
        """
        pair, dt_s = self.pairs.of_time[is_correlated], self.times.dt_s[is_correlated].astype(float)
        count = np.bincount(pair)[pair]
        spread_s = np.sqrt(np.bincount(pair, (dt_s - np.bincount(pair, dt_s)[pair] / count) ** 2)[pair] / count)
        return np.where(count > ORIGIN_UNKNOWNS, _SEPARATION_PER_SPREAD * spread_s / slowness, np.inf).astype("f4")

    def _predict_s(self, points_km: Array) -> NDArray[np.float32]:
        both_s = self.travel_times.paired_times_s(points_km, self.rays.path // 2)
        return np.where(self.rays.path % 2, both_s[:, 1], both_s[:, 0])

    @property
    def _points_km(self) -> Array:
        return self.start.point_km + self.move[:, :3]

    def residuals_s(self) -> Single:
        arrival_s = (self._predict_s(self._points_km[self.rays.event]) + self.move[self.rays.event, 3]).astype("f4")
        return self.times.dt_s - (arrival_s[self.rays.first] - arrival_s[self.rays.second])

    def weights(self, residual_s: Single, progress: float) -> tuple[Array, Single]:
        """The weights of the least squares, and their robust factors."""
        squares = np.zeros(len(residual_s), np.float32)
        for axis_km in self._points_km.T.astype(np.float32):
            squares += (axis_km[self.times.first] - axis_km[self.times.second]) ** 2
        separation_km = np.sqrt(squares, out=squares)
        correlated = self.group >= 2
        if self.stacked:
            separation_km[correlated] = np.minimum(separation_km[correlated], self.shown_km)
        error_s = errors_s(residual_s * self.times.quality, separation_km, self.group, self.least_s)
        error_s /= self.times.quality
        error_s *= path_factors(residual_s / error_s, self.times.path, correlated)
        robust = robust_weights(residual_s / error_s, progress)
        error_s = np.hypot(error_s, self.shared_error_s)
        # Far pairs that correlate tend to be wrong all alike, which no scatter shows. In the first rounds they keep
        # enough weight to draw in an event that only seems far.
        if correlated.any():
            apart_km = separation_km[correlated]
            reach_km = max(_CORRELATION_REACH * self.distance_km, _REACH_PER_MEDIAN * float(np.median(apart_km)))
            robust[correlated] *= np.maximum(distance_weights(apart_km, reach_km), _FAR_WEIGHT * (progress < 1 / 3))
        return (robust * self.share / error_s**2).astype(float), robust

    def _equations(self, weight: Array) -> NormalEquations:
        slopes = slopes_s_km(self._predict_s, self._points_km[self.rays.event], self.distance_km)
        equations = NormalEquations(self.rays, self.pairs, slopes, weight, self.precision)
        equations.hold(np.repeat(self.start.fixed[:, None], 4, 1))
        return equations

    def step(self, progress: float) -> None:
        residual_s = self.residuals_s()
        weight, _ = self.weights(residual_s, progress)
        equations = self._equations(weight)
        right = equations.force(weight * residual_s) - self.precision * self.move
        moved = self.move[:, :3]
        pressing = np.where(right[:, :3] < 0, moved <= self.least_km, moved >= self.most_km)
        equations.hold(np.pad(pressing, ((0, 0), (0, 1))) | self.start.fixed[:, None])
        step = equations.solve(right, _STEPS, _TOLERANCE)
        reach = np.linalg.norm(step[:, :3], axis=1) / (_LONGEST_STEP * self.start.error_km)
        self.move += step / np.maximum(reach, 1)[:, None]
        self.move[:, :3] = np.clip(self.move[:, :3], self.least_km, self.most_km)

    def clusters(self, kept: NDArray[np.bool_], min_links: int) -> NDArray[np.int64]:
        live = self.rays.sums(kept.astype(float)) > 0
        event, station = self.rays.event[live].astype(np.int64), self.rays.path[live] // 2
        stations = np.bincount(
            np.unique(station.astype(np.int64) * self.events + event) % self.events, None, self.events
        )
        linked = (np.bincount(event, minlength=self.events) >= min_links) & (stations >= FEWEST_STATIONS)
        kept = kept & linked[self.times.first] & linked[self.times.second]
        edges = self.times.first[kept], self.times.second[kept]
        graph = sparse.coo_array((np.ones(len(edges[0]), bool), edges), (self.events,) * 2)
        label = connected_components(graph, directed=False)[1]
        sizes = np.bincount(label)
        rank = np.argsort(np.argsort(-sizes, kind="stable"), kind="stable") + 1
        return np.where(sizes[label] > 1, rank[label], 0)

    def anchor(self, cluster: NDArray[np.int64]) -> None:
        """Shift each cluster back to where its best located events began. Differences say nothing of that place."""
        trust = self.start.trust
        sums = np.column_stack([np.bincount(cluster, trust * axis) for axis in self.move.T])
        means = sums / np.maximum(np.bincount(cluster, trust), 1e-30)[:, None]
        means[np.bincount(cluster, self.start.fixed) > 0] = 0
        self.move -= means[cluster]
        self.move[:, :3] = np.clip(self.move[:, :3], self.least_km, self.most_km)
        self.move[cluster == 0] = 0

    def bootstrap(
        self, residual_s: Single, weight: Array, cluster: NDArray[np.int64], family: NDArray[np.int64]
    ) -> Array:
        """A wild bootstrap: each arrival's mean residual gets a random sign, and the last step is solved again.

        The arrival is what is drawn, not the differential time, since all the times of one pick share its error.
        Gives the covariances within the ``cluster``, and within the ``family`` if the event has one.
        """
        equations = self._equations(weight)
        degree = self.rays.sums(weight)
        error_s = self.rays.signed_sums(weight * residual_s) / np.maximum(degree, 1e-30)
        # The fit has absorbed part of each error: the more, the more the position leans on that arrival.
        error_s /= np.sqrt(np.maximum(1 - degree * equations.leverage(), 0.1))
        rng = np.random.default_rng(0)
        covariance = np.zeros((2, self.events, 3, 3))
        for _ in range(BOOTSTRAP_DRAWS):
            drawn_s = error_s * (2 * rng.integers(2, size=len(error_s), dtype=np.int8) - 1)
            right = equations.force(weight * (drawn_s[self.rays.first] - drawn_s[self.rays.second]))
            right += self.precision * self.move * rng.choice([-1, 1], (self.events, 1))  # The start errs too.
            move = equations.solve(right, _BOOTSTRAP_STEPS, _BOOTSTRAP_TOLERANCE)[:, :3]
            move = move - np.array(
                [_means(move, cluster), _means(move, np.where(family > 0, family, cluster + len(family)))]
            )
            covariance += move[..., None] * move[..., None, :] / BOOTSTRAP_DRAWS
        from_centre_km = np.linalg.norm(self._points_km - _means(np.nan_to_num(self._points_km), family), axis=1)
        if self.stacked and (tied := np.isfinite(self.shown_km)).any():
            span_km = np.minimum(from_centre_km, np.median(self.shown_km[tied])) * (family > 0)
            covariance += np.eye(3) * (_UNLIKE_WAVEFORMS * span_km[:, None, None]) ** 2
        covariance[:, (cluster == 0) | self.start.fixed] = np.nan
        return covariance


def _means(values: Array, group: NDArray[np.int64]) -> Array:
    return np.column_stack([np.bincount(group, axis)[group] for axis in values.T]) / np.bincount(group)[group, None]
