"""Once: the catalog's statistics, and its exports."""

import logging

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections
from quakesieve.io.atomic import atomic
from quakesieve.io.exports.csv_files import with_codes, write_csv
from quakesieve.io.exports.locator_inputs import LocatorInputs
from quakesieve.io.exports.open_formats import write_geojson, write_parquet
from quakesieve.io.exports.periods import calendar_periods
from quakesieve.io.exports.quakeml import write_quakeml, write_quakeml_by_period
from quakesieve.io.exports.statistics import write_statistics
from quakesieve.io.stores.parquet_tables import read_table
from quakesieve.io.stores.stored_catalog import StoredCatalog
from quakesieve.stages.shared.job import Job
from quakesieve.stages.shared.reference_catalog import read_reference
from quakesieve.statistics.summary import DESCRIBED, describe
from quakesieve.tables.events import CATALOG, CATALOG_PICKS, PICKS, TRIALS
from quakesieve.tables.matches import ARRIVAL_DIFFERENCES, PICK_PAIRS

MOST_QUAKEML_EVENTS = 100_000
"""With their picks they take about a gigabyte of text, and more would be beyond any program that reads the format."""


def run(job: Job) -> None:
    layout, catalog = job.layout, StoredCatalog(job.layout.final_tables)
    periods = _write_statistics(job, catalog)
    with atomic(layout.exports) as folder:
        if periods:
            write_quakeml_by_period(folder / "quakeml", catalog, periods)
            origins = (Detections(events, PICKS.make()) for events in catalog.parts(CATALOG))
            write_quakeml(layout.quakeml, origins, "The picks of a catalog this large are in exports/quakeml.")
        else:
            write_quakeml(layout.quakeml, catalog)
        write_parquet(folder / "catalog.parquet", catalog.parts(CATALOG))
        write_parquet(folder / "picks.parquet", map(with_codes, catalog.parts(CATALOG_PICKS)))
        write_geojson(folder / "catalog.geojson", catalog.parts(CATALOG))
        inputs = LocatorInputs(catalog, job.sensors)
        inputs.write_hypodd(folder / "hypodd", catalog.parts(PICK_PAIRS), catalog.parts(ARRIVAL_DIFFERENCES))
        inputs.write_growclust(folder / "growclust", catalog.parts(ARRIVAL_DIFFERENCES))
        inputs.write_nonlinloc(folder / "nonlinloc", job.settings.location.pick_error_s)


def _write_statistics(job: Job, catalog: StoredCatalog) -> dict[float, str]:
    """Returns the periods that the QuakeML is split into, if it must be."""
    trials = read_table(job.layout.injection_trials, TRIALS) if job.settings.statistics.injections else None
    # Rounded as in catalog.csv, so that the stats command finds the same from that file.
    parts = (part.round({"magnitude": 2, "moment_magnitude": 2}) for part in catalog.parts(DESCRIBED))
    events = pd.concat(parts, ignore_index=True)
    found = describe(events, job.settings.statistics, live_s=_live_s(job), reference=read_reference(job), trials=trials)
    with atomic(job.layout.statistics) as folder:
        write_statistics(folder, found)
        if trials is not None:
            write_csv(folder / "injected_events.csv", trials)
    if len(events) <= MOST_QUAKEML_EVENTS:
        return {}
    logging.getLogger(__name__).warning(
        "The catalog is too large for one QuakeML file with picks. catalog.xml lists its origins and magnitudes, "
        "and exports/quakeml has everything, by period."
    )
    return calendar_periods(events["time"].to_numpy(), MOST_QUAKEML_EVENTS)


def _live_s(job: Job) -> NDArray[np.float64]:
    """The spans that were searched, with neighbours joined."""
    spans = np.array([chunk.own_s for chunk in job.plan.chunks.values() if chunk.own_s]).reshape(-1, 2)
    apart = spans[1:, 0] > spans[:-1, 1]
    return np.c_[spans[np.r_[True, apart], 0], spans[np.r_[apart, True], 1]]
