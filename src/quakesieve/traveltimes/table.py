"""P and S travel times from any point to each station of a network."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quakesieve.compute import _locate  # type: ignore[attr-defined]
from quakesieve.config.region import RegionSettings
from quakesieve.constants import PHASES
from quakesieve.stored_arrays import NamedArrays
from quakesieve.traveltimes.frame import Frame
from quakesieve.traveltimes.models import LayeredModel

if TYPE_CHECKING:
    import xarray as xr


def volume_km(region: RegionSettings) -> NDArray[np.float64]:
    """The low and the high corner of the region, shaped (2, 3)."""
    return np.array([region.east_km, region.north_km, region.depth_km], float).T


@dataclass(frozen=True, eq=False)
class LayeredTable:
    """Travel time over straight distance in a 1-D model, shaped (station level, source depth, distance, phase)."""

    level_km: NDArray[np.float64]
    depth_km: NDArray[np.float64]
    reach_km: float
    slowness_s_km: NDArray[np.float32]

    @staticmethod
    def distances_km(reach_km: float, columns: int) -> NDArray[np.float64]:
        """The distance axis, which is even in the square root of distance."""
        return reach_km * np.linspace(0, 1, columns) ** 2


@dataclass(frozen=True, eq=False)
class TravelTimes:
    """First arrivals. Points are (east, north, depth below sea level) in km, on ``frame``.

    The tables reach a little beyond the region; farther out, the mean slowness at their edge is kept.
    """

    station_ids: tuple[str, ...]
    station_km: NDArray[np.float64]
    region: RegionSettings
    profile: LayeredModel
    layered: LayeredTable
    lateral_factor: NDArray[np.float32] | None = None
    """What a 3-D model multiplies the layered times by, (station, east, north, depth, phase), spanning the region."""

    @property
    def frame(self) -> Frame:
        return Frame(self.region.latitude, self.region.longitude)

    @cached_property
    def kernel(self) -> Any:
        """The tables as the compiled code holds them."""
        table, (low, high) = self.layered, volume_km(self.region).tolist()
        return _locate.Tables(
            self.station_km, table.level_km, table.depth_km, table.reach_km, table.slowness_s_km, self.lateral_factor,
            low, high,
        )  # fmt: skip

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "kernel"}

    def times_s(self, points_km: ArrayLike, stations: ArrayLike | None = None) -> NDArray[np.float32]:
        """From points (m, 3) to the stations with these indices, or to all: (m, stations, 2), P then S."""
        points, indices = _points(points_km), np.arange(len(self.station_ids))
        if stations is not None:
            chosen = np.atleast_1d(stations)
            indices = indices[chosen] if chosen.size else indices[:0]
        times = np.empty((len(points), len(indices), 2), np.float32)
        self.kernel.times(points, indices, times)
        return times

    def paired_times_s(self, points_km: ArrayLike, stations: ArrayLike) -> NDArray[np.float32]:
        """From each of m points to its own station: (m, 2)."""
        points = _points(points_km)
        times = np.empty((len(points), 2), np.float32)
        self.kernel.paired_times(points, np.ascontiguousarray(stations, np.int64), times)
        return times

    def speeds_km_s(self, depth_km: ArrayLike) -> NDArray[np.float64]:
        """Vp and Vs of the rock, shaped (..., 2); a lateral mean in a 3-D model. Never 0."""
        return self.profile.speeds_km_s(depth_km)

    @cached_property
    def max_time_s(self) -> float:
        """The longest travel time from the region to a station."""
        axes = [np.linspace(low, high, 9) for low, high in volume_km(self.region).T]
        return float(self.times_s(np.stack(np.meshgrid(*axes), -1).reshape(-1, 3)).max())

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        table, km = self.layered, {"units": "km"}
        variables: dict[str, Any] = {
            "station_km": (("station", "axis"), self.station_km, km),
            "slowness": (("level", "depth", "distance", "phase"), table.slowness_s_km, {"units": "s/km"}),
            "profile_depth": ("profile_node", self.profile.depth_km, km),
            "profile_vp": ("profile_node", self.profile.vp_km_s, {"units": "km/s"}),
            "profile_vs": ("profile_node", self.profile.vs_km_s, {"units": "km/s"}),
        }
        coordinates: dict[str, Any] = {
            "station": np.array(self.station_ids, object),
            "axis": np.array(["east", "north", "depth"], object),
            "phase": np.array(PHASES, object),
            "level": ("level", table.level_km, km),
            "depth": ("depth", table.depth_km, km),
            "distance": ("distance", table.distances_km(table.reach_km, table.slowness_s_km.shape[2]), km),
        }
        if self.lateral_factor is not None:
            names = ("grid_east", "grid_north", "grid_depth")
            variables["lateral_factor"] = (("station", *names, "phase"), self.lateral_factor, {"units": "1"})
            for name, (low, high), nodes in zip(
                names, volume_km(self.region).T, self.lateral_factor.shape[1:4], strict=True
            ):
                coordinates[name] = (name, np.linspace(low, high, nodes), km)
        return xr.Dataset(variables, coordinates, {"region": self.region.model_dump_json()})

    @classmethod
    def from_dataset(cls, dataset: NamedArrays) -> "TravelTimes":
        def read(name: str, kind: type = np.float64) -> NDArray:
            return np.ascontiguousarray(dataset[name], kind)

        return cls(
            tuple(np.asarray(dataset["station"]).tolist()),
            read("station_km"),
            RegionSettings.model_validate_json(dataset.attrs["region"]),
            LayeredModel(read("profile_depth"), read("profile_vp"), read("profile_vs")),
            LayeredTable(read("level"), read("depth"), float(read("distance")[-1]), read("slowness", np.float32)),
            read("lateral_factor", np.float32) if "lateral_factor" in dataset else None,
        )


def _points(points_km: ArrayLike) -> NDArray[np.float64]:
    points = np.ascontiguousarray(np.atleast_2d(points_km), np.float64)
    if points.size and (points.ndim != 2 or points.shape[1] != 3):
        raise ValueError(f"points must be shaped (m, 3), not {points.shape}")
    return points.reshape(-1, 3)
