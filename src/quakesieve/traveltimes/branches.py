"""Travel times of the crustal wave (Pg, Sg) and of the head wave along the Moho (Pn, Sn), whichever comes first."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from quakesieve.constants import EARTH_RADIUS_KM
from quakesieve.traveltimes.eikonal import on_layers
from quakesieve.traveltimes.models import LayeredModel
from quakesieve.traveltimes.table import TravelTimes, volume_km

_MANTLE_VP_KM_S = 7.6
"""The Moho is where the P speed first reaches this (Steinhart 1967)."""
_NODES, _MOST_NODES = (96, 96, 40), 4e7
"""Of the grid that holds each branch against the first arrival, and of all the stations' grids together."""
_STEPS = 2000


def moho_km(profile: LayeredModel) -> float | None:
    """None for a model with no mantle, or no crust."""
    if not (node := int(np.argmax(profile.vp_km_s >= _MANTLE_VP_KM_S))):
        return None
    return float(
        np.interp(_MANTLE_VP_KM_S, profile.vp_km_s[node - 1 : node + 1], profile.depth_km[node - 1 : node + 1])
    )


def with_branches(first: TravelTimes, branches: Sequence[tuple[str, str]], names: Sequence[str]) -> TravelTimes:
    """With a further station, under one of ``names``, for each pair of a station's id and ``g`` or ``n``.

    A source in the mantle has one direct wave, which serves for both. So does a model with no Moho.
    """
    rows = [*range(len(first.station_ids)), *(first.station_ids.index(station) for station, _ in branches)]
    lateral = None if first.lateral_factor is None else first.lateral_factor[rows]
    whole = replace(
        first, station_ids=(*first.station_ids, *names), station_km=first.station_km[rows], lateral_factor=lateral
    )
    if (depth_km := moho_km(first.profile)) is None:
        return whole
    thinning = min((_MOST_NODES / len(rows) / np.prod(_NODES)) ** (1 / 3), 1)
    shape = tuple(int(thinning * count) for count in _NODES)
    axes = (np.linspace(low, high, count) for (low, high), count in zip(volume_km(first.region).T, shape, strict=True))
    points_km = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    layered = replace(first, lateral_factor=None)
    crust = crustal_times(first)

    factor = np.empty((len(rows), *shape, 2), np.float32)
    for number, (row, branch) in enumerate(
        zip(rows, [""] * len(first.station_ids) + [kind for _, kind in branches], strict=True)
    ):
        first_s, real_s = (np.maximum(times.times_s(points_km, [row])[:, 0], 1e-6) for times in (layered, first))
        own_s = crust.times_s(points_km, [row])[:, 0] if branch else first_s
        if branch == "n":
            # Where the mantle's wave is the first arrival, the table has it, with the gradient below the Moho too.
            head_s = _head_wave_s(first.profile, depth_km, points_km, first.station_km[row])
            own_s = np.where(head_s > own_s, head_s, first_s)
        ratio = np.where(points_km[:, 2:] < depth_km, np.maximum(own_s / first_s, 1), 1)
        factor[number] = (np.minimum(ratio, 10) * real_s / first_s).reshape(*shape, 2)
    return replace(whole, lateral_factor=factor)


def crustal_times(first: TravelTimes) -> TravelTimes:
    """The first arrivals of the 1-D model, with its lowest crust in place of the mantle."""
    profile, nodes = first.profile, np.flatnonzero(first.profile.vp_km_s >= _MANTLE_VP_KM_S)[0]
    crust = LayeredModel(profile.depth_km[:nodes], profile.vp_km_s[:nodes], profile.vs_km_s[:nodes])
    return on_layers(first.station_ids, first.station_km, first.region, crust, None)


def _head_wave_s(profile: LayeredModel, depth_km: float, points_km: NDArray, station_km: NDArray) -> NDArray:
    """(points, 2), on a spherical Earth."""
    top_km = min(points_km[:, 2].min(), station_km[2], depth_km - 1)
    edges_km, step_km = np.linspace(top_km, depth_km, _STEPS + 1, retstep=True)
    middles_km = edges_km[1:] - step_km / 2
    along_s_km = (1 - depth_km / EARTH_RADIUS_KM) / profile.speeds_km_s([depth_km + 1e-6])[0]
    level_s_km = along_s_km / (1 - middles_km[:, None] / EARTH_RADIUS_KM)
    vertical_s_km = np.sqrt(np.maximum(profile.speeds_km_s(middles_km) ** -2.0 - level_s_km**2, 0))
    down_s = np.vstack([np.cumsum(vertical_s_km[::-1], axis=0)[::-1] * step_km, [0, 0]])
    legs_s = [np.interp(points_km[:, 2], edges_km, own) + np.interp(station_km[2], edges_km, own) for own in down_s.T]
    return np.hypot(*(points_km[:, :2] - station_km[:2]).T)[:, None] * along_s_km + np.column_stack(legs_s)
