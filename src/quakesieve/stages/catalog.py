"""Once: the periods joined, the user's decisions applied, and the results written. It holds one part at a time."""

import shutil
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import among
from quakesieve.catalog.signals import repeats, strong_losses
from quakesieve.io.atomic import atomic, remove
from quakesieve.io.exports.csv_files import with_codes, write_catalog, write_csv, write_picks
from quakesieve.io.stores.appending import Append, appending_csv, appending_table, appending_tables
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.io.stores.stored_catalog import StoredCatalog
from quakesieve.project.job import Job
from quakesieve.project.periods import periods, shares
from quakesieve.stages.shared.region_advice import warn_of_a_small_region
from quakesieve.stages.shared.reviewed import FITTED, Reviewer
from quakesieve.stages.shared.run_record import write_record
from quakesieve.tables.choices import EARTHQUAKE, Kind
from quakesieve.tables.declaration import Table
from quakesieve.tables.events import AMPLITUDES, CATALOG, CATALOG_PICKS, EVENTS, MATCHED_FILTER, REPEATS, SIGNALS
from quakesieve.tables.stations import DROPPED, FAULTS, STATION_TERMS


@dataclass
class _Census:
    """What is noted of the catalog as it passes."""

    by_chunk: NDArray[np.int64]
    """The number of events in each chunk of the plan."""
    expected_false: float = 0.0
    detected_ids: list[pd.Series] = field(default_factory=list)
    """The events of the catalog that a detector has found."""
    lost_ids: list[pd.Series] = field(default_factory=list)
    """The other signals that a detector has found."""
    regional: list[pd.DataFrame] = field(default_factory=list)
    """The earthquakes outside the region."""
    strong: list[pd.DataFrame] = field(default_factory=list)
    """The signals that were left out although their arrivals are strong."""

    @property
    def events(self) -> int:
        return int(self.by_chunk.sum())


def run(job: Job) -> None:
    layout = job.layout
    tables = CATALOG, CATALOG_PICKS, SIGNALS, REPEATS, AMPLITUDES, STATION_TERMS, FAULTS
    with appending_tables(layout.final_tables, *tables) as append:
        census = _write_catalog(job, append)
        _write_amplitudes(job, pd.concat(census.detected_ids), append[AMPLITUDES])
        _write_station_tables(job, append)
    detected = _write_detected(job, pd.concat(census.lost_ids))
    warn_of_a_small_region(job, SIGNALS.joined(census.regional), census.events)
    write_csv(layout.chunks, _chunk_table(job, census.by_chunk), times=("start", "end"))
    write_record(job, census.events, detected, census.expected_false, SIGNALS.joined(census.strong))
    _remove_former_parts(job)


def _write_catalog(job: Job, append: dict[Table, Append]) -> _Census:
    layout = job.layout
    merged = [StoredCatalog(layout.merged(name)) for name in periods(job.plan)]
    reviewer = Reviewer(job, (part for period in merged for part in period.parts(FITTED)))
    census = _Census(by_chunk=np.zeros(len(job.plan.chunks), np.int64))
    # An origin may precede the first chunk, whose data hold its arrivals.
    seams_s = np.array([chunk.start_s for chunk in job.plan.chunks.values()])[1:]

    with (
        appending_csv(layout.catalog, write_catalog) as list_events,
        appending_csv(layout.picks, write_picks) as list_picks,
        appending_csv(layout.other_signals, write_csv) as list_signals,
        appending_csv(layout.repeats, write_csv) as list_repeats,
    ):
        for period in merged:
            signal_parts = read_tables(period.folder, SIGNALS)
            for part in period:
                (events, picks), rejected = reviewer.apply(part)
                signal_parts.append(rejected)
                list_events(events)
                list_picks(picks)
                append[CATALOG](events)
                append[CATALOG_PICKS](picks)
                np.add.at(census.by_chunk, np.searchsorted(seams_s, events["time"], side="right"), 1)
                census.expected_false += float((1 - events["probability"]).sum())
                census.detected_ids.append(_detected_ids(events))

            signals = SIGNALS.joined(signal_parts).sort_values("time", kind="stable")
            list_signals(signals)
            list_repeats(repeats(signals))
            append[SIGNALS](signals)
            append[REPEATS](repeats(signals))
            census.lost_ids.append(_detected_ids(signals))
            census.regional.append(signals[signals["kind"] == Kind.REGIONAL])
            census.strong.append(strong_losses(signals))
    reviewer.report()
    return census


def _detected_ids(events: pd.DataFrame) -> pd.Series:
    return events["event_id"][events["detector"] != MATCHED_FILTER]


def _write_amplitudes(job: Job, event_ids: pd.Series, append: Append) -> None:
    with appending_csv(job.layout.amplitudes, write_csv) as list_readings:
        for readings in StoredCatalog(job.layout.calibrated).parts(AMPLITUDES):
            readings = readings[among(readings["event_id"], event_ids)]
            list_readings(with_codes(readings))
            append(readings)


def _write_station_tables(job: Job, append: dict[Table, Append]) -> None:
    layout = job.layout
    [terms] = read_tables(layout.located, STATION_TERMS)
    append[STATION_TERMS](terms)
    write_csv(layout.station_terms, with_codes(terms))

    [faults] = read_tables(layout.health, FAULTS)
    append[FAULTS](faults)
    write_csv(layout.station_health, with_codes(faults), times=("start", "end"))

    [dropped] = read_tables(layout.plan_tables, DROPPED)
    write_csv(layout.dropped, dropped)
    with atomic(layout.channel_days) as partial:
        shutil.copyfile(layout.surveyed_channel_days, partial)


def _write_detected(job: Job, lost_ids: pd.Series) -> int:
    """Store the catalog as the detectors alone have made it, and return the number of its events."""
    count = 0
    with appending_table(job.layout.detected, CATALOG) as append:
        for events in StoredCatalog(job.layout.calibrated).parts(EVENTS):
            is_earthquake = (events["kind"] == EARTHQUAKE) & ~among(events["event_id"], lost_ids)
            events = events[is_earthquake & job.settings.period.holds(events["time"])]
            append(CATALOG.select(events))
            count += len(events)
    return count


def _chunk_table(job: Job, events: NDArray[np.int64]) -> pd.DataFrame:
    chunks = job.plan.chunks.values()
    return pd.DataFrame(
        {
            "chunk": [chunk.name for chunk in chunks],
            "start": [chunk.start_s for chunk in chunks],
            "end": [chunk.end_s for chunk in chunks],
            "status": ["searched" if chunk.own_s else "skipped" if chunk.skipped else "no data" for chunk in chunks],
            "searched_s": [chunk.searched_s for chunk in chunks],
            "channel_hours": [chunk.channel_seconds / 3600 for chunk in chunks],
            "events": events,
        }
    )


def _remove_former_parts(job: Job) -> None:
    """Another archive, or another length of period, may have left stores that no rule names any longer."""
    layout = job.layout
    names = periods(job.plan)
    for store_of, parts in ((layout.links, names), (layout.merged, names), (layout.relocated, shares(job.plan))):
        current = {store_of(part) for part in parts}
        for store in set(store_of("any").parent.iterdir()) - current:
            remove(store)
