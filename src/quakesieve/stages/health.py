"""Once: the stations' faults, and the events and readings of all chunks without what those faults have spoilt."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections, among
from quakesieve.health.amplitudes import constant_channels
from quakesieve.health.diagnosis import diagnose, published
from quakesieve.health.findings import Finding, finding_table
from quakesieve.health.spoilt import are_mistimed, without_spoilt_readings
from quakesieve.io.atomic import atomic
from quakesieve.io.exports.csv_files import write_csv
from quakesieve.io.stores.parquet_tables import file_of, read_tables, write_table
from quakesieve.io.waveforms.channel_spans import channel_spans
from quakesieve.location.locate import locate
from quakesieve.magnitudes.local import station_magnitudes
from quakesieve.project.instruments import faulty_responses
from quakesieve.project.job import Job
from quakesieve.stages.shared.channel_days import surveyed_channel_days
from quakesieve.stages.shared.detected_events import gather_amplitudes, gather_events
from quakesieve.tables.choices import Fault, LocationMethod
from quakesieve.tables.declaration import Table
from quakesieve.tables.events import AMPLITUDES, EVENTS, OTHER_EVENTS, OTHER_PICKS, PICKS
from quakesieve.tables.pipeline import MISTIMED_PICKS, SPOILING_FAULTS
from quakesieve.tables.stations import ARRIVAL_PROBES, EPOCHS, FAULTS, PROBE_POINT, REPEAT_PROBES, RESPONSES

_MOST_PROBES = 1_000_000
"""Of each kind. A longer run keeps a share of each chunk's events."""


def run(job: Job) -> None:
    by_chunk = gather_events(job)
    amplitudes = gather_amplitudes(job, by_chunk)
    found = Detections.joined(by_chunk.values())
    earthquakes = found.earthquakes()
    others = found.other_signals()

    findings = _find_faults(job, earthquakes.events, amplitudes)
    faults = finding_table(findings)
    is_mistimed = are_mistimed(earthquakes, faults)
    sound = _without_picks(job, earthquakes, is_mistimed)
    days = surveyed_channel_days(job)
    tables = {
        EVENTS: sound.events,
        PICKS: sound.picks,
        MISTIMED_PICKS: earthquakes.picks[is_mistimed].assign(weight=0.0, residual_s=np.nan),
        OTHER_EVENTS: others.events,
        OTHER_PICKS: others.picks,
        AMPLITUDES: without_spoilt_readings(amplitudes, found.events, faults),
        SPOILING_FAULTS: faults,
        FAULTS: _all_faults(job, findings, days),
    }
    with atomic(job.layout.health) as folder:
        for table, rows in tables.items():
            write_table(file_of(folder, table), table, rows)
        write_csv(folder / job.layout.surveyed_channel_days.name, days)


def _find_faults(job: Job, events: pd.DataFrame, amplitudes: pd.DataFrame) -> list[Finding]:
    """The faults that change a location or a magnitude."""
    origins = pd.DataFrame(source_points_km(events, job.travel_times), columns=PROBE_POINT)
    origins = origins.assign(event_id=events["event_id"].array, origin_s=events["time"].to_numpy())
    readings = station_magnitudes(amplitudes, job.settings.magnitudes).merge(origins)
    chunks = job.plan.live_chunks
    arrivals = _probes([job.layout.events(chunk) for chunk in chunks if job.plan.finds_events], ARRIVAL_PROBES)
    repeats = _probes([job.layout.matches(chunk) for chunk in chunks if job.settings.matching.enabled], REPEAT_PROBES)
    return diagnose(arrivals, readings, repeats, job.travel_times, job.settings.location.pick_error_s)


def _probes(folders: list[Path], table: Table) -> pd.DataFrame:
    parts = []
    for folder in folders:
        [probes] = read_tables(folder, table)
        _, event = np.unique(probes["time"], return_inverse=True)
        stride = len(probes) * len(folders) // _MOST_PROBES + 1
        parts.append(probes[event % stride == 0])
    return table.joined(parts)


def _without_picks(job: Job, detected: Detections, is_spoilt: NDArray[np.bool_]) -> Detections:
    """An event that was located from one of the spoilt picks is located again."""
    events, picks = detected
    sound = Detections(events, picks[~is_spoilt])
    has_lost_a_pick = among(events["event_id"], picks["event_id"][is_spoilt])
    must_move = has_lost_a_pick & (events["location_method"] == LocationMethod.PICKS)
    if not must_move.any():
        return sound
    moved = locate(sound.where(must_move), job.travel_times, job.settings.location, job.threads)
    return Detections.joined([moved, sound.where(~must_move)])


def _all_faults(job: Job, findings: list[Finding], days: pd.DataFrame) -> pd.DataFrame:
    """The findings, and also the faults that cost the catalog nothing or that have been worked around."""
    spans_s = [chunk.own_s for chunk in job.plan.chunks.values() if chunk.own_s]
    start_s = max(spans_s[0][0], job.sensors["began_s"].min())
    end_s = spans_s[-1][1]

    epochs, evaluated = read_tables(job.layout.plan_tables, EPOCHS, RESPONSES)
    responses = [
        Finding(
            epoch["station_id"],
            epoch["from_s"],
            epoch["until_s"],
            Fault.RESPONSE,
            f"{epoch['item']}: {epoch['fault']}.",
        )
        for epoch in faulty_responses(epochs, evaluated, start_s, end_s).to_dict("records")
    ]
    channels = channel_spans(job.sensors)
    constant = constant_channels(days, dict(zip(channels["item"], channels["station_id"], strict=True)))
    return published([*findings, *responses, *constant], start_s, end_s)
