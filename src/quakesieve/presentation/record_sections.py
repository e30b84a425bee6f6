"""Record sections of a project's events, read from its archive."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.config.derived import derive_rate_hz
from quakesieve.project.job import Job
from quakesieve.report.record_section import Section, record_section
from quakesieve.waveforms.conditioning import settling_s
from quakesieve.waveforms.filtering import Band
from quakesieve.waveforms.traces import Traces

_BLOCK_WINDOWS = 500
"""Events that follow each other closely are read together, over up to this many lengths of a template's window."""


class Recordings:
    """The archive in one band, which is the search's unless another is given."""

    def __init__(self, job: Job, band_hz: Band | None = None) -> None:
        self._job, self.rate_hz, self._instruments = job, job.settings.waveforms.rate_hz, job.instruments
        if band_hz:
            self.rate_hz, self._instruments = derive_rate_hz(band_hz[1]), job.instruments.in_band(band_hz)

    def read(self, station_id: str, start_s: float, end_s: float) -> Traces:
        first, margin_s = math.floor(start_s * self.rate_hz), settling_s(self._instruments.band_hz)
        segments = self._job.reader.segments(station_id, start_s - margin_s, end_s + margin_s)
        samples = math.ceil(end_s * self.rate_hz) - first
        data, valid = self._instruments.condition(station_id, segments, first, samples, self.rate_hz)
        return Traces(data[None], valid[None], first, self.rate_hz, (station_id,))


def predicted_times_s(job: Job, events: pd.DataFrame) -> NDArray[np.float64]:
    """(events, stations, 2); NaN for an event with no place."""
    points_km = source_points_km(events, job.travel_times)
    placed = np.isfinite(points_km).all(axis=1)
    times_s = np.full((len(events), len(job.travel_times.station_ids), 2), np.nan)
    if placed.any():
        times_s[placed] = job.travel_times.times_s(points_km[placed])
    return times_s


def read_sections(
    job: Job, events: pd.DataFrame, picks: pd.DataFrame, stations: int, band_hz: Band | None = None
) -> Iterator[Section]:
    """In order of time, for each event that has data: the nearest ``stations`` that recorded it.

    For an event with no place, those with picks come first. Templates are drawn only in the band of the search.
    """
    events, length_s = events.sort_values("time"), job.settings.templates.length_s
    times_s, recordings = events["time"].to_numpy(), Recordings(job, band_hz)
    apart = np.diff(times_s) > job.plan.margin_s
    breaks = np.flatnonzero(apart | (np.diff(times_s // (_BLOCK_WINDOWS * length_s)) > 0)) + 1
    for rows in np.split(np.arange(len(events)), breaks) if len(events) else ():
        yield from _of_block(job, events.iloc[rows], picks, stations, recordings, overlaid=band_hz is None)


def _of_block(
    job: Job, events: pd.DataFrame, picks: pd.DataFrame, stations: int, recordings: Recordings, overlaid: bool
) -> Iterator[Section]:
    travel_times, length_s, rate_hz = job.travel_times, job.settings.templates.length_s, recordings.rate_hz
    ids, predicted_s = np.array(travel_times.station_ids), predicted_times_s(job, events)
    offsets_km = source_points_km(events, travel_times)[:, None, :2] - travel_times.station_km[:, :2]
    distance_km, near_s = np.linalg.norm(offsets_km, axis=2), np.sort(predicted_s[..., 1])[:, :stations]
    starts_s = events["time"].to_numpy() - length_s / 2
    ends_s = starts_s + np.nan_to_num(near_s[:, -1], nan=travel_times.max_time_s / 2) + 1.75 * length_s
    of_station = cache(lambda station: recordings.read(str(ids[station]), starts_s.min(), ends_s.max()))
    own_rows = picks.groupby("event_id").indices
    for number, (_, event) in enumerate(events.iterrows()):
        own = picks.iloc[own_rows.get(event["event_id"], [])]
        first, last = math.floor(starts_s[number] * rate_hz), math.ceil(ends_s[number] * rate_hz)
        shown, parts = [], []
        for station in np.lexsort((~np.isin(ids, own["station_id"]), distance_km[number])).tolist():
            whole = of_station(station)
            span = np.s_[..., first - whole.start_sample : last - whole.start_sample]
            if whole.valid[span].any():
                shown.append(station)
                parts.append((whole.data[span], whole.valid[span]))
            if len(shown) == stations:
                break
        if shown:
            data, valid = (np.concatenate(part) for part in zip(*parts, strict=True))
            traces = replace(whole, data=data, valid=valid, start_sample=first, station_ids=tuple(ids[shown].tolist()))
            bank = job.bank if overlaid else None
            yield record_section(event, own, traces, predicted_s[number, shown], distance_km[number, shown], bank)
