"""The located events of all chunks, each once."""

import pandas as pd

from quakesieve.catalog.detections import Detections, among
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.merging.chunk_referee import ChunkReferee
from quakesieve.merging.contest import Known
from quakesieve.merging.detected_candidates import detected_candidates
from quakesieve.merging.detections import join_chunks
from quakesieve.project.job import Job
from quakesieve.relocation.template_origins import TemplateOrigins
from quakesieve.tables.events import AMPLITUDES, EVENTS, OTHER_EVENTS, OTHER_PICKS, PICKS
from quakesieve.templates.bank import Bank


def chunk_events(job: Job, chunk: str) -> Detections:
    """A chunk's earthquakes, and its other signals with their ``kind``."""
    tables = read_tables(job.layout.events(chunk), EVENTS, PICKS, OTHER_EVENTS, OTHER_PICKS)
    return Detections.joined([Detections(*tables[:2]), Detections(*tables[2:])])


def chunk_referee(job: Job, bank: Bank) -> ChunkReferee:
    """It knows what the matches of the job's chunk compete with."""
    places = TemplateOrigins(bank, EVENTS.make(), job.travel_times).places if job.resolution.closeness else None
    if not job.plan.finds_events:
        return ChunkReferee(Known(None, bank.station_ids, job.resolution, places))
    found = chunk_events(job, job.chunk).contenders()
    candidates = detected_candidates(found, job.travel_times, job.resolution)
    known = Known(candidates, job.travel_times.station_ids, job.resolution, places)
    return ChunkReferee(known, found.events["event_id"].tolist())


def gather_events(job: Job) -> dict[str, Detections]:
    """By chunk, with the other signals."""
    names = job.plan.live_chunks
    if not job.plan.finds_events:
        return {names[0]: Detections.empty()}
    found, starts_s = [chunk_events(job, name) for name in names], [job.plan.chunks[name].start_s for name in names]
    return dict(zip(names, join_chunks(found, starts_s, job.travel_times, job.resolution), strict=True))


def gather_amplitudes(job: Job, kept: dict[str, Detections]) -> pd.DataFrame:
    """The readings of the earthquakes in ``kept``."""
    if not job.plan.finds_events:
        return AMPLITUDES.make()
    readings = []
    for name, found in kept.items():
        [amplitudes] = read_tables(job.layout.events(name), AMPLITUDES)
        readings.append(amplitudes[among(amplitudes["event_id"], found.earthquakes().events["event_id"])])
    return AMPLITUDES.joined(readings)
