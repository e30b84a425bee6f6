"""Once: read ``templates.catalog``, and deal its events out to the chunks."""

import logging

import numpy as np
import pandas as pd

from quakesieve.catalog.detections import among
from quakesieve.catalog.existing import as_existing_events, outside, usable_picks
from quakesieve.errors import InputError
from quakesieve.io.exports.csv_files import iso_times
from quakesieve.io.stores.parquet_tables import read_tables, write_tables
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.io.tables.picks import read_picks
from quakesieve.project.job import Job
from quakesieve.tables.events import GIVEN_EVENTS, GIVEN_LEFT_OUT, GIVEN_PICKS, PICKS
from quakesieve.tables.stations import FILES


def run(job: Job) -> None:
    settings, path = job.settings, job.settings.templates.catalog
    assert path is not None, "the rule exists only where there is a catalog"
    events = as_existing_events(read_catalog(path), settings.region).sort_values(
        "time", kind="stable", ignore_index=True
    )
    times_s, period = events["time"].to_numpy(), settings.period
    chunks = [job.plan.chunks[name] for name in job.plan.live_chunks]
    # An origin may precede a chunk's data, as long as its arrivals do not.
    ends_s = np.array([chunk.own_s[1] for chunk in chunks if chunk.own_s])
    starts_s = np.array([chunk.own_s[0] for chunk in chunks if chunk.own_s]) - job.travel_times.max_time_s
    owner = np.minimum(np.searchsorted(ends_s, times_s, side="right"), len(chunks) - 1)
    reasons = {
        "no time or epicentre": events[["time", "latitude", "longitude"]].isna().any(axis=1).to_numpy(),
        "outside the period": (times_s < period.span_s[0]) | (times_s >= period.span_s[1]),
        "outside the region": outside(events, settings.region),
        "no data": (times_s < starts_s[owner]) | (times_s >= ends_s[owner]) | ~_recorded(job, times_s),
    }
    reason = pd.Series(np.select(list(reasons.values()), list(reasons), ""), dtype=str)
    used = (reason == "").to_numpy()
    tally = "; ".join(f"{why}: {count}" for why, count in reason[~used].value_counts().items())
    if not used.any() and not (settings.detectors or settings.templates.bank):
        first, last = iso_times([chunks[0].start_s, ends_s[-1]])
        raise InputError(
            f"none of the {len(events)} events in {path} can be used ({tally or 'it is empty'}), and there is no "
            f"detector. The data run from {first} to {last}; check templates.catalog, period and region"
        )
    if not used.all():
        logging.getLogger(__name__).warning(
            "%d of the %d events of templates.catalog are left out (%s). %s lists them.",
            (~used).sum(),
            len(events),
            tally,
            job.layout.template_catalog,
        )
    events["chunk"] = pd.array(np.array(job.plan.live_chunks)[owner], dtype=str)
    picks = usable_picks(_read_picks(job, events), events[used], job.sensors["station_id"])
    picks["chunk"] = picks["event_id"].map(events.set_index("event_id")["chunk"]).astype(str)
    left_out = events.assign(reason=reason)[~used]
    tables = {GIVEN_EVENTS: events[used], GIVEN_PICKS: picks, GIVEN_LEFT_OUT: left_out}
    write_tables(job.layout.existing_catalog, {table: table.make(rows) for table, rows in tables.items()})


def _recorded(job: Job, times_s: np.ndarray) -> np.ndarray:
    """Whether any file holds data between each origin and its last possible arrival."""
    files = read_tables(job.layout.plan_tables, FILES)[0].sort_values("start_s")
    begun = np.searchsorted(files["start_s"], times_s + job.travel_times.max_time_s)
    return np.r_[-np.inf, np.maximum.accumulate(files["end_s"].to_numpy())][begun] > times_s


def _read_picks(job: Job, events: pd.DataFrame) -> pd.DataFrame:
    templates = job.settings.templates
    if templates.picks is None:
        try:
            return read_picks(templates.catalog or "", job.sensors)
        except InputError:
            # It has just been read as a catalog, so it is one without picks.
            return PICKS.make()
    picks = read_picks(templates.picks, job.sensors)
    if len(picks) and not among(picks["event_id"], events["event_id"]).any():
        raise InputError(
            f"no pick in {templates.picks} names an event of {templates.catalog}. "
            "Give both files an event_id column with the same ids"
        )
    return picks
