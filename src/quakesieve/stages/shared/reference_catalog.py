"""The user's reference catalog, in a job."""

import pandas as pd

from quakesieve.catalog.compare import pair_events
from quakesieve.magnitudes.tie import tie_magnitudes
from quakesieve.project.job import Job


def read_reference(job: Job) -> pd.DataFrame | None:
    if job.settings.inputs.reference_catalog is None:
        return None
    from quakesieve.io.tables.catalogs import read_catalog

    return read_catalog(job.settings.inputs.reference_catalog)


def tied_magnitudes(job: Job, events: pd.DataFrame) -> pd.DataFrame:
    """``events`` with any relative magnitudes at the level of the reference, if there is one."""
    if not (events["magnitude_type"] == "relative").any() or (reference := read_reference(job)) is None:
        return events
    return tie_magnitudes(events, reference, pair_events(events, reference))
