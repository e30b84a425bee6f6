"""The largest event's neighbourhood, its foreshocks, and the moment released."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.constants import EARTH_RADIUS_KM

MOST_ROWS = 2000
_LARGEST_STEPS = 100


def moment_nm(moment_magnitude: ArrayLike) -> NDArray[np.float64]:
    return 10 ** (1.5 * np.asarray(moment_magnitude, float) + 9.1)


def magnitude_of_moment(moment: float) -> float:
    return float(np.log10(moment) - 9.1) / 1.5


def sequence_radius_km(magnitude: float) -> float:
    """The usual fit to the windows of Gardner and Knopoff (1974)."""
    return 10 ** (0.1238 * magnitude + 0.983)


def within(events: pd.DataFrame, centre: int, radius_km: float) -> NDArray[np.bool_]:
    """Whether each epicentre is that near to row ``centre``'s. An event with no place counts as near."""
    north, east = np.radians(events[["latitude", "longitude"]].to_numpy(float)).T
    across = np.cos(north) * np.cos(north[centre]) * np.sin((east - east[centre]) / 2) ** 2
    haversine = np.sin((north - north[centre]) / 2) ** 2 + across
    return ~(haversine > np.sin(radius_km / EARTH_RADIUS_KM / 2) ** 2)


def running_totals(moments_nm: NDArray, **columns: NDArray) -> pd.DataFrame:
    """``columns`` with the events and the moment so far. A long table is thinned, but keeps its largest steps."""
    count, known = len(moments_nm), np.nan_to_num(moments_nm)
    rows = np.arange(count)
    if count > MOST_ROWS:
        largest = np.argpartition(known, -_LARGEST_STEPS)[-_LARGEST_STEPS:]
        even = np.linspace(0, count - 1, MOST_ROWS - 2 * _LARGEST_STEPS).round().astype(int)
        rows = np.unique(np.r_[even, largest, np.maximum(largest - 1, 0)])
    total = np.cumsum(known)[rows] if known.any() else np.nan
    return pd.DataFrame(
        {name: values[rows] for name, values in columns.items()} | {"events": rows + 1, "moment_nm": total}
    )
