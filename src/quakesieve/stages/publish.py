"""Once: the catalog's statistics, and its exports."""

import logging
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections, among
from quakesieve.io.atomic import atomic
from quakesieve.io.exports.csv_files import with_codes, write_csv
from quakesieve.io.exports.locator_inputs import LocatorInputs
from quakesieve.io.exports.open_formats import write_geojson, write_parquet
from quakesieve.io.exports.periods import calendar_periods
from quakesieve.io.exports.quakeml import MOST_QUAKEML_EVENTS, write_quakeml, write_quakeml_by_period
from quakesieve.io.exports.statistics import write_statistics
from quakesieve.io.stores.parquet_tables import read_table
from quakesieve.io.stores.stored_catalog import StoredCatalog
from quakesieve.project.job import Job
from quakesieve.project.periods import periods, shares
from quakesieve.stages.shared.reference_catalog import read_reference
from quakesieve.statistics.summary import DESCRIBED, describe
from quakesieve.tables.choices import LocationMethod
from quakesieve.tables.declaration import Table
from quakesieve.tables.events import CATALOG, CATALOG_PICKS, MATCHED_FILTER, PICKS, TRIALS
from quakesieve.tables.matches import ARRIVAL_DIFFERENCES, PICK_PAIRS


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
        displaced = _displaced_ids(catalog)
        inputs.write_hypodd(folder / "hypodd", _relocated(job, PICK_PAIRS, displaced), _differences(job, displaced))
        inputs.write_growclust(folder / "growclust", _differences(job, displaced))
        inputs.write_nonlinloc(folder / "nonlinloc", job.settings.location.pick_error_s)


def _displaced_ids(catalog: StoredCatalog) -> pd.Series:
    """The detected events that the merge has moved to their matches, since their own locations were poor."""
    ids = []
    for events in catalog.parts(CATALOG.only("event_id", "detector", "location_method")):
        is_at_a_match = events["location_method"].isin([LocationMethod.TEMPLATE, LocationMethod.CORRELATION])
        ids.append(events["event_id"][is_at_a_match & (events["detector"] != MATCHED_FILTER)])
    return pd.concat(ids)


def _relocated(job: Job, table: Table, displaced: pd.Series) -> Iterator[pd.DataFrame]:
    """The differential times that the relocation has used."""
    for share in shares(job.plan):
        for pairs in StoredCatalog(job.layout.relocated(share)).parts(table):
            yield pairs[~among(pairs["first_id"], displaced) & ~among(pairs["second_id"], displaced)]


def _differences(job: Job, displaced: pd.Series) -> Iterator[pd.DataFrame]:
    """The correlation times of the matches, and then those of the detected events."""
    for period in periods(job.plan):
        yield from StoredCatalog(job.layout.merged(period)).parts(ARRIVAL_DIFFERENCES)
    yield from _relocated(job, ARRIVAL_DIFFERENCES, displaced)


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
