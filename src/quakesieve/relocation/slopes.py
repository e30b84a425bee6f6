"""How travel times change as a source moves."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_PROBE_PER_DISTANCE = 0.005
"""Short against the curvature of a wavefront, and long against the rounding of the table."""


def slopes_s_km(
    times_s: Callable[[NDArray[np.float64]], NDArray], points_km: NDArray[np.float64], distance_km: float
) -> NDArray[np.float64]:
    """Derivatives (..., 4) of ``times_s(points_km)`` east, north and down, and 1 for origin time.

    ``distance_km``, the usual length of a path, sets a step well above the rounding of the tables.
    """
    probe_km = _PROBE_PER_DISTANCE * distance_km
    columns = [
        (times_s(points_km + step) - times_s(points_km - step)) / (2 * probe_km) for step in probe_km * np.eye(3)
    ]
    return np.stack([*columns, np.ones_like(columns[0])], -1, dtype=float)
