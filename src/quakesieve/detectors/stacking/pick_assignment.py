"""From a peak of the beam to a source and the arrivals that belong to it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections, event_ids
from quakesieve.config.location import LocationSettings
from quakesieve.constants import DEEPEST_EVENT_KM, PHASES
from quakesieve.detectors.stacking.evidence import Evidence, evidence
from quakesieve.detectors.stacking.steering import arrival_error_s
from quakesieve.picking.peaks import Peaks
from quakesieve.sorted_arrays import best_of_groups
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.traveltimes.table import TravelTimes, volume_km

_STEPS = 6
"""The tolerance narrows by under a third of a cell at each, so no true peak is lost on the way."""
_PICK_SIGMAS = 3.0
"""True arrivals lie within this in 99.7% of cases."""
_PICK_EVIDENCE = 0.7
"""ln 2: the peak is likelier to be the arrival than to be chance."""
# What a station must give, on average, for the event to be taken as reaching that far.
_REACH_EVIDENCE = 1.2


@dataclass(frozen=True)
class Claim:
    """A source, its predicted arrivals and their errors by feature row, and the peaks it takes as its picks."""

    point_km: NDArray[np.float64]
    time_s: float
    arrivals_s: NDArray[np.float64]
    errors_s: NDArray[np.float64]
    picks: NDArray[np.intp]
    evidence: NDArray[np.float64]


class PickAssigner:
    """Moves a node to where the free peaks fit best, and picks those that fit."""

    def __init__(self, found: Evidence, travel_times: TravelTimes, settings: LocationSettings, stations: int) -> None:
        self._found, self._travel_times, self._settings, self._stations = found, travel_times, settings, stations
        self._bounds_km = volume_km(travel_times.region)

    def claim(
        self, point_km: NDArray, time_s: float, spacing_km: float, cell_error_s: NDArray, live: NDArray[np.bool_]
    ) -> Claim:
        peaks = self._found.peaks
        bounds_km = self._bounds_km.copy()
        # A source of the region stays in it, and one that starts beneath it may take any depth.
        if point_km[2] > bounds_km[1, 2]:
            bounds_km[1, 2] = DEEPEST_EVENT_KM
        probes_km = 0.25 * spacing_km * np.eye(4, 3, -1)
        times_s = self._travel_times.times_s(point_km + probes_km).astype(float)
        by_distance = np.flatnonzero(live)[np.argsort(times_s[0, live, 0], kind="stable")]
        near = self._found.between(time_s - 10 * cell_error_s[1], time_s + 1.2 * times_s[0].max() + cell_error_s[1])
        rows, rates_hz = peaks.row[near], self._found.chance_hz(near)
        stacked = np.isin(rows // 2, by_distance[: self._stations])

        # Reweighted least squares, as the tolerance narrows from the cell's to the arrivals' own.
        for slack in np.linspace(1.5, 0, _STEPS):
            errors_s = np.hypot(arrival_error_s(times_s[0], self._settings), slack * cell_error_s).reshape(-1)[rows]
            offsets_s = peaks.time_s[near] - time_s - times_s[0].reshape(-1)[rows]
            values = evidence(offsets_s, errors_s, rates_hz) * stacked
            best = best_of_groups(rows, values)
            slopes = (times_s[1:] - times_s[0]).reshape(3, -1)[:, rows[best]].T / (0.25 * spacing_km)
            design = np.column_stack([slopes, np.ones(len(best))])
            weights = -np.expm1(-values[best]) / errors_s[best] ** 2
            damping = np.diag([spacing_km**-2] * 3 + [(10 * cell_error_s[1]) ** -2])
            step = np.linalg.solve((design.T * weights) @ design + damping, design.T @ (weights * offsets_s[best]))
            moved_km = np.clip(point_km + step[:3], *bounds_km)
            time_s += step[3] + (weights @ slopes) @ (point_km + step[:3] - moved_km) / max(weights.sum(), 1e-30)
            point_km = moved_km
            times_s = self._travel_times.times_s(point_km + probes_km).astype(float)

        arrivals_s = time_s + times_s[0].reshape(-1)
        errors_s = np.hypot(arrival_error_s(times_s[0], self._settings), cell_error_s).reshape(-1)
        offsets_s = peaks.time_s[near] - arrivals_s[rows]
        values = evidence(offsets_s, errors_s[rows], rates_hz)
        best = best_of_groups(rows, values)
        best = best[(values[best] >= _PICK_EVIDENCE) & (np.abs(offsets_s[best]) <= _PICK_SIGMAS * errors_s[rows[best]])]

        # Beyond the stations that were stacked, go only as far as arrivals keep coming: the rest are others' or chance.
        by_station = np.bincount(rows[best] // 2, values[best], len(live))[by_distance]
        gains = np.concatenate([[0], np.cumsum(by_station[self._stations :] - _REACH_EVIDENCE)])
        best = best[np.isin(rows[best] // 2, by_distance[: self._stations + int(gains.argmax())])]
        return Claim(point_km, time_s, arrivals_s, errors_s, near[best], values[best])


def claimed_tables(
    events: pd.DataFrame, points_km: NDArray, picks: list[NDArray[np.intp]], peaks: Peaks, travel_times: TravelTimes
) -> Detections:
    """``events``, in order of time, with ids, places, and the peaks that each has claimed as its picks."""
    east_km, north_km, depth_km = np.reshape(points_km, (-1, 3)).T
    latitude, longitude = travel_times.frame.to_degrees(east_km, north_km)
    ids = event_ids(events["time"])
    events = events.assign(event_id=ids, latitude=latitude, longitude=longitude, depth_km=depth_km)
    picked = np.concatenate([np.zeros(0, np.intp), *picks])
    columns = {
        "event_id": np.repeat(np.array(ids, object), [len(own) for own in picks]),
        "station_id": np.array(travel_times.station_ids)[peaks.row[picked] // 2],
        "phase": np.array(PHASES)[peaks.row[picked] % 2],
        "time": peaks.time_s[picked],
        "probability": peaks.height[picked],
    }
    return Detections(EVENTS.make(events.assign(location_method="beam")), PICKS.make(columns))
