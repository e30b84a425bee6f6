"""Once: the station terms, and the detected earthquakes located again with them."""

import pandas as pd

from quakesieve.catalog.detections import Detections
from quakesieve.io.stores.parquet_tables import read_tables, write_tables
from quakesieve.io.tables.surface import read_surface
from quakesieve.location.station_terms import ROUNDS, locate_with_terms
from quakesieve.project.job import Job
from quakesieve.tables.choices import LocationMethod
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.tables.stations import STATION_TERMS

FEWEST_TERM_EVENTS = 20
"""Fewer events leave a station's delay no surer than it is large."""


def run(job: Job) -> None:
    detected = Detections(*read_tables(job.layout.health, EVENTS, PICKS))
    located, terms = with_station_terms(job, detected)
    write_tables(job.layout.located, {EVENTS: located.events, PICKS: located.picks, STATION_TERMS: terms})


def with_station_terms(job: Job, detected: Detections) -> tuple[Detections, pd.DataFrame]:
    """The events that were located from picks are located again, with terms and with the surface prior."""
    location = job.settings.location
    is_from_picks = detected.events["location_method"] == LocationMethod.PICKS
    kind = job.settings.relocation.station_terms if is_from_picks.sum() >= FEWEST_TERM_EVENTS else "none"
    prior = read_surface(location.surface, location.surface_sigma_km)
    if not is_from_picks.any() or (kind == "none" and prior is None):
        return detected, STATION_TERMS.make()
    located, terms, _ = locate_with_terms(
        detected.where(is_from_picks), job.travel_times, location, job.threads, prior=prior, **ROUNDS[kind]
    )
    everything = Detections.joined([located, detected.where(~is_from_picks)])
    return everything, STATION_TERMS.make(terms[terms["n_picks"] > 0])
