"""The located events of all chunks, each once."""

import pandas as pd

from quakesieve.catalog.schema import Detections, conform, event_table, pick_table
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.merging.duplicate_events import join_chunks
from quakesieve.stages.shared.job import Job


def gather_events(job: Job) -> dict[str, Detections]:
    """By chunk."""
    names = job.plan.live_chunks
    if not job.plan.finds_events:
        return {names[0]: Detections(event_table(), pick_table())}
    found = [Detections(*read_tables(job.layout.events(name), "events", "picks")) for name in names]
    starts_s = [job.plan.chunks[name].start_s for name in names]
    return dict(zip(names, join_chunks(found, starts_s, job.same_pick_s), strict=True))


def gather_amplitudes(job: Job, kept: dict[str, Detections]) -> pd.DataFrame:
    """The readings of the events in ``kept``."""
    if not job.plan.finds_events:
        from quakesieve.magnitudes.amplitudes import AMPLITUDE_COLUMNS

        return conform(AMPLITUDE_COLUMNS)
    readings = []
    for name, found in kept.items():
        [amplitudes] = read_tables(job.layout.events(name), "amplitudes")
        readings.append(amplitudes[amplitudes["event_id"].isin(found.events["event_id"])])
    return pd.concat([table for table in readings if len(table)] or readings[:1], ignore_index=True)
