"""The events and the recordings that the pictures show."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.io.stores.zarr_arrays import read_traces
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.stages.shared.chunk_traces import load_waveforms
from quakesieve.tables.events import CATALOG, CATALOG_PICKS
from quakesieve.waveforms.traces import Traces


class Scene:
    def __init__(self, folder: Path, weights: str) -> None:
        layout, self.weights = Layout(folder), weights
        job = Job(layout, Plan.load(layout.plan), threads=2)
        self.job = replace(job, chunk=job.plan.live_chunks[0])
        self.events, self.picks = read_tables(layout.final_tables, CATALOG, CATALOG_PICKS)
        self.times, self.settings = self.job.travel_times, job.settings
        # A small, well recorded event after a pause. It comes before the mainshock, whose coda hides the later ones.
        early = self.events[self.events["time"] < self.events["time"][self.events["magnitude"].idxmax()]]
        clear = early.assign(quiet_s=early["time"].diff()).query("magnitude < 3 and n_picks >= 18")
        self.event = clear.nlargest(1, "quiet_s").iloc[0]
        self.family = self.events[self.events["template_id"] == early["template_id"].mode()[0]]
        self.point_km = source_points_km(self.event.to_frame().T.infer_objects(), self.times)[0]
        self.distance_km = np.hypot(*(self.point_km - self.times.station_km)[:, :2].T)
        self.nearest = int(self.distance_km.argmin())

    @cached_property
    def waveforms(self) -> Traces:
        return load_waveforms(self.job)

    @cached_property
    def features(self) -> Traces:
        return read_traces(self.job.layout.features(self.job.chunk), "features")

    def about(self, traces: Traces, before_s: float, after_s: float, origin_s: float = 0) -> tuple:
        """The times after an origin, which is the chosen event's unless one is given, and the samples at them."""
        times_s = traces.start_s + np.arange(traces.samples) / traces.rate_hz - (origin_s or self.event["time"])
        within = (times_s >= -before_s) & (times_s < after_s)
        return times_s[within], traces.data[..., within]

    def in_km(self, events: pd.DataFrame) -> np.ndarray:
        return source_points_km(events, self.times)


def panels(rows: int = 1, columns: int = 1, height: float = 3.2, **options: object) -> tuple:
    figure = Figure((7.2, height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)
