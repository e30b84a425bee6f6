"""The record section of one event of a finished project."""

import difflib
import math

import numpy as np
import pandas as pd

from quakesieve.catalog.schema import Detections
from quakesieve.errors import InputError
from quakesieve.io.exports.csv_files import iso_times
from quakesieve.project.layout import Layout
from quakesieve.report.record_section import Section
from quakesieve.stages.shared.job import Job
from quakesieve.stages.shared.record_sections import read_sections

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
        raise InputError(f"the archive no longer holds data at the time of {event_id}; check inputs.waveforms")
    return section, _title(event.iloc[0])


def _title(event: pd.Series) -> str:
    parts = [event["event_id"], f"{iso_times([event['time']])[0][:22]}Z"]
    if math.isfinite(event["latitude"]):
        parts.append(f"{event['latitude']:.4f}°, {event['longitude']:.4f}°, {event['depth_km']:.1f} km")
    if math.isfinite(event["magnitude"]):
        parts.append(f"M {event['magnitude']:.1f}")
    return "   ".join(parts)
