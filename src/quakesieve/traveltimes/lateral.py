"""The effect of a 3-D model, as a factor on the times in its mean profile.

Both models are marched on one coarse grid from the same nodes. Most of the grid's error is common to the two and
cancels in their ratio, so the result keeps the accuracy of the fine layered tables.
"""

import logging

import numpy as np
from numpy.typing import NDArray

from quakesieve.constants import EARTH_RADIUS_KM
from quakesieve.errors import InputError
from quakesieve.forking import forked_map
from quakesieve.traveltimes.frame import Frame
from quakesieve.traveltimes.marching import cell_depths, march, node_steps
from quakesieve.traveltimes.models import Array, GridModel, LayeredModel, bracket

_MOST_NODES = 120_000
_GROWTH = 0.12


class LateralGrid:
    """A 3-D model on a grid that is even within the volume and widens outside it to take in the stations."""

    def __init__(self, model: GridModel, frame: Frame, volume_km: Array, station_km: Array, spacing_km: float) -> None:
        self._model, self._frame = model, frame
        low, high = np.minimum(volume_km[0], station_km.min(0)), np.maximum(volume_km[1], station_km.max(0))
        reach_km = np.hypot(*(high - low)[:2])
        high[2] = max(high[2], min(model.depth_km[-1], high[2] + reach_km / 4))
        steps_km = spacing_km * np.array([1.0, 1.0, 0.5])
        while True:
            built = [_axis(*limits) for limits in zip(*volume_km, low, high, steps_km, strict=True)]
            self._axes, self._inside = [axis for axis, _ in built], tuple(inside for _, inside in built)
            if (
                np.prod([len(axis) for axis in self._axes]) <= _MOST_NODES
                or (steps_km > np.ptp(volume_km, axis=0)).all()
            ):
                break
            steps_km *= 1.05

        east, north, depth = self._axes
        latitude, longitude = frame.to_degrees(*np.meshgrid(east, north, indexing="ij"))
        _check_cover(model, latitude[self._inside[:2]], longitude[self._inside[:2]])
        columns = model.columns_km_s(latitude, longitude)
        mean = columns[:, *self._inside[:2]].mean((1, 2))
        self.profile = LayeredModel(model.depth_km, mean[:, 0], mean[:, 1])
        """The mean of the model under the volume."""

        self._slowness = np.empty((len(east), len(north), len(depth), 2))
        for row, samples_km in enumerate(cell_depths(depth)):
            above, below, weight = bracket(model.depth_km, samples_km)
            speeds = columns[above] + (columns[below] - columns[above]) * weight[:, None, None, None]
            self._slowness[:, :, row] = (1 / speeds).mean(0)
        self._profile_slowness = (1 / self.profile.speeds_km_s(cell_depths(depth))).mean(1)
        shrink = 1 - depth / EARTH_RADIUS_KM
        self._steps_km = [
            node_steps(east)[:, None, None] * shrink,
            node_steps(north)[:, None] * shrink,
            node_steps(depth),
        ]

    def factors(self, station_km: Array, processes: int) -> NDArray[np.float32]:
        """(station, east, north, depth, phase). PyKonal holds the interpreter's lock, so threads would not help."""
        return np.stack(forked_map(self.factor, list(station_km), processes))

    def factor(self, station_km: Array) -> NDArray[np.float32]:
        near = []
        for axis, place in zip(self._axes, station_km, strict=True):
            after = int(np.searchsorted(axis, place))
            near.append(np.arange(max(after - 1, 0), min(after + 1, len(axis))))
        seeds = np.stack(np.meshgrid(*near, indexing="ij"), -1).reshape(-1, 3)
        offsets_km = np.stack([axis[index] for axis, index in zip(self._axes, seeds.T, strict=True)], -1) - station_km
        straight_km = np.maximum(np.linalg.norm(offsets_km, axis=1), 1e-6)

        east, north, depth = (
            (station_km + np.linspace(1 / 32, 31 / 32, 16)[:, None, None] * offsets_km).reshape(-1, 3).T
        )
        columns = self._model.columns_km_s(*self._frame.to_degrees(east, north))
        above, below, weight = bracket(self._model.depth_km, depth)
        each = np.arange(len(depth))
        speeds = columns[above, each] + (columns[below, each] - columns[above, each]) * weight[:, None]

        def times_s(slowness: Array, ray_speeds: Array, phase: int) -> Array:
            seed_times_s = straight_km * (1 / ray_speeds[:, phase]).reshape(-1, len(seeds)).mean(0)
            field = np.broadcast_to(slowness[..., phase], self._slowness.shape[:3])
            return march(field, self._steps_km, seeds, seed_times_s)[self._inside]

        mean_speeds = self.profile.speeds_km_s(depth)
        ratios = [
            times_s(self._slowness, speeds, p) / times_s(self._profile_slowness, mean_speeds, p) for p in range(2)
        ]
        return np.stack(ratios, -1).astype(np.float32)


def _axis(start: float, stop: float, low: float, high: float, step: float) -> tuple[Array, slice]:
    """Even nodes from ``start`` to ``stop``, widening ones out to ``low`` and ``high``; and the even ones' slice."""
    even = np.linspace(start, stop, max(int(np.ceil((stop - start) / step)), 4) + 1)
    step = even[1] - even[0]

    def outward(length: float) -> Array:
        count = int(np.log1p(_GROWTH * length / step) / np.log1p(_GROWTH)) + 2
        return np.cumsum(step * (1 + _GROWTH) ** np.arange(count))

    before = start - outward(start - low)[::-1]
    return np.concatenate([before, even, stop + outward(high - stop)]), slice(len(before), len(before) + len(even))


def _check_cover(model: GridModel, latitude: Array, longitude: Array) -> None:
    covered = (latitude >= model.latitude[0]) & (latitude <= model.latitude[-1])
    covered &= (longitude - model.longitude[0]) % 360 <= np.ptp(model.longitude)
    spans = f"latitudes {model.latitude[0]:g} to {model.latitude[-1]:g} and longitudes {model.longitude[0]:g} to "
    spans += f"{model.longitude[-1]:g}"
    if not covered.any() and min(len(model.latitude), len(model.longitude)) > 1:
        raise InputError(
            f"The 3-D velocity model spans {spans}, and the region about {np.median(latitude):.2f}, "
            f"{np.median(longitude):.2f} lies outside it. Check the model's coordinates and their order."
        )
    if covered.mean() < 0.9:
        logging.getLogger(__name__).warning(
            "The 3-D velocity model (%s) covers %.0f%% of the region. The speeds at its edges are used beyond them.",
            spans,
            100 * covered.mean(),
        )
