"""For each chunk and detector: events and their picks. Each value of ``detectors`` has a module here."""

from importlib import import_module

import pandas as pd

from quakesieve.catalog.detections import Detections
from quakesieve.io.stores.parquet_tables import write_tables
from quakesieve.project.job import Job
from quakesieve.tables.events import DETECTOR_CALIBRATION, EVENTS, PICKS


def run(job: Job) -> None:
    own_s = (job.own_s[0] - job.plan.seam_s, job.own_s[1] + job.plan.seam_s)
    detections, calibration = find_events(job, own_s)
    tables = {
        EVENTS: detections.events,
        PICKS: detections.picks,
        DETECTOR_CALIBRATION: DETECTOR_CALIBRATION.make(calibration),
    }
    write_tables(job.layout.detections(job.detector, job.chunk), tables)


def find_events(job: Job, own_s: tuple[float, float]) -> tuple[Detections, pd.DataFrame]:
    """The events of the job's detector whose origins lie in a span, and a table of how its threshold was set."""
    return import_module(f"{__name__}.{job.detector}").find_events(job, own_s)
