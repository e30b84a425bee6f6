"""First arrivals through thin uniform layers, with the time that each ray spends in each layer.

An inversion needs these derivatives for a new model at every step, which the eikonal tables are too slow to give.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.constants import EARTH_RADIUS_KM
from quakesieve.traveltimes.models import Array

_NEWTON_STEPS = 6
"""The time is stationary in the ray parameter, so a rough ray gives it to a part in 10,000."""


class Rays(NamedTuple):
    time_s: Array
    horizontal_s_km: Array
    """The derivative of the time by the distance."""
    vertical_s_km: Array
    """The same by the source's depth."""
    in_layer_s: Array
    """(rays, layers), which is also the derivative by the logarithm of each layer's slowness."""


def trace(edges_km: Array, slowness_s_km: Array, distance_km: Array, source_km: Array, station_km: Array) -> Rays:
    """Between depths within ``edges_km``, on a spherical Earth: the direct wave, or the earliest head wave."""
    middles_km = (edges_km[1:] + edges_km[:-1]) / 2
    slowness = slowness_s_km * (1 - middles_km / EARTH_RADIUS_KM)
    edges_km, source_km, station_km = (_flattened_km(depth_km) for depth_km in (edges_km, source_km, station_km))
    upper_km, lower_km = np.minimum(source_km, station_km), np.maximum(source_km, station_km)
    upper_km = np.minimum(upper_km, lower_km - 1e-6)
    between_km = np.diff(np.clip(edges_km, upper_km[:, None], lower_km[:, None]), axis=1)

    parameter = _direct(between_km, slowness, distance_km)
    vertical = np.sqrt(np.maximum(slowness**2 - parameter[:, None] ** 2, 1e-12))
    time_s = parameter * distance_km + (between_km * vertical).sum(axis=1)
    head_s, refractor = _head_waves(edges_km, slowness, distance_km, upper_km, lower_km)
    head = head_s < time_s

    parameter[head], time_s[head] = slowness[refractor[head]], head_s[head]
    vertical[head] = np.sqrt(np.maximum(slowness**2 - parameter[head, None] ** 2, 1e-12))
    between_km[head] += 2 * np.diff(np.clip(edges_km, lower_km[head, None], edges_km[refractor[head], None]), axis=1)
    in_layer_s = between_km * slowness**2 / vertical
    # The rest of the time is spent in the fastest layer, along which the ray runs nearly level.
    rows, fastest = np.arange(len(time_s)), np.where(between_km > 0, slowness, np.inf).argmin(axis=1)
    fastest[head] = refractor[head]
    in_layer_s[rows, fastest] = 0
    in_layer_s[rows, fastest] = time_s - in_layer_s.sum(axis=1)
    rising = ~head & (source_km > station_km)
    return Rays(time_s, parameter, np.where(rising, 1, -1) * vertical[rows, _layer(edges_km, source_km)], in_layer_s)


def _flattened_km(depth_km: Array) -> Array:
    return -EARTH_RADIUS_KM * np.log1p(-depth_km / EARTH_RADIUS_KM)


def _layer(edges_km: Array, depth_km: Array) -> NDArray[np.intp]:
    return np.clip(np.searchsorted(edges_km, depth_km) - 1, 0, len(edges_km) - 2)


def _direct(between_km: Array, slowness: Array, distance_km: Array) -> Array:
    """The ray parameter. Distance is concave in the ray's slope in its fastest layer,
    so Newton's steps never overshoot."""
    least = np.where(between_km > 0, slowness, slowness.max()).min(axis=1)
    ratio = np.minimum(least[:, None] / slowness, 1)
    reach_km, bend = between_km * ratio, 1 - ratio**2
    slope = distance_km / np.maximum(reach_km.sum(axis=1), 1e-9)
    for _ in range(_NEWTON_STEPS):
        squared = 1 / (1 + bend * slope[:, None] ** 2)
        each_km = reach_km * np.sqrt(squared)
        slope += (distance_km - slope * each_km.sum(axis=1)) / np.maximum((each_km * squared).sum(axis=1), 1e-12)
    return least * slope / np.sqrt(1 + slope**2)


def _head_waves(
    edges_km: Array, slowness: Array, distance_km: Array, upper_km: Array, lower_km: Array
) -> tuple[Array, NDArray[np.intp]]:
    """The earliest time along the top of any deeper layer, which is infinite if there is none, and that layer."""
    vertical = np.sqrt(np.maximum(slowness[:, None] ** 2 - slowness**2, 0))
    slope = slowness / np.maximum(vertical, 1e-9) * (vertical > 0)

    def down_and_up(per_km: Array) -> Array:
        """(rays, refractors), from an amount for each km of each layer (layers, refractors)."""
        above = np.vstack([np.zeros(len(slowness)), np.cumsum(per_km * np.diff(edges_km)[:, None], axis=0)])
        total = 2 * np.diagonal(above)
        for depth_km in (upper_km, lower_km):
            layer = _layer(edges_km, depth_km)
            total = total - above[layer] - per_km[layer] * (depth_km - edges_km[layer])[:, None]
        return total

    faster = slowness < np.minimum.accumulate(np.r_[np.inf, slowness[:-1]])
    exists = faster & (edges_km[:-1] >= lower_km[:, None]) & (down_and_up(slope) <= distance_km[:, None])
    times_s = np.where(exists, slowness * distance_km[:, None] + down_and_up(vertical), np.inf)
    return times_s.min(axis=1), times_s.argmin(axis=1)
