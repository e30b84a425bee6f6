"""The ``coincidence`` detector's job."""

import pandas as pd

from quakesieve.catalog.detections import Detections
from quakesieve.detectors.coincidence import detect
from quakesieve.io.stores.zarr_arrays import read_traces
from quakesieve.project.job import Job


def find_events(job: Job, own_s: tuple[float, float]) -> tuple[Detections, pd.DataFrame]:
    return detect(read_traces(job.layout.features(job.chunk), "features"), job.travel_times, job.settings, own_s)
