"""Once: the catalog's statistics, and its exports."""

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.schema import Detections
from quakesieve.io.atomic import atomic
from quakesieve.io.exports.csv_files import with_codes, write_csv
from quakesieve.io.exports.locator_inputs import LocatorInputs
from quakesieve.io.exports.open_formats import write_geojson, write_parquet
from quakesieve.io.exports.quakeml import write_quakeml
from quakesieve.io.exports.statistics import write_statistics
from quakesieve.io.stores.parquet_tables import read_table, read_tables
from quakesieve.stages.shared.job import Job
from quakesieve.stages.shared.reference_catalog import read_reference
from quakesieve.statistics.summary import describe


def run(job: Job) -> None:
    layout, tables = job.layout, job.layout.final_tables
    catalog = Detections(*read_tables(tables, "events", "picks"))

    trials = read_table(layout.injection_trials, "trials") if job.settings.statistics.injections else None
    # Rounded as in catalog.csv, so that the stats command finds the same from that file.
    events = catalog.events.round({"magnitude": 2, "moment_magnitude": 2})
    found = describe(events, job.settings.statistics, live_s=_live_s(job), reference=read_reference(job), trials=trials)
    with atomic(layout.statistics) as folder:
        write_statistics(folder, found)
        if trials is not None:
            write_csv(folder / "injected_events.csv", trials)

    write_quakeml(layout.quakeml, catalog)
    with atomic(layout.exports) as folder:
        write_parquet(folder / "catalog.parquet", catalog.events)
        write_parquet(folder / "picks.parquet", with_codes(catalog.picks))
        write_geojson(folder / "catalog.geojson", catalog.events)
        inputs = LocatorInputs(catalog, job.sensors)
        pick_times, correlation_times = read_tables(tables, "pick_times", "correlation_times")
        inputs.write_hypodd(folder / "hypodd", pick_times, correlation_times)
        inputs.write_growclust(folder / "growclust", correlation_times)
        inputs.write_nonlinloc(folder / "nonlinloc", job.settings.location.pick_error_s)


def _live_s(job: Job) -> NDArray[np.float64]:
    """The spans that were searched, with neighbours joined."""
    spans = np.array([chunk.own_s for chunk in job.plan.chunks.values() if chunk.own_s]).reshape(-1, 2)
    apart = spans[1:, 0] > spans[:-1, 1]
    return np.c_[spans[np.r_[True, apart], 0], spans[np.r_[apart, True], 1]]
