"""Once, for FAST's slope break: which of all the chunks' events are kept."""

import pandas as pd

from quakesieve.detectors.fast.detect import above_break
from quakesieve.io.stores.parquet_tables import read_tables, write_table
from quakesieve.project.detectors import fast_scales
from quakesieve.project.job import Job
from quakesieve.tables.events import EVENTS, FAST_EVENTS


def run(job: Job) -> None:
    tables = (read_tables(job.layout.detections("fast", name), EVENTS)[0] for name in job.plan.live_chunks)
    events = pd.concat(tables, ignore_index=True).drop_duplicates("event_id")
    kept = above_break(events, job.settings.fast.false_alarms_per_day, fast_scales(job.settings).window_s)
    write_table(job.layout.fast_events, FAST_EVENTS, FAST_EVENTS.select(events.loc[kept]))
