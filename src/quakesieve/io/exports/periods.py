"""Cutting a catalog into calendar periods that hold few enough events for one file."""

import numpy as np
from numpy.typing import NDArray

_UNITS = "Y", "M", "D", "h"


def calendar_periods(times_s: NDArray[np.float64], most: int) -> dict[float, str]:
    """The start and the name of each period that has events, in order.

    A year with more than ``most`` events is cut into months, a month into days, and a day into hours.
    """
    times, periods = np.floor(times_s).astype(np.int64).astype("datetime64[s]"), dict[float, str]()
    for unit in _UNITS:
        starts, owner, counts = np.unique(times.astype(f"datetime64[{unit}]"), return_inverse=True, return_counts=True)
        fits = (counts <= most) | (unit == _UNITS[-1])
        periods |= {float(start.astype("datetime64[s]").astype(np.int64)): str(start) for start in starts[fits]}
        times = times[~fits[owner]]
    return dict(sorted(periods.items()))
