"""Station terms and double differences for the detected events of a run."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections, among
from quakesieve.catalog.existing import is_from_existing_catalog
from quakesieve.catalog.matches import Matches
from quakesieve.io.tables.surface import read_surface
from quakesieve.location.station_terms import ROUNDS, locate_with_terms
from quakesieve.merging.tie_times import Bridges, arrival_differences, correlation_times
from quakesieve.relocation.relocate import Relocated, relocate
from quakesieve.stages.shared.job import Job
from quakesieve.tables.events import PICKS
from quakesieve.tables.stations import STATION_TERMS
from quakesieve.templates.bank import Bank

FEWEST_TERM_EVENTS = 20
"""Fewer events leave a station's delay no surer than it is large."""


def with_station_terms(job: Job, detected: Detections) -> tuple[Detections, pd.DataFrame]:
    """The events located from picks, located again with terms and the surface prior; and the static terms."""
    location, (events, picks) = job.settings.location, detected
    chosen = events["location_method"] == "picks"
    kind = job.settings.relocation.station_terms if chosen.sum() >= FEWEST_TERM_EVENTS else "none"
    prior = read_surface(location.surface, location.surface_sigma_km)
    if not chosen.any() or (kind == "none" and prior is None):
        return detected, STATION_TERMS.make()
    theirs = among(picks["event_id"], events["event_id"][chosen])
    located, terms, _ = locate_with_terms(
        Detections(events[chosen], picks[theirs]), job.travel_times, location, job.threads, prior=prior, **ROUNDS[kind]
    )
    return Detections.joined([located, Detections(events[~chosen], picks[~theirs])]), terms[terms["n_picks"] > 0]


def with_double_differences(job: Job, detected: Detections, matches: Iterable[Matches], bank: Bank) -> Relocated:
    """From the picks, and from the lags of templates that match other detected events."""
    settings = job.settings
    origins_s = detected.events.dropna(subset="latitude").set_index("event_id")["time"]
    bridges = Bridges(bank)
    tables = (table for part in matches for table in (arrival_differences(part, bank, detected=True), bridges(part)))
    links = [correlation_times(table, origins_s, origins_s) for table in tables]
    return relocate(
        Detections(detected.events, PICKS.make(detected.picks)),
        pd.concat(links, ignore_index=True) if links else None,
        job.travel_times,
        settings.location,
        settings.relocation,
        job.threads,
        stacked=True,
        fixed=is_from_existing_catalog(detected.events) | (settings.location.method == "beam"),
    )


def at_new_distances(job: Job, amplitudes: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """The readings, with their distances taken from where the events now lie."""
    event = pd.Index(events["event_id"]).get_indexer(pd.Index(amplitudes["event_id"]))
    station = pd.Index(job.travel_times.station_ids).get_indexer(pd.Index(amplitudes["station_id"]))
    offsets_km = source_points_km(events, job.travel_times)[event] - job.travel_times.station_km[station]
    distance_km = np.linalg.norm(offsets_km, axis=1)
    known = (event >= 0) & (station >= 0) & np.isfinite(distance_km)
    return amplitudes.assign(distance_km=np.where(known, distance_km, amplitudes["distance_km"]))
