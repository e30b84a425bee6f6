"""Runs and ranges in sorted arrays, which stand in for hash maps and nested loops."""

import numpy as np
from numpy.typing import NDArray


def first_of_runs(*columns: NDArray) -> NDArray[np.bool_]:
    """True at each row that differs from the one before."""
    opens = np.zeros(len(columns[0]), bool)
    opens[:1] = True
    for column in columns:
        opens[1:] |= column[1:] != column[:-1]
    return opens


def expand(starts: NDArray, sizes: NDArray) -> NDArray[np.intp]:
    """The ranges of these starts and sizes, one after another."""
    places = np.repeat(starts - (np.cumsum(sizes) - sizes), sizes)
    places += np.arange(len(places))
    return places


def range_members(starts: NDArray, sizes: NDArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each member of the ranges of these starts and sizes: the number of its range, and its value."""
    return np.repeat(np.arange(len(sizes)), sizes), expand(starts, sizes)


def best_of_groups(group: NDArray, value: NDArray) -> NDArray[np.intp]:
    """The index of each group's greatest value, in order of group. Of equal values, the first is taken."""
    order = np.lexsort((-value, group))
    return order[first_of_runs(group[order])]


def near_any(values: NDArray, marks: NDArray, reach: float) -> NDArray[np.bool_]:
    """Whether each value lies within ``reach`` of one of the ascending ``marks``."""
    return np.searchsorted(marks, values + reach, side="right") > np.searchsorted(marks, values - reach)


def rank_in_group(group: NDArray, value: NDArray) -> NDArray[np.intp]:
    """0 for the least value of each group, 1 for the next, and so on."""
    order = np.lexsort((value, group))
    position = np.arange(len(order))
    rank = np.empty(len(order), np.intp)
    rank[order] = position - np.maximum.accumulate(position * first_of_runs(group[order]))
    return rank
