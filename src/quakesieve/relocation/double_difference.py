"""Double-difference relocation (Waldhauser and Ellsworth, 2000) on arrays.

Each round takes the residuals of the differential times, weights them (``error_model.py``), and solves for a step of
all the events at once (``normal_equations.py``). The times that keep some weight then join the events into clusters
(``clusters.py``), and a bootstrap gives the errors (``bootstrap.py``).

A move is (events, 4), from the start: east, north and down in km, and origin time in s.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.config.location import LocationSettings
from quakesieve.constants import ORIGIN_UNKNOWNS
from quakesieve.relocation.bootstrap import covariances_km2, drawn_moves_km, scattering_covariance_km2
from quakesieve.relocation.clusters import anchored, find_clusters
from quakesieve.relocation.error_model import ErrorModel, Weights
from quakesieve.relocation.links import Links
from quakesieve.relocation.normal_equations import Array, NormalEquations, Rays
from quakesieve.relocation.slopes import slopes_s_km
from quakesieve.relocation.times import DifferentialTimes, of_own_phase, station_of
from quakesieve.relocation.weights import Single
from quakesieve.traveltimes.table import TravelTimes, volume_km

ROUNDS = 9
"""Each of the three robust weights gets three rounds, which a nearly linear problem needs to settle."""

_STEPS = 100
"""The conjugate gradients take at most this many steps. Each round starts from the last, so none needs to be exact."""
_TOLERANCE = 0.003
"""They stop sooner once their residual is this share of the force."""
_LONGEST_STEP = 3.0
"""In one round, an event moves by at most this many standard deviations of its starting position."""


class Start(NamedTuple):
    """The events start from these places. Each array has one row for each event."""

    point_km: Array
    """(events, 3); finite for each event that has differential times."""
    error_km: Array
    """How far each event may be expected to move. It is damped towards its start accordingly."""
    fixed: NDArray[np.bool_]
    """Whether the event is held where it is, and so anchors its cluster."""
    trust: Array
    """Each event's say in where its cluster lies, as the precision of its starting position."""


class Solution(NamedTuple):
    """The solution says how each event moves, how sure that is, and how well each differential time then fits."""

    move: Array
    """(events, 4): east, north and down in km, and origin time in s. 0 for an event in no cluster."""
    cluster: NDArray[np.int64]
    """From 1 for the largest; 0 for an event that has too few links and stays."""
    covariance_km2: Array
    """(events, 3, 3), of the position within the cluster. NaN for an event that is fixed, or in no cluster."""
    in_family_km2: Array
    """The same among the events that correlation times join."""
    residual_s: Single
    """The residuals of the pick times, followed by those of the correlation times."""
    weight: Single
    """The robust weights, in the same order; from 0 for an outlier to 1."""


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
    """The events are moved to fit the ``picked`` and the ``correlated`` times.

    All clusters are solved at once: they share no equation, and so do not disturb each other. An event stays at its
    start unless it keeps ``min_links`` arrivals at three stations. ``stacked`` says that each pair's correlation times
    come from one stack, and so cannot skip cycles one by one.
    """
    events = len(start.point_km)
    if not len(picked.path) and not len(correlated.path):
        return _unmoved(events)
    links = Links.of(picked, correlated, events)
    problem = _Problem(start, links, travel_times, errors, stacked)

    move = np.zeros((events, ORIGIN_UNKNOWNS))
    for number in range(ROUNDS):
        move = problem.improved(move, progress=number / ROUNDS)

    residual_s = problem.residuals_s(move)
    weight, robust = problem.weights(move, residual_s, progress=1.0)
    cluster = find_clusters(links, robust > 0, events, min_links)
    family = find_clusters(links, (robust > 0) & links.is_correlated, events, min_links)
    in_cluster_km2, in_family_km2 = problem.errors_km2(move, residual_s, weight, cluster, family)

    move = anchored(move, cluster, start.trust, start.fixed)
    move = problem.within_region(move)
    move[cluster == 0] = 0
    residual_s = problem.residuals_s(move)
    return Solution(
        move=move,
        cluster=cluster,
        covariance_km2=in_cluster_km2,
        in_family_km2=in_family_km2,
        residual_s=links.in_given_order(residual_s),
        weight=links.in_given_order(robust),
    )


def _unmoved(events: int) -> Solution:
    """Without differential times, every event stays where it is, in no cluster."""
    unknown_km2 = np.full((events, 3, 3), np.nan)
    no_times = np.zeros(0, np.float32)
    return Solution(
        move=np.zeros((events, ORIGIN_UNKNOWNS)),
        cluster=np.zeros(events, int),
        covariance_km2=unknown_km2,
        in_family_km2=unknown_km2,
        residual_s=no_times,
        weight=no_times,
    )


class _Problem:
    """The problem holds what stays the same in every round. Its methods take the present move, and change nothing."""

    def __init__(
        self, start: Start, links: Links, travel_times: TravelTimes, errors: LocationSettings, stacked: bool
    ) -> None:
        self._start = start
        self._links = links
        self._travel_times = travel_times
        self._distance_km = _usual_path_km(start.point_km, links.rays, travel_times)

        depth_km = np.nan_to_num(start.point_km[:, 2])
        s_slowness_s_km = 1 / travel_times.speeds_km_s(depth_km)[:, 1]
        self._precision = _start_precision(start.error_km, s_slowness_s_km)
        self._error_model = ErrorModel(
            links,
            start.point_km,
            errors,
            distance_km=self._distance_km,
            slowness_s_km=float(np.median(s_slowness_s_km)),
            stacked=stacked,
        )

        # No event may leave the region. One that starts outside it may stay there, but may go no further out.
        low_km, high_km = volume_km(travel_times.region)
        self._least_move_km = np.fmin(low_km - start.point_km, 0)
        self._most_move_km = np.fmax(high_km - start.point_km, 0)

    def residuals_s(self, move: Array) -> Single:
        """A time's residual, (times,), is its measured value less the difference of its two predicted arrivals."""
        rays = self._links.rays
        travel_s = self._ray_times_s(self._points_km(move)[rays.event])
        arrival_s = (travel_s + move[rays.event, 3]).astype(np.float32)
        return self._links.times.dt_s - (arrival_s[rays.first] - arrival_s[rays.second])

    def weights(self, move: Array, residual_s: Single, progress: float) -> Weights:
        """The error model weights the times at the positions after this move."""
        return self._error_model.weights(residual_s, self._points_km(move), progress)

    def improved(self, move: Array, progress: float) -> Array:
        """One round improves the move by a step δ that solves (GᵀWG + P) δ = GᵀWr − P m.

        The term P m draws each event back towards its start. ``progress`` is the share of the rounds that are done.
        """
        residual_s = self.residuals_s(move)
        weight = self.weights(move, residual_s, progress).weight
        equations = self._equations(move, weight)
        force = equations.force(weight * residual_s) - self._precision * move
        equations.hold(self._fixed_coordinates() | self._pressing_on_edge(move, force))
        step = equations.solve(force, _STEPS, _TOLERANCE)
        return self.within_region(move + _shortened(step, self._start.error_km))

    def within_region(self, move: Array) -> Array:
        """A move that would take an event out of the region ends at the edge."""
        inside = move.copy()
        inside[:, :3] = np.clip(move[:, :3], self._least_move_km, self._most_move_km)
        return inside

    def errors_km2(
        self, move: Array, residual_s: Single, weight: Array, cluster: NDArray[np.int64], family: NDArray[np.int64]
    ) -> tuple[Array, Array]:
        """Each event gets a covariance (events, 3, 3) within its ``cluster``, and one within its ``family``."""
        equations = self._equations(move, weight)
        equations.hold(self._fixed_coordinates())
        draws_km = drawn_moves_km(equations, self._links.rays, residual_s, weight, self._precision * move)
        in_cluster_km2, in_family_km2 = covariances_km2(draws_km, cluster, family)

        usual_tie_km = self._error_model.usual_tie_km()
        if usual_tie_km is not None:
            scattering_km2 = scattering_covariance_km2(self._points_km(move), family, usual_tie_km)
            in_cluster_km2 += scattering_km2
            in_family_km2 += scattering_km2

        stays = (cluster == 0) | self._start.fixed
        in_cluster_km2[stays] = np.nan
        in_family_km2[stays] = np.nan
        return in_cluster_km2, in_family_km2

    def _points_km(self, move: Array) -> Array:
        return self._start.point_km + move[:, :3]

    def _ray_times_s(self, sources_km: Array) -> Single:
        """Each ray gets the travel time along its path from its row of ``sources_km`` (rays, 3)."""
        path = self._links.rays.path
        p_and_s = self._travel_times.paired_times_s(sources_km, station_of(path))
        return of_own_phase(path, p_and_s)

    def _equations(self, move: Array, weight: Array) -> NormalEquations:
        """The equations are linearised about the positions after this move."""
        rays = self._links.rays
        slopes = slopes_s_km(self._ray_times_s, self._points_km(move)[rays.event], self._distance_km)
        return NormalEquations(rays, self._links.pairs, slopes, weight, self._precision)

    def _fixed_coordinates(self) -> NDArray[np.bool_]:
        """A fixed event has all its coordinates, (events, 4), held."""
        return np.repeat(self._start.fixed[:, None], ORIGIN_UNKNOWNS, axis=1)

    def _pressing_on_edge(self, move: Array, force: Array) -> NDArray[np.bool_]:
        """A coordinate, (events, 4), presses if it lies at the edge of the region and the force points outwards."""
        at_low_edge = move[:, :3] <= self._least_move_km
        at_high_edge = move[:, :3] >= self._most_move_km
        pressing = np.zeros(move.shape, bool)
        pressing[:, :3] = np.where(force[:, :3] < 0, at_low_edge, at_high_edge)
        return pressing


def _usual_path_km(points_km: Array, rays: Rays, travel_times: TravelTimes) -> float:
    """The usual length of a path is the median straight distance from a ray's event to its station."""
    offsets_km = points_km[rays.event] - travel_times.station_km[station_of(rays.path)]
    return float(np.median(np.linalg.norm(offsets_km, axis=1)))


def _start_precision(error_km: Array, s_slowness_s_km: Array) -> Array:
    """The precision of each start is (events, 4), in 1/km² and 1/s².

    The error of an origin time is taken as the time in which S crosses the error of the position.
    """
    error_s = error_km * s_slowness_s_km
    return np.column_stack([error_km, error_km, error_km, error_s]) ** -2.0


def _shortened(step: Array, error_km: Array) -> Array:
    """A step (events, 4) that is too long for its event's starting error is shortened, and keeps its direction."""
    length_km = np.linalg.norm(step[:, :3], axis=1)
    excess = length_km / (_LONGEST_STEP * error_km)
    return step / np.maximum(excess, 1)[:, None]
