"""The errors of the relative positions that the double differences give.

In a wild bootstrap, each arrival's mean residual gets a random sign, and the last step is solved again. The arrival is
what is drawn, not the differential time, since all the times of one pick share its error.

A position is judged against the centre of its cluster, and against that of its family: the events that correlation
times alone join.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from quakesieve.relocation.clusters import group_means
from quakesieve.relocation.normal_equations import Array, NormalEquations, Rays
from quakesieve.relocation.weights import Single

BOOTSTRAP_DRAWS = 20
"""Each draw solves the equations once. Twenty give a standard deviation to about 16%."""

_BOOTSTRAP_STEPS = 30
"""The conjugate gradients take at most this many steps for a draw."""
_BOOTSTRAP_TOLERANCE = 0.01
"""They stop sooner once their residual is this share of the force."""
_LEAST_UNABSORBED = 0.1
"""A residual is taken to show at least this share of its arrival's variance, however much the fit has absorbed."""
_TINY_WEIGHT = 1e-30
"""This keeps an arrival whose times have all been rejected from causing a division by zero."""
_UNLIKE_WAVEFORMS = np.array([0.06, 0.06, 0.1])
"""Scattered waves make lags short at all stations alike, which no residual shows. On synthetic faults that costs these
shares, east, north and down, of an event's distance from its family's centre, up to the reach of a usual pair."""


def drawn_moves_km(
    equations: NormalEquations, rays: Rays, residual_s: Single, weight: Array, damping_force: Array
) -> Iterator[Array]:
    """Each draw gives the moves (events, 3) that errors of the size of the residuals (times,) would cause.

    The starting positions err too. So the ``damping_force`` (events, 4), which is the precision of each event's start
    times its move from there, also gets a random sign.
    """
    error_s = _arrival_errors_s(equations, rays, residual_s, weight)
    rng = np.random.default_rng(0)
    for _ in range(BOOTSTRAP_DRAWS):
        arrival_sign = 2 * rng.integers(2, size=len(error_s), dtype=np.int8) - 1
        event_sign = rng.choice([-1, 1], (len(damping_force), 1))
        drawn_s = error_s * arrival_sign
        force = equations.force(weight * (drawn_s[rays.first] - drawn_s[rays.second]))
        force += damping_force * event_sign
        move = equations.solve(force, _BOOTSTRAP_STEPS, _BOOTSTRAP_TOLERANCE)
        yield move[:, :3]


def _arrival_errors_s(equations: NormalEquations, rays: Rays, residual_s: Single, weight: Array) -> Array:
    """An arrival's error, (rays,), is the weighted mean residual of its times over √(1 − h).

    The fit has absorbed the share h of each error: the more, the more the position leans on that arrival.
    """
    total_weight = rays.sums(weight)
    mean_residual_s = rays.signed_sums(weight * residual_s) / np.maximum(total_weight, _TINY_WEIGHT)
    absorbed = total_weight * equations.leverage()
    return mean_residual_s / np.sqrt(np.maximum(1 - absorbed, _LEAST_UNABSORBED))


def covariances_km2(
    draws_km: Iterable[Array], cluster: NDArray[np.int64], family: NDArray[np.int64]
) -> tuple[Array, Array]:
    """The drawn moves give each event's covariance (events, 3, 3) within its ``cluster``, and within its ``family``.

    For an event of no family, whose number is 0, the other such events of its cluster stand in.
    """
    events = len(cluster)
    # No family's number is as high as the count of events, so these groups cannot be confused with a family.
    family_or_rest = np.where(family > 0, family, cluster + events)
    in_cluster_km2 = np.zeros((events, 3, 3))
    in_family_km2 = np.zeros((events, 3, 3))
    for move_km in draws_km:
        in_cluster_km2 += _products_about_mean(move_km, cluster) / BOOTSTRAP_DRAWS
        in_family_km2 += _products_about_mean(move_km, family_or_rest) / BOOTSTRAP_DRAWS
    return in_cluster_km2, in_family_km2


def _products_about_mean(move_km: Array, group: NDArray[np.int64]) -> Array:
    """Each event gets the product ddᵀ, (events, 3, 3), where d is its move less the mean move of its ``group``."""
    relative_km = move_km - group_means(move_km, group)
    return relative_km[:, :, None] * relative_km[:, None, :]


def scattering_covariance_km2(points_km: Array, family: NDArray[np.int64], usual_tie_km: float) -> Array:
    """Scattered waves shrink a family towards its centre, which adds this diagonal covariance (events, 3, 3).

    It grows with an event's distance from that centre, up to ``usual_tie_km``. It is 0 for an event of no family.
    """
    centre_km = group_means(np.nan_to_num(points_km), family)
    from_centre_km = np.linalg.norm(points_km - centre_km, axis=1)
    span_km = np.where(family > 0, np.minimum(from_centre_km, usual_tie_km), 0)
    error_km = _UNLIKE_WAVEFORMS * span_km[:, None]
    return np.eye(3) * error_km[:, None, :] ** 2
