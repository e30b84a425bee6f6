"""The ``association`` detector's job."""

import pandas as pd

from quakesieve.catalog.detections import Detections
from quakesieve.detectors.association.associate import associate
from quakesieve.detectors.association.picks import picks_of_features, picks_of_waveforms
from quakesieve.io.stores.zarr_arrays import read_traces
from quakesieve.project.job import Job
from quakesieve.stages.shared.chunk_traces import load_waveforms


def _picks(job: Job) -> pd.DataFrame:
    settings = job.settings
    if settings.association.picker == "norm":
        return picks_of_waveforms(load_waveforms(job), settings.features, settings.association.norm_threshold)
    return picks_of_features(read_traces(job.layout.features(job.chunk), "features"), settings.features)


def find_events(job: Job, own_s: tuple[float, float]) -> tuple[Detections, pd.DataFrame]:
    settings, device = job.settings, job.settings.compute.device
    found = associate(
        _picks(job), job.travel_times, settings.association, settings.location, threads=job.threads, device=device
    )
    return found.detections(own_s), found.calibration
