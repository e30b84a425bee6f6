"""Relocate the events of a catalog from their picks and from correlation times."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.schema import Detections, conform, event_table, pick_table
from quakesieve.config.location import LocationSettings
from quakesieve.config.relocation import RelocationSettings
from quakesieve.constants import PHASES, S_ERROR_RATIO
from quakesieve.location.quality import FAMILY_VARIANCES, semi_major_km
from quakesieve.location.usable_picks import Arrivals, usable_arrivals
from quakesieve.relocation.double_difference import Solution, Start, double_difference
from quakesieve.relocation.tie_check import on_own_arrivals, within_one_family
from quakesieve.relocation.times import DifferentialTimes, Readings, neighbour_pairs, pick_differences
from quakesieve.traveltimes.table import TravelTimes

CORRELATION_COLUMNS: dict[str, type] = {
    "first_id": str,
    "second_id": str,
    "station_id": str,
    "phase": str,
    "dt_s": float,
    "coefficient": float,
}
"""``dt_s`` is the first event's travel time less the second's, about the origin times of the events they come with.
A further column ``error_s``, if there is one, gives the weights in place of the coefficient."""

TIME_COLUMNS: dict[str, type] = CORRELATION_COLUMNS | dict.fromkeys(
    ("first_s", "second_s", "residual_s", "weight"), float
)
"""``first_s`` and ``second_s`` are the two travel times, where they were picked."""

RELATIVE_COLUMNS: dict[str, type] = {
    "relative_horizontal_error_km": float,
    "relative_depth_error_km": float,
    "cluster": int,
}

_SEPARATION_PER_DISTANCE = 0.25
"""Events closer than this share of the distance to their stations share the model's errors."""
_LEAST_MOVE_PER_SEPARATION = 0.1
"""Formal errors leave out those of the model, so even the best located event may move this far."""
_LEAST_QUALITY = 0.01
"""A time of lower quality would have a ten-thousandth of the weight."""
_BEST_SHARE = 0.25
"""The clearest lags err by how the waveforms differ, and not by noise, so this share of them weigh the same."""
_ROWS_A_PART = 500_000


@dataclass(frozen=True, eq=False)
class Relocated:
    detections: Detections
    """The same events and picks, in the same order."""
    station_ids: tuple[str, ...]
    readings: Readings
    picked: DifferentialTimes
    correlated: DifferentialTimes
    coefficient: NDArray[np.float32]
    solution: Solution

    def with_family_errors(self) -> pd.DataFrame:
        """The events, with the variances along each axis within their families, which their matches inherit."""
        variances = np.diagonal(self.solution.in_family_km2, axis1=1, axis2=2).T
        return self.detections.events.assign(**dict(zip(FAMILY_VARIANCES, variances, strict=True)))

    def pick_times(self) -> Iterator[pd.DataFrame]:
        """The differential times of the picks about the new origins, in parts, since they may be tens of millions."""
        return self._tables(self.picked, 0, self.readings)

    def correlation_times(self) -> Iterator[pd.DataFrame]:
        return self._tables(self.correlated._replace(quality=self.coefficient), len(self.picked.path), None)

    def _tables(self, times: DifferentialTimes, offset: int, readings: Readings | None) -> Iterator[pd.DataFrame]:
        ids, later_s, paths = (
            self.detections.events["event_id"].array,
            self.solution.move[:, 3],
            2 * len(self.station_ids),
        )
        key = None if readings is None else readings.event * paths + readings.path
        for low in range(0, max(len(times.path), 1), _ROWS_A_PART):
            part = times.take(slice(low, low + _ROWS_A_PART))
            rows = slice(offset + low, offset + low + len(part.path))
            table = {
                "first_id": ids.take(part.first),
                "second_id": ids.take(part.second),
                "station_id": pd.array(self.station_ids, dtype=str).take(part.path // 2),
                "phase": pd.array(PHASES, dtype=str).take(part.path % 2),
                "dt_s": part.dt_s - later_s[part.first] + later_s[part.second],
                "coefficient": part.quality,
                "residual_s": self.solution.residual_s[rows],
                "weight": self.solution.weight[rows],
            }
            if readings is not None and key is not None:
                own = np.searchsorted(key, part.first.astype(np.int64) * paths + part.path)
                table["first_s"] = readings.travel_s[own] - later_s[part.first]
                table["second_s"] = table["first_s"] - table["dt_s"]
            yield conform(TIME_COLUMNS, table)


def relocate(
    detections: Detections,
    correlation_times: pd.DataFrame | None,
    travel_times: TravelTimes,
    location: LocationSettings,
    settings: RelocationSettings,
    threads: int = 1,
    *,
    fixed: NDArray[np.bool_] | None = None,
) -> Relocated:
    """Events without a position or with too few links stay as they are. So do the ``fixed``, which anchor the others.

    With ``settings.double_difference`` off, all are fixed, and only the differential times are of use.
    """
    events, picks = event_table(detections.events), pick_table(detections.picks)
    points_km = source_points_km(events, travel_times)
    points_km[events["time"].isna().to_numpy()] = np.nan
    arrivals = usable_arrivals(events, picks, travel_times.station_ids, location)
    readings = _readings(arrivals, events, picks, np.isfinite(points_km.sum(1)), location)
    correlated, coefficient = _correlated(
        conform(CORRELATION_COLUMNS, correlation_times), events, points_km, travel_times
    )

    event = np.append(readings.event, correlated.first).astype(np.int64)
    path = np.append(readings.path, correlated.path).astype(np.int64)
    distance_km = np.linalg.norm(points_km[event] - travel_times.station_km[path // 2], axis=1)
    usual_km = _SEPARATION_PER_DISTANCE * float(np.median(distance_km)) if len(event) else 1.0
    separation_km = settings.max_separation_km or usual_km
    pairs = neighbour_pairs(points_km, readings, settings.neighbours, separation_km, settings.min_links, threads)
    picked = pick_differences(*pairs, readings)
    apart_km = np.linalg.norm(points_km[correlated.first] - points_km[correlated.second], axis=1)
    if settings.max_separation_km and (far := apart_km > separation_km).any():
        _warn(int(far.sum()), "join events more than relocation.max_separation_km apart")
        correlated, coefficient = correlated.take(~far), coefficient[~far]

    error_km = np.fmax(events["horizontal_error_km"], events["depth_error_km"]).to_numpy()
    held = np.zeros(len(events), bool) if fixed is None else np.asarray(fixed)
    held = held | (not settings.double_difference)
    start = Start(points_km, np.fmax(error_km, _LEAST_MOVE_PER_SEPARATION * usual_km), held, _trust(events))
    stacked = correlation_times is not None and "error_s" in correlation_times
    if stacked:
        own = on_own_arrivals(correlated, readings, start, travel_times, location.pick_error_s)
        own[own] = within_one_family(correlated.take(own), start)
        correlated, coefficient = correlated.take(own), coefficient[own]
    solution = double_difference(
        start,
        picked,
        correlated,
        travel_times,
        errors=location,
        min_links=settings.min_links,
        stacked=stacked,
    )
    moved = _moved(Detections(events, picks), arrivals, start, solution, travel_times)
    return Relocated(moved, travel_times.station_ids, readings, picked, correlated, coefficient, solution)


def _trust(events: pd.DataFrame) -> NDArray[np.float64]:
    """Events that state no error count as typical, and none counts for more than 25 of those."""
    error_km = events["horizontal_error_km"].where(events["horizontal_error_km"] > 0)
    ratio = error_km / error_km.median() if error_km.notna().any() else error_km
    return ratio.fillna(1).clip(lower=0.2).to_numpy() ** -2.0


def _readings(
    arrivals: Arrivals, events: pd.DataFrame, picks: pd.DataFrame, placed: NDArray[np.bool_], location: LocationSettings
) -> Readings:
    """The best pick of each placed event on each path. A pick's ``weight``, where it has one, scales its quality."""
    usual_s = location.pick_error_s * np.where(arrivals.phase == 1, S_ERROR_RATIO, 1.0)
    weight = np.nan_to_num(picks["weight"].to_numpy()[arrivals.row], nan=1.0)
    quality = np.minimum(weight, 1) * np.minimum(usual_s / arrivals.error_s, 1) * np.sqrt(arrivals.probability)
    path = 2 * arrivals.station + arrivals.phase
    order = np.lexsort((-quality, path, arrivals.event))
    first = (np.diff(arrivals.event[order], prepend=-1) != 0) | (np.diff(path[order], prepend=-1) != 0)
    kept = order[first & (quality[order] >= _LEAST_QUALITY) & placed[arrivals.event[order]]]
    event = arrivals.event[kept]
    return Readings(event, path[kept], arrivals.time_s[kept] - events["time"].to_numpy()[event], quality[kept])


def _correlated(
    table: pd.DataFrame, events: pd.DataFrame, points_km: NDArray[np.float64], travel_times: TravelTimes
) -> tuple[DifferentialTimes, NDArray[np.float32]]:
    def rows_in(names: pd.Series | tuple[str, ...], column: str) -> NDArray[np.intp]:
        code, distinct = pd.factorize(table[column])
        return pd.Index(names).get_indexer(distinct)[code]

    first, second = rows_in(events["event_id"], "first_id"), rows_in(events["event_id"], "second_id")
    station, phase = rows_in(travel_times.station_ids, "station_id"), rows_in(PHASES, "phase")
    placed = np.append(np.isfinite(points_km.sum(1)), False)
    dt_s, quality = table["dt_s"].to_numpy(), np.minimum(table["coefficient"].fillna(1).to_numpy(), 1)
    usable = np.ones(len(table), bool)
    for unusable, reason in (
        (~placed[first] | ~placed[second], "name an event that is not listed, or has no position"),
        (station < 0, "are at stations that are not in the station list"),
        ((phase < 0) | ~np.isfinite(dt_s) | (first == second), "are not differences of P or S between two events"),
        (quality < _LEAST_QUALITY, f"weigh less than {_LEAST_QUALITY}"),
    ):
        if (dropped := unusable & usable).any():
            _warn(int(dropped.sum()), reason)
            usable &= ~unusable
    whole, single = np.int32, np.float32
    columns = first.astype(whole), second.astype(whole), (2 * station + phase).astype(whole)
    coefficient = quality[usable].astype(single)
    if "error_s" in table and len(table):
        quality = np.minimum(table["error_s"].quantile(_BEST_SHARE) / table["error_s"].to_numpy(), 1)
    return DifferentialTimes(*columns, dt_s.astype(single), quality.astype(single)).take(usable), coefficient


def _warn(count: int, reason: str) -> None:
    logging.getLogger(__name__).warning("%d correlation times %s, and are not used.", count, reason)


def _moved(
    given: Detections, arrivals: Arrivals, start: Start, solution: Solution, travel_times: TravelTimes
) -> Detections:
    """The tables at the new origins, with the picks' residuals taken from there."""
    events, picks = given
    moved = (solution.cluster > 0) & ~start.fixed
    point_km = start.point_km + solution.move[:, :3]
    latitude, longitude = travel_times.frame.to_degrees(point_km[:, 0], point_km[:, 1])
    time_s = events["time"].to_numpy() + solution.move[:, 3]

    own = np.flatnonzero(moved[arrivals.event])
    event, row = arrivals.event[own], arrivals.row[own]
    predicted_s = travel_times.paired_times_s(point_km[event], arrivals.station[own])
    residual_s = picks["residual_s"].to_numpy(copy=True)
    residual_s[row] = arrivals.time_s[own] - time_s[event] - predicted_s[np.arange(len(own)), arrivals.phase[own]]
    if "correction_s" in picks:
        residual_s[row] -= np.nan_to_num(picks["correction_s"].to_numpy()[row])
    weight = np.nan_to_num(picks["weight"].to_numpy()[row], nan=1.0)
    with np.errstate(invalid="ignore"):
        squares = np.bincount(event, weight * residual_s[row] ** 2, len(events))
        rms_s = np.sqrt(squares / np.bincount(event, weight, len(events)))

    delays_s = pd.Series(
        residual_s[row] + (np.nan_to_num(picks["correction_s"])[row] if "correction_s" in picks else 0)
    )
    static_s = delays_s.groupby(2 * arrivals.station[own] + arrivals.phase[own]).transform("median")
    # The share of the absolute errors that is the model's, and so does not average out over a cluster.
    share = np.nan_to_num(static_s.abs().median() / max(delays_s.abs().median(), 1e-9)).clip(0, 1)
    across_km, down_km = share * _model_errors_km(events, point_km, solution.cluster, arrivals, travel_times)
    new = {"time": time_s, "latitude": latitude, "longitude": longitude, "depth_km": point_km[:, 2], "rms_s": rms_s}
    events = events.assign(
        **{name: np.where(moved, values, events[name]) for name, values in new.items()},
        location_method=events["location_method"].mask(moved, "double_difference"),
        relative_horizontal_error_km=np.hypot(semi_major_km(solution.covariance_km2), across_km),
        relative_depth_error_km=np.hypot(np.sqrt(solution.covariance_km2[:, 2, 2]), down_km),
        cluster=solution.cluster,
    )
    return Detections(events, picks.assign(residual_s=residual_s))


def _model_errors_km(
    events: pd.DataFrame, point_km: NDArray, cluster: NDArray, arrivals: Arrivals, travel_times: TravelTimes
) -> NDArray[np.float64]:
    """(2, events): the part of a cluster's absolute error that an event far from its centre does not share with it.

    The rays' azimuths change over the length of a path, and their take-off angles over the depth of the source.
    """
    if not len(arrivals.event):
        return np.zeros((2, len(events)))
    columns = np.column_stack([point_km, events[["horizontal_error_km", "depth_error_km"]]])
    typical = pd.DataFrame(columns).groupby(cluster).transform("median").to_numpy()
    paths_km = np.linalg.norm(point_km[arrivals.event] - travel_times.station_km[arrivals.station], axis=1)
    below_km = np.abs(typical[:, 2] - np.median(travel_times.station_km[:, 2]))
    from_centre_km = np.linalg.norm(point_km - typical[:, :3], axis=1)
    shares = [
        from_centre_km / np.maximum(scale_km, from_centre_km + 1e-9)
        for scale_km in (pd.Series(paths_km).median(), below_km)
    ]
    return np.nan_to_num(np.array(shares) * typical[:, 3:].T)
