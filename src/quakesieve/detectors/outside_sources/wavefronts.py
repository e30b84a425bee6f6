"""The arrivals of a distant source, from its slowness across the network and its S-P time,
with no travel-time table."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Wavefronts:
    """A wavefront has four parameters: its eastward and northward slowness in s/km, its S-P time, and its time at the
    centre of its stations. It curves as it would from a point in uniform rock, at the distance that the S-P time gives.
    """

    vp_km_s: float
    vp_vs: float

    def plane_times_s(self, parameters: NDArray, offsets_km: NDArray) -> NDArray[np.float64]:
        """(n, stations, 1) for one phase with a straight front. ``offsets_km`` is (n, stations, 3), from the centre."""
        return (parameters[:, None, 3] + (parameters[:, None, :2] * offsets_km[..., :2]).sum(axis=2))[..., None]

    def times_s(self, parameters: NDArray, offsets_km: NDArray) -> NDArray[np.float64]:
        """(n, stations, 2) for P and S."""
        source_km, speed_km_s = self.source_km(parameters), self._speed_km_s(parameters)[:, None]
        travel_s = np.linalg.norm(offsets_km - source_km[:, None], axis=2) / speed_km_s
        origin_s = parameters[:, 3] - self.travel_s(parameters)
        return origin_s[:, None, None] + travel_s[..., None] * np.array([1, self.vp_vs])

    def travel_s(self, parameters: NDArray) -> NDArray[np.float64]:
        """Of P, from the source to the centre."""
        return np.abs(parameters[:, 2]) / (self.vp_vs - 1)

    def source_km(self, parameters: NDArray) -> NDArray[np.float64]:
        """(n, 3): east, north and down from the centre."""
        speed_km_s = self._speed_km_s(parameters)[:, None]
        towards = -parameters[:, :2] * speed_km_s
        down = np.sqrt(np.maximum(1 - (towards**2).sum(axis=1), 0))
        return np.column_stack([towards, down]) * speed_km_s * self.travel_s(parameters)[:, None]

    def _speed_km_s(self, parameters: NDArray) -> NDArray[np.float64]:
        """A wave that crosses the network more slowly than the rock's P speed has run through slower rock."""
        return 1 / np.maximum(np.hypot(parameters[:, 0], parameters[:, 1]), 1 / self.vp_km_s)
