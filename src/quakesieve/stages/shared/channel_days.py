"""The table of channel-days of a run, from all its samples."""

import numpy as np
import pandas as pd

from quakesieve.constants import DAY_S
from quakesieve.io.stores.parquet_tables import read_table, read_tables
from quakesieve.io.waveforms.channel_days import channel_days, with_usable_seconds
from quakesieve.io.waveforms.channel_spans import channel_spans
from quakesieve.project.job import Job
from quakesieve.tables.stations import DROPPED, INDEX, USABLE
from quakesieve.waveforms.traces import Traces


def usable_seconds(job: Job, waveforms: Traces) -> pd.DataFrame:
    """How much of each channel is valid in the job's chunk."""
    chunk, rows = job.plan.chunks[job.chunk], []
    for station_id, row, item, *term_s in channel_spans(job.sensors).itertuples(index=False):
        edges_s = np.clip(term_s, max(job.own_s[0], chunk.start_s), job.own_s[1])
        first, stop = np.rint((edges_s - waveforms.start_s) * waveforms.rate_hz).astype(int)
        if first < stop:
            valid = waveforms.valid[waveforms.station_ids.index(station_id), row, first:stop]
            rows.append((item, chunk.start_s // DAY_S, np.count_nonzero(valid) / waveforms.rate_hz))
    return USABLE.make(pd.DataFrame(rows, columns=USABLE.names))


def surveyed_channel_days(job: Job) -> pd.DataFrame:
    layout = job.layout
    [dropped] = read_tables(layout.plan_tables, DROPPED)
    table = channel_days(read_table(layout.index, INDEX), job.sensors, dropped, job.plan.span_s)
    paths = (layout.events(name) / "usable.parquet" for name in job.plan.live_chunks)
    found = [read_table(path, USABLE) for path in paths if path.exists()]  # A frozen bank alone leaves none.
    usable = USABLE.joined(found)
    return with_usable_seconds(table, usable)
