"""The stations' faults, and the run's events, readings and matches without what those faults have spoilt."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections, among
from quakesieve.catalog.matches import Matches
from quakesieve.health.amplitudes import constant_channels
from quakesieve.health.diagnosis import diagnose, published
from quakesieve.health.findings import Finding, during
from quakesieve.io.stores.parquet_tables import file_of, read_table, read_tables
from quakesieve.io.waveforms.channel_spans import channel_spans
from quakesieve.location.locate import locate
from quakesieve.magnitudes.local import station_magnitudes
from quakesieve.project.instruments import faulty_responses
from quakesieve.stages.shared.job import Job
from quakesieve.tables.choices import Fault
from quakesieve.tables.declaration import Table
from quakesieve.tables.stations import ARRIVAL_PROBES, EPOCHS, PROBE_POINT, REPEAT_PROBES, RESPONSES
from quakesieve.templates.bank import Bank

_MOST_ROWS = 1_000_000
"""Of each kind of probe. A longer run keeps a share of each chunk's events."""
_MISTIMED = (Fault.POSITION, Fault.CLOCK)
FAULT = "station fault"
"""The ``reason`` of a reading that is left out."""


def find_faults(job: Job, events: pd.DataFrame, amplitudes: pd.DataFrame) -> list[Finding]:
    """Those that bear on the catalog."""
    origins = pd.DataFrame(source_points_km(events, job.travel_times), columns=PROBE_POINT)
    origins = origins.assign(event_id=events["event_id"].array, origin_s=events["time"].to_numpy())
    readings = station_magnitudes(amplitudes, job.settings.magnitudes).merge(origins)
    probes = _gathered(job, job.layout.events, ARRIVAL_PROBES, job.plan.finds_events)
    repeats = _gathered(job, job.layout.matches, REPEAT_PROBES, job.settings.matching.enabled)
    return diagnose(probes, readings, repeats, job.travel_times, job.settings.location.pick_error_s)


def _gathered(job: Job, folder: Callable[[str], Path], probes: Table, made: bool) -> pd.DataFrame:
    chunks, tables = job.plan.live_chunks if made else [], []
    for chunk in chunks:
        table = read_table(file_of(folder(chunk), probes), probes)
        event = np.unique(table["time"], return_inverse=True)[1]
        tables += [table[event % (len(table) * len(chunks) // _MOST_ROWS + 1) == 0]] if len(table) else []
    return probes.joined(tables)


def health_table(job: Job, faults: list[Finding], days: pd.DataFrame) -> pd.DataFrame:
    """With the faults that cost the catalog nothing, or that have been worked around. ``days`` are the channel-days."""
    spans_s = [chunk.own_s for chunk in job.plan.chunks.values() if chunk.own_s]
    start_s, end_s, terms = max(spans_s[0][0], job.sensors["began_s"].min()), spans_s[-1][1], channel_spans(job.sensors)
    epochs, evaluated = read_tables(job.layout.plan_tables, EPOCHS, RESPONSES)
    epochs = faulty_responses(epochs, evaluated, start_s, end_s)
    responses = [
        Finding(station_id, from_s, until_s, Fault.RESPONSE, f"{item}: {fault}.")
        for station_id, from_s, until_s, item, fault in epochs[
            ["station_id", "from_s", "until_s", "item", "fault"]
        ].to_numpy()
    ]
    constant = constant_channels(days, dict(zip(terms["item"], terms["station_id"], strict=True)))
    return published([*faults, *responses, *constant], start_s, end_s)


def without_mistimed_picks(job: Job, detected: Detections, faults: pd.DataFrame) -> tuple[Detections, pd.DataFrame]:
    """The events, located again if they lose a pick; and those picks, with no weight."""
    events, picks = detected
    spoilt = during(faults, _MISTIMED, picks["station_id"], picks["event_id"].map(events.set_index("event_id")["time"]))
    aside, picks = picks[spoilt].assign(weight=0.0, residual_s=np.nan), picks[~spoilt]
    moved = among(events["event_id"], aside["event_id"]) & (events["location_method"] == "picks")
    if not moved.any():
        return Detections(events, picks), aside
    rest = Detections(events, picks).without(events["event_id"][moved])
    theirs = Detections(events[moved], picks[among(picks["event_id"], events["event_id"][moved])])
    return Detections.joined([locate(theirs, job.travel_times, job.settings.location, job.threads), rest]), aside


def without_spoilt_readings(amplitudes: pd.DataFrame, events: pd.DataFrame, faults: pd.DataFrame) -> pd.DataFrame:
    origin_s = amplitudes["event_id"].map(events.set_index("event_id")["time"])
    spoilt = during(faults, (*_MISTIMED, Fault.GAIN, Fault.DEAD), amplitudes["station_id"], origin_s)
    return amplitudes.assign(reason=amplitudes["reason"].mask(spoilt & amplitudes["amplitude_mm"].notna(), FAULT))


def without_mistimed_lags(matches: Matches, bank: Bank, faults: pd.DataFrame) -> Matches:
    """A lag is spoilt by a fault at the time of the match, or at that of its template."""
    if not faults["finding"].isin(_MISTIMED).any():
        return matches
    found_s, ties = matches.detections["time"].to_numpy(), matches.ties

    def masked(lags: pd.DataFrame, owner: str, ids: pd.Series, *times_s: NDArray) -> pd.DataFrame:
        row = lags[owner].to_numpy()
        station = bank.windows["station"][bank.rows_of(ids)[row], lags["slot"].to_numpy()]
        spoilt = [during(faults, _MISTIMED, np.array(bank.station_ids)[station], each_s[row]) for each_s in times_s]
        return lags.assign(lag_s=lags["lag_s"].mask(np.any(spoilt, axis=0)))

    ids, ours_s = matches.detections["template_id"], found_s[ties["detection"]]
    lags = masked(matches.lags, "detection", ids, found_s, bank.events["time"].to_numpy()[bank.rows_of(ids)])
    tie_lags = masked(matches.tie_lags, "tie", ties["template_id"], ours_s, ours_s - ties["later_s"].to_numpy())
    return matches._replace(lags=lags, tie_lags=tie_lags)
