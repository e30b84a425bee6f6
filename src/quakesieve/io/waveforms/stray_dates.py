"""Records whose dates cannot be right, as a digitiser writes them before its clock has found the time."""

import time

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.constants import DAY_S, FEWEST_STATIONS

STRAY = "set aside, since the date cannot be right"
APART_S = 30 * DAY_S
"""Data with no other within this time belong to an era of their own."""
_RESET_S = 366 * DAY_S
"""A clock that is reset counts from 1970."""
_MINOR_SHARE = 0.1


def era_numbers(starts_s: NDArray[np.float64], ends_s: NDArray[np.float64]) -> NDArray[np.int64]:
    order, numbers = np.argsort(starts_s), np.empty(len(starts_s), np.int64)
    numbers[order] = np.r_[0, np.cumsum(starts_s[order][1:] - np.maximum.accumulate(ends_s[order])[:-1] > APART_S)]
    return numbers


def stray_rows(rows: pd.DataFrame) -> pd.Series:
    """Which of an index's readable rows to set aside. Each holds one era of one channel in one file.

    They are a small part of a file that lies far from the rest of it; or lie in 1970 or the future, or in an era of too
    few stations to locate anything, while most of the archive does not.
    """
    seconds = rows["seconds"]
    in_file = seconds.groupby([rows[name] for name in ("path", "network", "station", "location", "channel")])
    whole_s = in_file.transform("sum")
    stray = (seconds < _MINOR_SHARE * whole_s) & (in_file.transform("max") >= (1 - _MINOR_SHARE) * whole_s)
    era = era_numbers(rows["start_s"].to_numpy(), rows["end_s"].to_numpy())
    lonely = rows["station"].groupby(era).transform("nunique") < FEWEST_STATIONS
    for unlikely in (rows["start_s"].between(-DAY_S, _RESET_S), rows["start_s"] > time.time() + APART_S, lonely):
        if seconds[unlikely].sum() < _MINOR_SHARE * seconds.sum():
            stray |= unlikely
    return stray
