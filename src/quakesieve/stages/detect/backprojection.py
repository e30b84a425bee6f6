"""The ``backprojection`` detector's job."""

import pandas as pd

from quakesieve.catalog.detections import Detections
from quakesieve.detectors.backprojection import detect
from quakesieve.io.stores.zarr_arrays import read_traces
from quakesieve.project.job import Job


def find_events(job: Job, own_s: tuple[float, float]) -> tuple[Detections, pd.DataFrame]:
    features = read_traces(job.layout.features(job.chunk), "features")
    device = job.settings.compute.device
    return detect(features, job.travel_times, job.settings, own_s, threads=job.threads, device=device)
