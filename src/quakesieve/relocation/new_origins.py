"""A solution of the double differences, written into the tables of events and picks."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections
from quakesieve.location.quality import semi_major_km
from quakesieve.location.usable_picks import Arrivals
from quakesieve.relocation.double_difference import Solution, Start
from quakesieve.tables.choices import LocationMethod
from quakesieve.tables.events import FAMILY_VARIANCES
from quakesieve.traveltimes.table import TravelTimes

Array = NDArray[np.float64]

_TINY = 1e-9
"""It keeps a division by zero away, in seconds or in km."""


def at_new_origins(
    given: Detections, arrivals: Arrivals, start: Start, solution: Solution, travel_times: TravelTimes
) -> Detections:
    """The same events and picks in the same order, with the picks' residuals taken from the new origins."""
    events, picks = given
    has_moved = (solution.cluster > 0) & ~start.fixed
    point_km = start.point_km + solution.move[:, :3]
    time_s = events["time"].to_numpy() + solution.move[:, 3]

    affected = np.flatnonzero(has_moved[arrivals.event])
    event = arrivals.event[affected]
    row = arrivals.row[affected]
    station = arrivals.station[affected]
    phase = arrivals.phase[affected]
    travel_s = travel_times.paired_times_s(point_km[event], station)[np.arange(len(event)), phase]
    correction_s = np.nan_to_num(picks["correction_s"].to_numpy()[row])
    residual_s = arrivals.time_s[affected] - time_s[event] - travel_s - correction_s
    weight = np.nan_to_num(picks["weight"].to_numpy()[row], nan=1.0)
    with np.errstate(invalid="ignore"):
        mean_square = np.bincount(event, weight * residual_s**2, len(events)) / np.bincount(event, weight, len(events))

    model_share = _share_of_the_model(residual_s + correction_s, path=2 * station + phase)
    across_km, down_km = model_share * _unshared_errors_km(events, point_km, solution.cluster, arrivals, travel_times)

    latitude, longitude = travel_times.frame.to_degrees(point_km[:, 0], point_km[:, 1])
    origins = {
        "time": time_s,
        "latitude": latitude,
        "longitude": longitude,
        "depth_km": point_km[:, 2],
        "rms_s": np.sqrt(mean_square),
    }
    family_variances = np.diagonal(solution.in_family_km2, axis1=1, axis2=2).T
    events = events.assign(
        **{name: np.where(has_moved, values, events[name]) for name, values in origins.items()},
        **dict(zip(FAMILY_VARIANCES, family_variances, strict=True)),
        location_method=events["location_method"].mask(has_moved, LocationMethod.DOUBLE_DIFFERENCE.value),
        relative_horizontal_error_km=np.hypot(semi_major_km(solution.covariance_km2), across_km),
        relative_depth_error_km=np.hypot(np.sqrt(solution.covariance_km2[:, 2, 2]), down_km),
        cluster=solution.cluster,
    )
    all_residuals_s = picks["residual_s"].to_numpy(copy=True)
    all_residuals_s[row] = residual_s
    return Detections(events, picks.assign(residual_s=all_residuals_s))


def _share_of_the_model(delays_s: Array, path: NDArray[np.integer]) -> float:
    """The share of the absolute errors that is the velocity model's, and so does not average out over a cluster.

    It is the size of the delays that all events share on a path, against the size of all delays.
    """
    delays = pd.Series(delays_s)
    shared = delays.groupby(path).transform("median")
    share = shared.abs().median() / max(delays.abs().median(), _TINY)
    return float(np.nan_to_num(share).clip(0, 1))


def _unshared_errors_km(
    events: pd.DataFrame, point_km: Array, cluster: NDArray[np.int64], arrivals: Arrivals, travel_times: TravelTimes
) -> Array:
    """The part of a cluster's absolute error that an event far from its centre does not share with it.

    The result is (2, events): across and down. The rays' azimuths change over the length of a path, and their take-off
    angles over the depth of the source.
    """
    if not len(arrivals.event):
        return np.zeros((2, len(events)))
    centre_km = pd.DataFrame(point_km).groupby(cluster).transform("median").to_numpy()
    errors_km = events[["horizontal_error_km", "depth_error_km"]].groupby(cluster).transform("median").to_numpy()
    from_centre_km = np.linalg.norm(point_km - centre_km, axis=1)

    paths_km = np.linalg.norm(point_km[arrivals.event] - travel_times.station_km[arrivals.station], axis=1)
    usual_path_km = pd.Series(paths_km).median()
    below_stations_km = np.abs(centre_km[:, 2] - np.median(travel_times.station_km[:, 2]))
    across = from_centre_km / np.maximum(usual_path_km, from_centre_km + _TINY)
    down = from_centre_km / np.maximum(below_stations_km, from_centre_km + _TINY)
    return np.nan_to_num(np.array([across, down]) * errors_km.T)
