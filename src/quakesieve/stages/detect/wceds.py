"""The ``wceds`` detector's job."""

import pandas as pd

from quakesieve.catalog.detections import Detections
from quakesieve.detectors.wceds.detect import detect
from quakesieve.io.stores.zarr_arrays import read_dataset
from quakesieve.project.job import Job
from quakesieve.stages.shared.chunk_traces import load_waveforms


def find_events(job: Job, own_s: tuple[float, float]) -> tuple[Detections, pd.DataFrame]:
    settings, stacked = job.settings, None
    if settings.wceds.image_catalog:
        stacked = read_dataset(job.layout.wceds_image, "wceds_image")["image"].to_numpy()
    waveforms, device = load_waveforms(job), settings.compute.device
    return detect(waveforms, job.travel_times, settings, own_s, stacked, threads=job.threads, device=device)
