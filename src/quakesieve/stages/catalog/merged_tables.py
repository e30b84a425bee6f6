"""The merged catalog, written as it is made."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.matches import Matches
from quakesieve.catalog.review import VERDICT_COLUMNS
from quakesieve.catalog.schema import EVENT_COLUMNS, MATCHED_FILTER, PICK_COLUMNS, Detections, among, conform
from quakesieve.io.exports.csv_files import write_catalog, write_picks
from quakesieve.io.stores.appending import appending_csv, appending_table
from quakesieve.location.quality import COVARIANCE_COLUMNS, FAMILY_VARIANCES
from quakesieve.merging.detections import concatenate
from quakesieve.merging.merge import merge_in_parts
from quakesieve.merging.tie_times import arrival_differences, correlation_times
from quakesieve.relocation.relocate import RELATIVE_COLUMNS, TIME_COLUMNS, Relocated
from quakesieve.stages.catalog.reviewed import Reviewer
from quakesieve.stages.shared.job import Job
from quakesieve.templates.bank import Bank

_EVENTS = EVENT_COLUMNS | dict.fromkeys(COVARIANCE_COLUMNS, float) | {"location_flag": str} | RELATIVE_COLUMNS
_EVENTS |= {"probability": float}
_PICKS = PICK_COLUMNS | {"correction_s": float}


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
    origins_s = in_period(job, detected).events.set_index("event_id")["time"].copy()
    # The merge writes a batch's last events only once it has seen the next.
    waiting = deque([arrival_differences(Matches.empty(), bank, detected=False)], maxlen=2)

    def noting_ties() -> Iterator[Matches]:
        for batch in matches:
            waiting.append(arrival_differences(batch, bank, detected=False))
            yield batch

    columns = (
        _columns(_EVENTS, detected.events.drop(columns=FAMILY_VARIANCES, errors="ignore")) | VERDICT_COLUMNS,
        _columns(_PICKS, detected.picks),
    )
    times_s, present, displaced, signals = [], [], [], []
    doubt, reviewer = 0.0, Reviewer(job)
    with ExitStack() as stack:
        event_files, pick_files = (
            [
                stack.enter_context(appending_csv(path, write)),
                stack.enter_context(appending_table(folder / f"{name}.parquet", name)),
            ]
            for name, path, write in (
                ("events", job.layout.catalog, write_catalog),
                ("picks", job.layout.picks, write_picks),
            )
        )
        correlation_file, pick_time_file = (
            stack.enter_context(appending_table(folder / f"{name}.parquet", name))
            for name in ("correlation_times", "pick_times")
        )
        for part in merge_in_parts(
            concatenate([others, detected]), noting_ties(), bank, job.travel_times, job.resolution
        ):
            kept, rejected = reviewer.apply(in_period(job, Detections(part.events, part.picks)))
            events, picks = (conform(kinds, table)[list(kinds)] for kinds, table in zip(columns, kept, strict=True))
            signals.append(lost := pd.concat([part.signals, rejected]))
            for table, files in ((events, event_files), (picks, pick_files)):
                for append in files:
                    append(table)
            matched = events["detector"] == MATCHED_FILTER
            origins_s[lost["event_id"][among(lost["event_id"], origins_s.index)]] = np.nan
            own_s = events[matched].set_index("event_id")["time"]
            times = correlation_times(pd.concat(waiting), own_s, pd.concat([own_s, origins_s]))
            correlation_file(conform(TIME_COLUMNS, times)[list(TIME_COLUMNS)])
            doubt += float((1 - events["probability"]).sum())
            times_s.append(events["time"].to_numpy(copy=True))
            present.append(events["event_id"][~matched])
            displaced.append(events["event_id"][~matched & events["location_method"].isin(["template", "correlation"])])

        left_out = detected.events["event_id"][~among(detected.events["event_id"], pd.concat(present))]
        stale = pd.concat([left_out, *displaced])
        for append, tables in (
            (correlation_file, relocated.correlation_times()),
            (pick_time_file, relocated.pick_times()),
        ):
            for table in tables:
                append(table[~(among(table["first_id"], stale) | among(table["second_id"], stale))])
    reviewer.report()
    return Written(np.concatenate(times_s), pd.concat(signals), left_out, doubt)


def in_period(job: Job, found: Detections) -> Detections:
    """Detectors search a little beyond the period, and location may move an origin out of it."""
    start_s, end_s = job.settings.period.span_s
    return found.without(found.events["event_id"][~found.events["time"].between(start_s, end_s, inclusive="left")])


def _columns(usual: dict[str, type], table: pd.DataFrame) -> dict[str, type]:
    kinds = {"f": float, "i": int, "u": int, "b": int}
    return usual | {name: kinds.get(table[name].dtype.kind, str) for name in table.columns if name not in usual}
