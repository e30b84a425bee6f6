"""Travel-time tables of a 1-D model on a spherical Earth."""

import numpy as np

from quakesieve.constants import EARTH_RADIUS_KM
from quakesieve.traveltimes.marching import cell_depths, graded_axis, march, node_steps
from quakesieve.traveltimes.models import Array, LayeredModel
from quakesieve.traveltimes.table import LayeredTable

_GROWTH = 0.12
_MOST_ROWS = 450
_MOST_LEVELS = 24
_SEED_STEPS = 3.0


def solve_layered(
    model: LayeredModel, station_depth_km: Array, source_depth_km: tuple[float, float], reach_km: float, scale_km: float
) -> LayeredTable:
    """Tables out to ``reach_km``, with errors far below the time a wave takes to cross ``scale_km``."""
    levels_km = _levels(model, station_depth_km, scale_km)
    finest_km = scale_km / 25
    while len(depth_km := _depth_axis(model, levels_km, source_depth_km, reach_km, finest_km)) > _MOST_ROWS:
        finest_km *= 1.25
    columns = int(np.clip(24 * np.sqrt(reach_km / scale_km), 160, 400))
    distance_km = LayeredTable.distances_km(reach_km, columns)
    slowness = (1 / model.speeds_km_s(cell_depths(depth_km))).mean(1)
    ratio = slowness[:, 1] / slowness[:, 0]

    first, last = np.searchsorted(depth_km, source_depth_km)
    kept = slice(max(first - 1, 0), last + 1)
    table = np.empty((len(levels_km), len(depth_km[kept]), columns, 2), np.float32)
    for level, level_km in enumerate(levels_km):
        for phase in range(2):
            if phase == 1 and np.ptp(ratio) < 1e-5:
                table[level, ..., 1] = table[level, ..., 0] * ratio[0]
            else:
                table[level, ..., phase] = _mean_slowness(model, phase, slowness, level_km, depth_km, distance_km)[kept]
    return LayeredTable(levels_km, depth_km[kept], reach_km, table)


def _levels(model: LayeredModel, station_depth_km: Array, scale_km: float) -> Array:
    """The fewest station depths between which the tables of all the others can be interpolated."""
    depth_km = np.unique(np.round(station_depth_km, 4))
    if len(depth_km) < 3:
        return depth_km
    gaps_km = np.diff(depth_km)
    between_km = depth_km[:-1, None] + gaps_km[:, None] * np.linspace(0.01, 0.99, 50)
    slowness = (1 / model.speeds_km_s(between_km)).mean(1)
    vertical_s = np.vstack([[0, 0], np.cumsum(slowness * gaps_km[:, None], 0)])
    tolerance_s = 0.01 * scale_km * slowness.min(0)

    chosen = [0, len(depth_km) - 1]
    while len(chosen) < _MOST_LEVELS:
        levels_km = depth_km[chosen]
        bent = [np.abs(np.interp(depth_km, levels_km, times[chosen]) - times) for times in vertical_s.T]
        far = np.abs(depth_km[:, None] - levels_km).min(1) / (0.3 * scale_km)
        excess = np.max([bent[0] / tolerance_s[0], bent[1] / tolerance_s[1], far], 0)
        if excess.max() <= 1:
            break
        chosen = sorted([*chosen, int(excess.argmax())])
    return depth_km[chosen]


def _depth_axis(
    model: LayeredModel, levels_km: Array, source_depth_km: tuple[float, float], reach_km: float, finest_km: float
) -> Array:
    """Depths that crowd at stations, jumps and steep gradients, and go as deep as a first arrival can."""
    top_km = min(source_depth_km[0], levels_km[0]) - 4 * finest_km
    deepest_km = max(source_depth_km[1], levels_km[-1])
    sag_km = reach_km**2 / (8 * EARTH_RADIUS_KM)
    bottom_km = max(deepest_km, min(model.depth_km[-1], deepest_km + reach_km / 2)) + sag_km + 8 * finest_km
    bottom_km = min(bottom_km, EARTH_RADIUS_KM / 2)

    speeds = np.stack([model.vp_km_s, model.vs_km_s], -1)
    slow, fast = np.minimum(speeds[:-1], speeds[1:]), np.maximum(speeds[:-1], speeds[1:])
    contrast = np.maximum(1 - (slow / fast).min(1), 1e-12)
    # A head wave's error is the step times the cosine of the critical angle; in a gradient, speed changes 3% a step.
    wanted_km = np.maximum(
        0.5 * finest_km / np.sqrt(contrast * (2 - contrast)), 0.03 * np.diff(model.depth_km) / contrast
    )
    places_km = [levels_km, np.linspace(*source_depth_km, 12), *np.linspace(model.depth_km[:-1], model.depth_km[1:], 5)]
    steps_km = [np.full(len(levels_km), finest_km), np.full(12, max(np.ptp(source_depth_km) / 60, finest_km))]
    steps_km += [wanted_km] * 5
    return graded_axis(top_km, bottom_km, np.concatenate(places_km), np.concatenate(steps_km), _GROWTH)


def _mean_slowness(
    model: LayeredModel, phase: int, slowness: Array, level_km: float, depth_km: Array, distance_km: Array
) -> Array:
    """Travel time over straight distance from a station at ``level_km``, shaped (depth, distance)."""
    straight_km = np.hypot((depth_km - level_km)[:, None], distance_km)
    down_km = node_steps(depth_km)
    shrink = 1 - depth_km[:, None] / EARTH_RADIUS_KM
    outward_km = node_steps(distance_km)
    outward_km[:2] = distance_km[1]

    # Marching is poor where the front is sharply curved, so the nodes nearest the station get straight rays.
    radius_km = _SEED_STEPS * max(np.interp(level_km, depth_km, down_km), distance_km[1])
    rows, columns = np.nonzero(straight_km <= radius_km)
    along_km = level_km + (depth_km[rows, None] - level_km) * np.linspace(1 / 64, 63 / 64, 32)
    seed_slowness = (1 / model.speeds_km_s(along_km)[..., phase]).mean(1)

    times_s = march(
        np.broadcast_to(slowness[:, phase, None, None], (*straight_km.shape, 1)),
        [down_km[:, None, None], (shrink * outward_km)[..., None], 0.0],
        np.stack([rows, columns, np.zeros_like(rows)], -1),
        seed_slowness * straight_km[rows, columns],
    )[..., 0]
    mean = times_s / np.maximum(straight_km, 1e-12)
    mean[rows, columns] = seed_slowness
    return mean
