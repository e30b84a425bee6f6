"""The waveforms of one event of a finished project."""

import difflib
import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections
from quakesieve.catalog.station_ids import split_channel_id
from quakesieve.errors import InputError
from quakesieve.io.exports.csv_files import iso_times
from quakesieve.presentation.record_sections import predicted_times_s, read_sections
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.report.record_section import Section
from quakesieve.waveforms.traces import COMPONENTS

if TYPE_CHECKING:
    import obspy

_NEIGHBOURS = 50


def find_event(job: Job, event_id: str) -> Detections:
    """One event of the catalog, with its picks."""
    if (row := job.events.row_of(event_id)) is None:
        ids = job.events["event_id"].sort_values()
        at = int(ids.searchsorted(event_id))
        like = difflib.get_close_matches(event_id, ids.iloc[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS].tolist(), 1)
        hint = f"did you mean {like[0]}?" if like else "the ids are in its first column"
        raise InputError(f"there is no event {event_id} in {job.layout.catalog}; {hint}")
    return job.events.with_picks(next(job.events.parts(np.array([row]))))


def event_section(layout: Layout, event_id: str, stations: int) -> tuple[Section, str]:
    """The event at its nearest ``stations``, and a line that describes it."""
    job = Job.of_finished(layout)
    event, picks = find_event(job, event_id)
    if (section := next(read_sections(job, event, picks, stations), None)) is None:
        raise _no_data(event_id)
    return section, _title(event.iloc[0])


def event_stream(layout: Layout, event_id: str) -> "obspy.Stream":
    """The samples of the archive at every station, nearest first. A gap ends a trace."""
    import obspy

    job = Job.of_finished(layout)
    event, _ = find_event(job, event_id)
    travel_times, length_s, origin_s = job.travel_times, job.settings.templates.length_s, event["time"].iloc[0]
    last_s = np.nan_to_num(predicted_times_s(job, event).max(), nan=travel_times.max_time_s / 2)
    away_m = 1e3 * np.hypot(*(source_points_km(event, travel_times) - travel_times.station_km)[:, :2].T)
    stream = obspy.Stream()
    for station in np.argsort(away_m):
        name = travel_times.station_ids[station]
        recorded = job.reader.segments(name, origin_s - 2 * length_s, origin_s + last_s + 4 * length_s)
        for component, segments in zip(COMPONENTS, recorded, strict=True):
            for segment in segments:
                codes = split_channel_id(job.reader.channel_id(name, component, (segment.start_s + segment.end_s) / 2))
                header = dict(zip(("network", "station", "location", "channel"), codes, strict=True))
                timing = {"starttime": segment.start_s, "sampling_rate": segment.rate_hz}
                whole = obspy.Trace(np.ma.masked_invalid(segment.data), header | timing)
                whole.stats.distance = float(away_m[station])
                stream += whole.split()
    if not stream:
        raise _no_data(event_id)
    return stream


def _no_data(event_id: str) -> InputError:
    return InputError(f"the archive no longer holds data at the time of {event_id}; check inputs.waveforms")


def _title(event: pd.Series) -> str:
    parts = [event["event_id"], f"{iso_times([event['time']])[0][:22]}Z"]
    if math.isfinite(event["latitude"]):
        parts.append(f"{event['latitude']:.4f}°, {event['longitude']:.4f}°, {event['depth_km']:.1f} km")
    if math.isfinite(event["magnitude"]):
        parts.append(f"M {event['magnitude']:.1f}")
    return "   ".join(parts)
