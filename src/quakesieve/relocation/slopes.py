"""How travel times change as a source moves."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_PROBE_PER_DISTANCE = 0.005
"""The step of the differences, as a share of a path's length. It is short against the curvature of a wavefront, and
long against the rounding of the table."""


def slopes_s_km(
    times_s: Callable[[NDArray[np.float64]], NDArray], points_km: NDArray[np.float64], distance_km: float
) -> NDArray[np.float64]:
    """The slopes of an arrival time are its derivatives with respect to the source's position and origin time.

    ``times_s`` gives travel times T of any shape (...) from ``points_km`` (points, 3). The result is (..., 4): the
    central differences (T(x + h) − T(x − h)) / 2h east, north and down in s/km, and 1 for the origin time.
    ``distance_km``, the usual length of a path, sets the step h.
    """
    probe_km = _PROBE_PER_DISTANCE * distance_km
    columns = []
    for direction in np.eye(3):
        step_km = probe_km * direction
        change_s = times_s(points_km + step_km) - times_s(points_km - step_km)
        columns.append(change_s / (2 * probe_km))
    of_origin_time = np.ones_like(columns[0])
    return np.stack([*columns, of_origin_time], axis=-1, dtype=float)
