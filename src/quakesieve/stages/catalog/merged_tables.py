"""The merged catalog, written as it is made."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.existing import is_from_existing_catalog
from quakesieve.catalog.schema import EVENT_COLUMNS, MATCHED_FILTER, PICK_COLUMNS, Detections, conform
from quakesieve.io.exports.csv_files import write_catalog, write_picks
from quakesieve.io.stores.appending import appending_csv, appending_table
from quakesieve.location.quality import COVARIANCE_COLUMNS
from quakesieve.matching.matches import Matches
from quakesieve.merging.duplicate_events import fold_unlocated
from quakesieve.merging.matched import template_times
from quakesieve.merging.merge import merge_in_parts
from quakesieve.merging.repeats import LONGEST_RUPTURE_S, REPEAT_COLUMNS, Resolution, find_repeats, overlapping
from quakesieve.merging.template_origins import TemplateOrigins
from quakesieve.relocation.relocate import RELATIVE_COLUMNS, TIME_COLUMNS, Relocated
from quakesieve.stages.shared.job import Job
from quakesieve.templates.bank import Bank

_EVENTS = EVENT_COLUMNS | dict.fromkeys(COVARIANCE_COLUMNS, float) | {"location_flag": str} | RELATIVE_COLUMNS
_PICKS = PICK_COLUMNS | {"correction_s": float}
_UNRESOLVED_LENGTHS, _UNRESOLVED_DISTANCES = 1 / 8, 0.25


class Written(NamedTuple):
    times_s: NDArray[np.float64]
    """Of the catalog's events."""
    repeats: pd.DataFrame
    left_out: pd.Series
    """The ids of the detected events that are not in the catalog."""


def write_merged(
    job: Job, folder: Path, detected: Detections, relocated: Relocated, matches: Iterable[Matches], bank: Bank
) -> Written:
    """Write catalog.csv and picks.csv, and in ``folder`` the events, picks and differential times."""
    travel_times, links = job.travel_times, job.settings.relocation.min_links
    frame, resolution = travel_times.frame, _resolution(job, detected, bank)
    events = detected.events.sort_values("time", kind="stable", ignore_index=True)
    # Detected repeats go through the merge, so that their arrivals stay claimed, and are dropped after it.
    repeats = [find_repeats(events, is_from_existing_catalog(events), frame, resolution)]
    detected = Detections(_with_whole_magnitudes(events, repeats[0]), detected.picks)
    staying = in_period(job, detected.without(repeats[0]["event_id"])).events["event_id"]
    sources = TemplateOrigins(bank, detected.events, travel_times, links)
    linkable = bank.events["event_id"][bank.events["event_id"].isin(staying)]

    def sift(part: Detections) -> Detections:
        part = fold_unlocated(part.without(repeats[0]["event_id"]), job.same_pick_s)
        repeats.append(
            find_repeats(part.events, (part.events["detector"] != MATCHED_FILTER).to_numpy(), frame, resolution)
        )
        return part.without(repeats[-1]["event_id"])

    columns = _columns(_EVENTS, detected.events), _columns(_PICKS, detected.picks)
    times_s, present, displaced = [], [], []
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
        parts = merge_in_parts(detected, matches, bank, travel_times, links)
        for part in overlapping(parts, LONGEST_RUPTURE_S + 2 * travel_times.max_time_s, sift):
            events, picks = (
                conform(kinds, table)[list(kinds)] for kinds, table in zip(columns, in_period(job, part), strict=True)
            )
            for table, files in ((events, event_files), (picks, pick_files)):
                for append in files:
                    append(table)
            matched = events["detector"] == MATCHED_FILTER
            linked = Detections(events, picks).without(
                events["event_id"][~(matched & events["template_id"].isin(linkable))]
            )
            correlation_file(conform(TIME_COLUMNS, template_times(linked, sources)))
            times_s.append(events["time"].to_numpy(copy=True))
            present.append(events["event_id"][~matched])
            displaced.append(events["event_id"][~matched & events["location_method"].isin(["template", "correlation"])])

        left_out = detected.events["event_id"][~detected.events["event_id"].isin(pd.concat(present))]
        stale = pd.concat([left_out, *displaced])
        for append, tables in (
            (correlation_file, relocated.correlation_times()),
            (pick_time_file, relocated.pick_times()),
        ):
            for table in tables:
                append(table[~(table["first_id"].isin(stale) | table["second_id"].isin(stale))])
    listed = conform(REPEAT_COLUMNS, pd.concat(repeats)).sort_values("time", kind="stable")
    return Written(np.concatenate(times_s), listed, left_out)


def in_period(job: Job, found: Detections) -> Detections:
    """Detectors search a little beyond the period, and location may move an origin out of it."""
    start_s, end_s = job.settings.period.span_s
    return found.without(found.events["event_id"][~found.events["time"].between(start_s, end_s, inclusive="left")])


def _resolution(job: Job, detected: Detections, bank: Bank) -> Resolution:
    """An eighth of a template's window, and a quarter of the usual distance from event to station."""
    sample = detected.picks.iloc[:: len(detected.picks) // 100_000 + 1]
    event = pd.Index(detected.events["event_id"]).get_indexer(pd.Index(sample["event_id"]))
    station = pd.Index(job.travel_times.station_ids).get_indexer(pd.Index(sample["station_id"]))
    known = (event >= 0) & (station >= 0)
    offsets_km = (
        source_points_km(detected.events, job.travel_times)[event[known]] - job.travel_times.station_km[station[known]]
    )
    distances_km = pd.Series(np.append(np.linalg.norm(offsets_km, axis=1), bank.events["distance_km"])).dropna()
    usual_km = distances_km.median() if len(distances_km) else 0.0
    return Resolution(_UNRESOLVED_LENGTHS * job.settings.templates.length_s, _UNRESOLVED_DISTANCES * usual_km)


def _with_whole_magnitudes(events: pd.DataFrame, repeats: pd.DataFrame) -> pd.DataFrame:
    """An earthquake is as large as the largest of its parts, since each part cuts short the others' readings."""
    sizes = events.set_index("event_id")["magnitude"]
    largest = repeats["event_id"].map(sizes).groupby(repeats["same_as"]).max()
    whole = np.fmax(events["magnitude"], events["event_id"].map(largest).astype(float))
    return events.assign(
        magnitude=events["magnitude"].where(is_from_existing_catalog(events) | events["magnitude"].isna(), whole)
    )


def _columns(usual: dict[str, type], table: pd.DataFrame) -> dict[str, type]:
    kinds = {"f": float, "i": int, "u": int, "b": int}
    return usual | {name: kinds.get(table[name].dtype.kind, str) for name in table.columns if name not in usual}
