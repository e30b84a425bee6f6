"""What the origins of two candidates say about their being one earthquake. Each function takes pairs of rows."""

import numpy as np
from numpy.typing import NDArray

from quakesieve.merging.candidates import NO_SEARCH, Candidates, Resolution, rupture_time_s

Rows = NDArray[np.intp]

_OTHER_SEARCH_TIMES = 4.0
"""Two searches pick differently and may use different models, so their origin times of one event lie this many times
further apart than two that cannot be told apart."""
_OTHER_SEARCH_PLACES = 2.0
"""The same for their epicentres."""


def are_twins(candidates: Candidates, lesser: Rows, better: Rows, resolution: Resolution) -> NDArray[np.bool_]:
    """Whether the two origins cannot be told apart."""
    in_time, in_place = _separation(candidates, lesser, better, resolution)
    return (in_time < 1) & (in_place < 1)


def are_placed_twice(candidates: Candidates, lesser: Rows, better: Rows, resolution: Resolution) -> NDArray[np.bool_]:
    """Whether the two are one event, as two different searches have placed it."""
    ours = candidates.search[lesser]
    theirs = candidates.search[better]
    of_two_searches = (ours != theirs) & (ours != NO_SEARCH) & (theirs != NO_SEARCH)
    in_time, in_place = _separation(candidates, lesser, better, resolution)
    return of_two_searches & (in_time < _OTHER_SEARCH_TIMES) & (in_place < _OTHER_SEARCH_PLACES)


def begins_on_rupture(candidates: Candidates, later: Rows, first: Rows) -> NDArray[np.bool_]:
    """Whether the later one begins on the rupture of the first, before that has ended."""
    length_km = candidates.rupture_km[first]
    reach_km = length_km + np.fmin(length_km, candidates.radius_km[later])
    after_s = candidates.origin_s[later] - candidates.origin_s[first]
    is_meanwhile = (after_s > 0) & (after_s < rupture_time_s(length_km))
    return is_meanwhile & (_apart_km(candidates, later, first) < reach_km)


def _separation(candidates: Candidates, lesser: Rows, better: Rows, resolution: Resolution) -> tuple[NDArray, NDArray]:
    """In time and in place, each in units of what can just be told apart."""
    apart_s = np.abs(candidates.origin_s[lesser] - candidates.origin_s[better])
    apart_km = _apart_km(candidates, lesser, better)
    return apart_s / resolution.origin_s, apart_km / candidates.radius_km[lesser]


def _apart_km(candidates: Candidates, one: Rows, other: Rows) -> NDArray[np.float64]:
    """The distance is between epicentres, since depths are far less sure."""
    return np.linalg.norm(candidates.point_km[one, :2] - candidates.point_km[other, :2], axis=1)
