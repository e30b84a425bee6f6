"""The merged catalog, written as it is made."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections, among
from quakesieve.catalog.matches import Matches
from quakesieve.io.exports.csv_files import write_catalog, write_picks
from quakesieve.io.stores.appending import appending_csv, appending_table
from quakesieve.io.stores.parquet_tables import file_of
from quakesieve.merging.merge import merge_in_parts
from quakesieve.merging.tie_times import arrival_differences
from quakesieve.relocation.relocate import Relocated
from quakesieve.stages.catalog.reviewed import Reviewer
from quakesieve.stages.shared.job import Job
from quakesieve.tables.events import CATALOG, CATALOG_PICKS, MATCHED_FILTER
from quakesieve.tables.matches import ARRIVAL_DIFFERENCES, PICK_PAIRS
from quakesieve.templates.bank import Bank


class Written(NamedTuple):
    times_s: NDArray[np.float64]
    """Of the catalog's events."""
    signals: pd.DataFrame
    """What has lost in the merge, or was rejected by the user."""
    left_out: pd.Series
    """The ids of the detected events that are not in the catalog."""
    doubt: float
    """How many of the catalog's events are expected to be false."""


def write_merged(
    job: Job,
    folder: Path,
    detected: Detections,
    others: Detections,
    relocated: Relocated,
    matches: Iterable[Matches],
    bank: Bank,
) -> Written:
    """Write catalog.csv and picks.csv, and in ``folder`` the events, picks and differential times.

    ``others`` are the sources that are no earthquakes of the region, whose arrivals no event may use.
    """
    times_s, present, displaced, signals = [], [], [], []
    doubt, reviewer = 0.0, Reviewer(job)
    with ExitStack() as stack:
        event_files, pick_files = (
            [
                stack.enter_context(appending_csv(path, write)),
                stack.enter_context(appending_table(file_of(folder, table), table)),
            ]
            for table, path, write in (
                (CATALOG, job.layout.catalog, write_catalog),
                (CATALOG_PICKS, job.layout.picks, write_picks),
            )
        )
        correlation_file, pick_time_file = (
            stack.enter_context(appending_table(file_of(folder, table), table))
            for table in (ARRIVAL_DIFFERENCES, PICK_PAIRS)
        )

        def noting_ties() -> Iterator[Matches]:
            for batch in matches:
                correlation_file(arrival_differences(batch, bank, detected=False))
                yield batch

        for part in merge_in_parts(
            Detections.joined([others, detected]), noting_ties(), bank, job.travel_times, job.resolution
        ):
            kept, rejected = reviewer.apply(in_period(job, Detections(part.events, part.picks)))
            events, picks = CATALOG.select(kept.events), CATALOG_PICKS.select(kept.picks)
            signals.append(pd.concat([part.signals, rejected]))
            for table, files in ((events, event_files), (picks, pick_files)):
                for append in files:
                    append(table)
            matched = events["detector"] == MATCHED_FILTER
            doubt += float((1 - events["probability"]).sum())
            times_s.append(events["time"].to_numpy(copy=True))
            present.append(events["event_id"][~matched])
            displaced.append(events["event_id"][~matched & events["location_method"].isin(["template", "correlation"])])

        left_out = detected.events["event_id"][~among(detected.events["event_id"], pd.concat(present))]
        stale = pd.concat([left_out, *displaced])
        for append, tables in (
            (correlation_file, relocated.arrival_differences()),
            (pick_time_file, relocated.pick_pairs()),
        ):
            for table in tables:
                append(table[~(among(table["first_id"], stale) | among(table["second_id"], stale))])
    reviewer.report()
    return Written(np.concatenate(times_s), pd.concat(signals), left_out, doubt)


def in_period(job: Job, found: Detections) -> Detections:
    """Detectors search a little beyond the period, and location may move an origin out of it."""
    start_s, end_s = job.settings.period.span_s
    return found.without(found.events["event_id"][~found.events["time"].between(start_s, end_s, inclusive="left")])
