"""Telling a change at a station from its site's constant effect, and from a change in where the earthquakes are."""

import numpy as np
from numpy.typing import NDArray

from quakesieve.constants import SIGMA_PER_MAD
from quakesieve.health.findings import Span

Array = NDArray[np.float64]

_END_COUNT = 5
_SIGMAS = 4.0
_SAME_PATH = 0.2
"""Events within this share of their distance to a station have about the same path and radiation to it."""
_MOST_COMPARED = 200


def sound_level(values: Array, natural: float) -> float:
    """Of the levels at the start, at the end and overall, that nearest to 0; or 0 if no site could explain it."""
    level = min((float(np.median(part)) for part in (values[:_END_COUNT], values, values[-_END_COUNT:])), key=abs)
    return level if abs(level) <= natural else 0.0


def noticeable(values: Array, least: float) -> float:
    """The smallest change that stands clear of the scatter between successive values."""
    steps = np.abs(np.diff(values))
    return max(least, _SIGMAS * SIGMA_PER_MAD * float(np.median(steps)) / np.sqrt(2)) if len(steps) else least


def holds_among_neighbours(
    span: Span, times_s: Array, values: Array, points_km: Array, distance_km: Array, limit: float
) -> bool:
    """Whether events of the span differ by ``limit`` from events of the same place at other times."""
    inside = span.rows[:: len(span.rows) // _MOST_COMPARED + 1]
    outside = np.flatnonzero((times_s <= span.start_s) | (times_s >= span.end_s))
    near = np.linalg.norm(points_km[inside, None] - points_km[outside], axis=2) < _SAME_PATH * distance_km[inside, None]
    changes = [
        values[row] - np.median(values[outside[others]])
        for row, others in zip(inside, near, strict=True)
        if others.sum() > 1
    ]
    return 2 * len(changes) >= len(inside) and abs(float(np.median(changes))) > limit
