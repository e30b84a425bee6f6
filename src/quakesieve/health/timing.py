"""Wrong clocks and wrong positions, from where the arrivals are against where they should be.

A clock moves P and S alike, for every event. A position moves S by Vp/Vs times as much, and each event differently.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.constants import S_ERROR_RATIO
from quakesieve.health.findings import Finding, faulty_spans
from quakesieve.health.levels import holds_among_neighbours, noticeable, sound_level
from quakesieve.tables.choices import Fault
from quakesieve.tables.stations import PROBE_HEIGHTS, PROBE_OFFSETS, PROBE_POINT, PROBE_TRAVEL, PROBED_PEAKS
from quakesieve.traveltimes.table import TravelTimes

Array = NDArray[np.float64]

_PICK_ERRORS = 3.0
_EARTH_SHARE = 0.1
"""The Earth departs from a 1-D model by up to this share of a travel time."""
_LESSER_PEAK = 0.3
"""A peak at the predicted time counts as the arrival if it has this share of the highest one's height."""
_GRID_NODES, _MOST_SEARCHED = 81, 60
_LEAST_MOVE = 0.25
"""Of the distance to the events. Slow rock under a station can mimic a smaller move."""
_MOST_FAULTY_SHARE = 1 / 3
"""If more stations than this are off all the time, the velocity model is."""
_LESSER_CHANGE = 0.6
"""A station's fault shifts the origins, and so shows at the others with less than this share of its size."""


class _Station(NamedTuple):
    """Its probes, in order of time."""

    name: str
    times_s: Array
    points_km: Array
    distance_km: Array
    travel_s: Array
    offsets_s: Array
    """(events, 2, PROBED_PEAKS)."""
    heights: Array
    tolerance_s: Array
    """(events, 2)."""

    def take(self, rows: NDArray) -> "_Station":
        return _Station(self.name, *(column[rows] for column in self[1:]))

    @property
    def on_time(self) -> NDArray[np.bool_]:
        """(events, 2)."""
        close = np.abs(self.offsets_s) <= self.tolerance_s[..., None]
        return np.asarray((close & (self.heights >= _LESSER_PEAK)).any(axis=-1))


class _Suspicion(NamedTuple):
    finding: Finding
    events: int
    size_s: float
    beyond_nature: bool
    """Whether it is larger than a station's term can be."""

    @property
    def is_lasting(self) -> bool:
        return (self.finding.start, self.finding.end) == (-np.inf, np.inf)


def timing_faults(probes: pd.DataFrame, travel_times: TravelTimes, pick_error_s: float) -> list[Finding]:
    stations = _stations(probes, pick_error_s)
    found: list[_Suspicion] = []
    for station in stations:
        clocks, moves = _clock_faults(station, pick_error_s), _position_faults(station, travel_times, pick_error_s)
        found += moves if sum(one.events for one in moves) > sum(one.events for one in clocks) else clocks
    always = {one.finding.station_id for one in found if one.is_lasting}
    if len(always) > _MOST_FAULTY_SHARE * len(stations):
        found = [one for one in found if one.finding.station_id not in always]

    def is_echo(one: _Suspicion) -> bool:
        rivals = (
            other for other in found if other.finding.start < one.finding.end and other.finding.end > one.finding.start
        )
        return not one.beyond_nature and any(
            one.size_s < _LESSER_CHANGE * other.size_s and not other.is_lasting for other in rivals
        )

    return [one.finding for one in found if not is_echo(one)]


def _stations(probes: pd.DataFrame, pick_error_s: float) -> list[_Station]:
    offsets_s, heights = (
        probes[names].to_numpy(float).reshape(-1, 2, PROBED_PEAKS) for names in (PROBE_OFFSETS, PROBE_HEIGHTS)
    )
    travel_s, times_s = probes[PROBE_TRAVEL].to_numpy(float), probes["time"].to_numpy()
    tolerance_s = _PICK_ERRORS * pick_error_s * np.array([1, S_ERROR_RATIO]) + _EARTH_SHARE * travel_s
    # What all stations share is the lag of the feature behind the onset, and the error of the origin time.
    nearest_s = np.take_along_axis(offsets_s, np.nan_to_num(np.abs(offsets_s), nan=np.inf).argmin(2)[..., None], 2)[
        ..., 0
    ]
    shared_s = (
        pd.DataFrame(np.where(np.abs(nearest_s) < tolerance_s, nearest_s, np.nan)).groupby(times_s).transform("median")
    )
    offsets_s = offsets_s - shared_s.fillna(0).to_numpy()[..., None]
    columns = (
        times_s,
        probes[PROBE_POINT].to_numpy(float),
        probes["distance_km"].to_numpy(float),
        travel_s,
        offsets_s,
        heights,
    )
    return [
        _Station(str(name), *(column[rows[np.argsort(times_s[rows])]] for column in (*columns, tolerance_s)))
        for name, rows in probes.groupby("station_id").indices.items()
    ]


def _delays_s(station: _Station) -> Array:
    """(events, 2): the offsets of the P and S that are on time, or else of the best two that are equally late."""
    p_s, s_s = np.broadcast_arrays(station.offsets_s[:, 0, :, None], station.offsets_s[:, 1, None, :])
    tolerance_s = station.tolerance_s[:, :, None, None]
    score = station.heights[:, 0, :, None] * station.heights[:, 1, None, :]
    on_time = (np.abs(p_s) <= tolerance_s[:, 0]) & (np.abs(s_s) <= tolerance_s[:, 1]) & (score >= _LESSER_PEAK**2)
    score = np.where(on_time | (np.abs(p_s - s_s) <= tolerance_s[:, 0]), score + on_time, 0).reshape(len(p_s), -1)
    best, rows = score.argmax(axis=1), np.arange(len(p_s))
    delays_s = np.column_stack([part.reshape(len(part), -1)[rows, best] for part in (p_s, s_s)])
    return np.where(score[rows, best, None] > 0, delays_s, np.nan)


def _clock_faults(station: _Station, pick_error_s: float) -> list[_Suspicion]:
    delays_s = _delays_s(station)
    station = station.take(np.isfinite(delays_s[:, 0]))
    if not len(delays_s := delays_s[np.isfinite(delays_s[:, 0])]):
        return []
    natural_s = np.median(station.tolerance_s, axis=0)
    changes_s = delays_s - [sound_level(delays_s[:, phase], natural_s[phase]) for phase in (0, 1)]
    late_s, limit_s = changes_s[:, 0], min(noticeable(delays_s[:, 0], _PICK_ERRORS * pick_error_s), natural_s[0])
    # A clock holds its error or changes it slowly, whereas stray peaks fall anywhere.
    steps_s = np.abs(np.diff(late_s, prepend=np.nan, append=np.nan))
    steady = np.fmin(steps_s[1:], steps_s[:-1]) < np.maximum(natural_s[0], np.abs(late_s) / 4)
    alike = np.abs(changes_s[:, 1] - late_s) < np.abs(late_s) / 3 + pick_error_s
    suspicions = []
    for span in faulty_spans(station.times_s, (np.abs(late_s) > limit_s) & steady & alike, np.abs(late_s) < limit_s):
        size_s = float(np.median(np.abs(late_s[span.rows])))
        beyond = bool(np.median(np.abs(delays_s[span.rows, 0])) > natural_s[0])
        if beyond or holds_among_neighbours(
            span, station.times_s, late_s, station.points_km, station.distance_km, limit_s
        ):
            evidence = clock_evidence(late_s[span.rows], limit_s) + f", in {len(span.rows):,} events."
            finding = Finding(station.name, span.start_s, span.end_s, Fault.CLOCK, evidence)
            suspicions.append(_Suspicion(finding, len(span.rows), size_s, beyond))
    return suspicions


def clock_evidence(late_s: Array, limit_s: float) -> str:
    first_s, last_s = (float(np.median(part)) for part in np.array_split(late_s, 3)[::2])
    if abs(last_s - first_s) > limit_s:
        return f"The delay of both P and S drifts from {first_s:+.3g} s to {last_s:+.3g} s"
    return f"Both P and S arrive {abs(np.median(late_s)):.3g} s {'late' if first_s > 0 else 'early'}"


def _position_faults(station: _Station, travel_times: TravelTimes, pick_error_s: float) -> list[_Suspicion]:
    """The place that explains most of the events that the listed one does not, along straight rays."""
    on_time = station.on_time[:, 0] & station.on_time[:, 1]
    off = np.flatnonzero(~on_time & np.isfinite(station.offsets_s[:, :, 0]).all(axis=1))
    if not faulty_spans(station.times_s, np.isin(np.arange(len(on_time)), off), on_time):
        return []
    listed_km = travel_times.station_km[travel_times.station_ids.index(station.name)]
    rows = off[:: len(off) // _MOST_SEARCHED + 1]
    sample = station.take(rows)

    def misses(own: _Station, places_km: Array) -> Array:
        """(places, events, 2): how far the nearest peak is, in tolerances."""
        stretch = np.linalg.norm(places_km[:, None] - own.points_km, axis=2) / own.distance_km
        offsets_s = own.travel_s * (stretch[..., None] - 1)
        tolerance_s = _PICK_ERRORS * pick_error_s + _EARTH_SHARE / 2 * own.travel_s * np.maximum(stretch, 1)[..., None]
        apart = np.abs(own.offsets_s - offsets_s[..., None]) / tolerance_s[..., None]
        return np.asarray(np.where((own.heights >= _LESSER_PEAK) & np.isfinite(apart), apart, np.inf).min(axis=-1))

    speed_km_s = np.median(sample.distance_km / sample.travel_s[:, 1])
    reach_km = 2 * np.median(sample.distance_km) + speed_km_s * np.nanmax(np.abs(sample.offsets_s))
    place_km = listed_km
    for half_km in (reach_km, 4 * reach_km / _GRID_NODES):
        steps_km = np.linspace(-half_km, half_km, _GRID_NODES)
        places_km = place_km + np.stack(np.meshgrid(steps_km, steps_km, [0]), axis=-1).reshape(-1, 3)
        place_km = places_km[np.exp(-(misses(sample, places_km).max(axis=2) ** 2) / 2).sum(axis=1).argmax()]
    near = misses(station, place_km[None])[0] <= 1
    fits = near[:, 0] & near[:, 1]
    # An S that comes early can pass for a P on time.
    sound = (on_time & ~fits) | (station.on_time[:, 0] & ~near.any(axis=1))
    moved_km = float(np.linalg.norm(place_km - listed_km))
    latitude, longitude = travel_times.frame.to_degrees(*place_km[:2])
    suspicions = []
    for span in faulty_spans(station.times_s, fits & ~on_time, sound):
        nearer = np.linalg.norm(place_km - station.points_km[span.rows], axis=1) / station.distance_km[span.rows] - 1
        if np.median(np.abs(nearer)) > _LEAST_MOVE:
            evidence = (
                f"The arrivals of {len(span.rows):,} events do not fit its position. They fit {latitude:.4f}, "
                f"{longitude:.4f}, which is {moved_km:.3g} km away, and any place as far from those events."
            )
            size_s = float(np.median(np.abs(nearer) * station.travel_s[span.rows, 0]))
            finding = Finding(station.name, span.start_s, span.end_s, Fault.POSITION, evidence)
            suspicions.append(_Suspicion(finding, len(span.rows), size_s, True))
    return suspicions
