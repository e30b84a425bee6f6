"""How well an event is located: its error ellipsoid and its azimuthal gap."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.tables.events import COVARIANCE_AXES

ELLIPSE_68 = 2.2957
ELLIPSOID_68 = 3.5267
"""The χ² values within which 68.27% of a Gaussian lies, in two and in three dimensions."""


def covariance_km2(events: pd.DataFrame) -> NDArray[np.float64]:
    """The covariance columns as matrices, (events, 3, 3)."""
    matrices = np.empty((len(events), 3, 3))
    for name, (i, j) in COVARIANCE_AXES.items():
        matrices[:, i, j] = matrices[:, j, i] = events[name]
    return matrices


def semi_major_km(covariance: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of the epicentre's 68% ellipse, from covariances whose first two axes are horizontal."""
    east, north, mixed = covariance[:, 0, 0], covariance[:, 1, 1], covariance[:, 0, 1]
    return np.sqrt(ELLIPSE_68 * ((east + north) / 2 + np.hypot((east - north) / 2, mixed)))


def error_columns(covariance: NDArray[np.float64], convergence_deg: NDArray[np.float64]) -> dict[str, NDArray]:
    """Catalog columns from covariances (events, 4, 4) of east, north, depth and time on the map."""
    cosine, sine = np.cos(np.radians(convergence_deg)), np.sin(np.radians(convergence_deg))
    turn = np.tile(np.eye(3), (len(covariance), 1, 1))
    turn[:, 0, 0], turn[:, 0, 1], turn[:, 1, 0], turn[:, 1, 1] = cosine, sine, -sine, cosine
    true = turn @ covariance[:, :3, :3] @ turn.transpose(0, 2, 1)
    return {
        "horizontal_error_km": semi_major_km(true),
        "depth_error_km": np.sqrt(true[:, 2, 2]),
        "time_error_s": np.sqrt(covariance[:, 3, 3]),
    } | {name: true[:, i, j] for name, (i, j) in COVARIANCE_AXES.items()}


def azimuthal_gaps_deg(event: NDArray[np.integer], offset_km: NDArray[np.float64], events: int) -> NDArray[np.float64]:
    """The widest angle without a station, for offsets (east, north) from each ``event`` to its stations."""
    azimuth = np.degrees(np.arctan2(offset_km[:, 0], offset_km[:, 1]))
    order = np.lexsort((azimuth, event))
    event, azimuth = event[order], azimuth[order]
    gaps = np.full(events, 360.0)
    if len(event):
        first = np.flatnonzero(np.diff(event, prepend=-1))
        previous = np.roll(azimuth, 1)
        previous[first] = np.maximum.reduceat(azimuth, first) - 360
        gaps[event[first]] = np.maximum.reduceat(azimuth - previous, first)
    return gaps
