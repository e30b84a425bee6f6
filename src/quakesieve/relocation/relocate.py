"""Relocating the events of a catalog from their picks and from correlation times."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections, among
from quakesieve.config.location import LocationSettings
from quakesieve.config.relocation import RelocationSettings
from quakesieve.constants import PHASES
from quakesieve.location.usable_picks import usable_arrivals
from quakesieve.relocation.double_difference import Solution, Start, double_difference
from quakesieve.relocation.measurements import best_readings, usable_correlations, warn_of_unused
from quakesieve.relocation.new_origins import at_new_origins
from quakesieve.relocation.tie_check import on_own_arrivals, within_one_family
from quakesieve.relocation.tiles import count_picks, joined_tiles, make_tiles, own_part
from quakesieve.relocation.times import DifferentialTimes, Readings, neighbour_pairs, pick_differences
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.tables.matches import ARRIVAL_DIFFERENCES, CORRELATION_TIMES, PICK_PAIRS
from quakesieve.traveltimes.table import TravelTimes

_SEPARATION_PER_DISTANCE = 0.25
"""Events closer than this share of the distance to their stations share the model's errors."""
_LEAST_MOVE_PER_SEPARATION = 0.1
"""Formal errors leave out those of the model, so even the best located event may move this far."""
_LEAST_ERROR_RATIO = 0.2
"""No event has more say in where its cluster lies than 25 typical ones, which is one over the square of this."""
_ROWS_A_PART = 500_000
"""Differential times may be tens of millions, and as a table each takes about 100 bytes."""


@dataclass(frozen=True, eq=False)
class Relocated:
    detections: Detections
    """The same events and picks, in the same order, at their new origins."""
    station_ids: tuple[str, ...]
    start_s: NDArray[np.float64]
    """The former origin times, which the readings and the differential times count from."""
    readings: Readings
    picked: DifferentialTimes
    correlated: DifferentialTimes
    coefficient: NDArray[np.float32]
    """Of each correlation time."""
    solution: Solution

    def pick_pairs(self) -> Iterator[pd.DataFrame]:
        """The picks that were compared, as parts of a table of ``PICK_PAIRS``."""
        paths = 2 * len(self.station_ids)
        keys = self.readings.event * paths + self.readings.path
        picks_s = self.start_s[self.readings.event] + self.readings.travel_s

        def pick_s(event: NDArray[np.int32], path: NDArray[np.int32]) -> NDArray[np.float64]:
            return picks_s[np.searchsorted(keys, event.astype(np.int64) * paths + path)]

        for rows in _parts(len(self.picked.path)):
            times = self.picked.take(rows)
            values = {
                "first_time": pick_s(times.first, times.path),
                "second_time": pick_s(times.second, times.path),
                "coefficient": times.quality,
            }
            yield PICK_PAIRS.make(self._names(times) | values)

    def arrival_differences(self) -> Iterator[pd.DataFrame]:
        """The correlation times that were used, as parts of a table of ``ARRIVAL_DIFFERENCES``."""
        for rows in _parts(len(self.correlated.path)):
            times = self.correlated.take(rows)
            later_s = self.start_s[times.first] - self.start_s[times.second] + times.dt_s
            values = {"later_s": later_s, "coefficient": self.coefficient[rows]}
            yield ARRIVAL_DIFFERENCES.make(self._names(times) | values)

    def _names(self, times: DifferentialTimes) -> dict[str, Any]:
        event_ids = self.detections.events["event_id"].array
        station, phase = np.divmod(times.path, 2)
        return {
            "first_id": event_ids.take(times.first),
            "second_id": event_ids.take(times.second),
            "station_id": pd.array(self.station_ids, dtype=str).take(station),
            "phase": pd.array(PHASES, dtype=str).take(phase),
        }


def _parts(rows: int) -> Iterator[slice]:
    return (slice(first, first + _ROWS_A_PART) for first in range(0, rows, _ROWS_A_PART))


def relocate(
    detections: Detections,
    correlation_times: pd.DataFrame | None,
    travel_times: TravelTimes,
    location: LocationSettings,
    settings: RelocationSettings,
    threads: int = 1,
    *,
    fixed: NDArray[np.bool_] | None = None,
    stacked: bool = False,
) -> Relocated:
    """Events without a position or with too few links stay as they are. So do the ``fixed``, which anchor the others.

    ``stacked`` says that the correlation times are the lags of the matched filter's ties, and so have errors.
    With ``settings.double_difference`` off, all events are fixed, and only the differential times are of use.
    """
    found = Detections(EVENTS.make(detections.events), PICKS.select(detections.picks))
    events = found.events
    points_km = source_points_km(events, travel_times)
    points_km[events["time"].isna().to_numpy()] = np.nan
    is_placed = np.isfinite(points_km.sum(axis=1))

    station_ids = travel_times.station_ids
    arrivals = usable_arrivals(events, found.picks, station_ids, location)
    readings = best_readings(arrivals, found, is_placed, location)
    table = CORRELATION_TIMES.select(pd.DataFrame(correlation_times))
    correlated, coefficient = usable_correlations(table, events["event_id"], is_placed, station_ids, stacked)

    usual_km = _usual_separation_km(points_km, readings, correlated, travel_times)
    separation_km = settings.max_separation_km or usual_km
    pairs = neighbour_pairs(points_km, readings, settings.neighbours, separation_km, settings.min_links, threads)
    picked = pick_differences(*pairs, readings)

    error_km = np.fmax(events["horizontal_error_km"], events["depth_error_km"]).to_numpy()
    is_held = np.full(len(events), not settings.double_difference)
    if fixed is not None:
        is_held |= fixed
    start = Start(points_km, np.fmax(error_km, _LEAST_MOVE_PER_SEPARATION * usual_km), is_held, _trust(events))

    kept = np.ones(len(coefficient), bool)
    if settings.max_separation_km:
        too_far = np.linalg.norm(points_km[correlated.first] - points_km[correlated.second], axis=1) > separation_km
        warn_of_unused(too_far, "join events more than relocation.max_separation_km apart")
        kept = ~too_far
    if stacked:
        kept[kept] = on_own_arrivals(correlated.take(kept), readings, start, travel_times, location.pick_error_s)
        kept[kept] = within_one_family(correlated.take(kept), start)
    correlated = correlated.take(kept)

    solution = double_difference(
        start, picked, correlated, travel_times, errors=location, min_links=settings.min_links, stacked=stacked
    )
    moved = at_new_origins(found, arrivals, start, solution, travel_times)
    start_s = events["time"].to_numpy()
    return Relocated(moved, station_ids, start_s, readings, picked, correlated, coefficient[kept], solution)


def _usual_separation_km(
    points_km: NDArray[np.float64], readings: Readings, correlated: DifferentialTimes, travel_times: TravelTimes
) -> float:
    """How far apart two events may be and still share the model's errors. With no times at all, any value serves."""
    event = np.append(readings.event, correlated.first).astype(np.int64)
    station = np.append(readings.path, correlated.path).astype(np.int64) // 2
    if not len(event):
        return 1.0
    distances_km = np.linalg.norm(points_km[event] - travel_times.station_km[station], axis=1)
    return _SEPARATION_PER_DISTANCE * float(np.median(distances_km))


def _trust(events: pd.DataFrame) -> NDArray[np.float64]:
    """The precision of each starting position against a typical one's. An event that states no error is typical."""
    error_km = events["horizontal_error_km"].where(events["horizontal_error_km"] > 0)
    ratio = error_km / error_km.median() if error_km.notna().any() else error_km
    return ratio.fillna(1).clip(lower=_LEAST_ERROR_RATIO).to_numpy() ** -2.0


def relocate_in_tiles(
    detections: Detections,
    correlation_times: pd.DataFrame | None,
    travel_times: TravelTimes,
    location: LocationSettings,
    settings: RelocationSettings,
    threads: int = 1,
) -> Detections:
    """As ``relocate``, for a catalog of any size, one tile after another."""
    events, picks = detections
    tiles = make_tiles(source_points_km(events, travel_times), count_picks(events, [picks]), settings.neighbours)
    if len(tiles) == 1:
        return relocate(detections, correlation_times, travel_times, location, settings, threads).detections
    times = CORRELATION_TIMES.select(pd.DataFrame(correlation_times))
    parts = []
    for number, tile in enumerate(tiles):
        ids = events["event_id"].iloc[tile.rows]
        within = Detections(events.iloc[tile.rows], picks[among(picks["event_id"], ids)])
        its_times = times[among(times["first_id"], ids) & among(times["second_id"], ids)]
        relocated = relocate(within, its_times, travel_times, location, settings, threads)
        parts.append(own_part(relocated.detections, tile, number, len(tiles)))
    return joined_tiles(parts, events["event_id"])
