"""Once: the magnitudes and probabilities of the detected events, and what gives the matches theirs."""

from functools import reduce

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.calibration.evidence_against import with_hopeless_rejected
from quakesieve.calibration.run_probabilities import MatchCensus, Places, as_matches, confirming_matches, of_detected
from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections, among, claims_arrivals
from quakesieve.io.stores.parquet_tables import read_tables, write_tables
from quakesieve.magnitudes.local import assign_magnitudes, station_magnitudes
from quakesieve.magnitudes.relative_calibration import RelativeCalibration
from quakesieve.project.job import Job
from quakesieve.project.periods import shares
from quakesieve.relocation.tiles import joined_tiles
from quakesieve.stages.shared.reference_catalog import tied_magnitudes
from quakesieve.stages.shared.stored_matches import StoredMatches
from quakesieve.tables.events import AMPLITUDES, EVENTS, OTHER_EVENTS, OTHER_PICKS, PICKS
from quakesieve.tables.pipeline import (
    BANK_SIZE,
    CHANCE_SHARES,
    DATED_PICKS,
    MAGNITUDE_CORRECTION,
    MISTIMED_PICKS,
    OTHER_ARRIVALS,
    TEMPLATE_ACTIVITY,
    TEMPLATE_EVENTS,
)
from quakesieve.templates.frozen import with_origins
from quakesieve.templates.other_arrivals import other_arrivals_table, with_matched_arrivals
from quakesieve.traveltimes.table import TravelTimes, volume_km


def run(job: Job) -> None:
    events, picks = _relocated(job)
    [amplitudes] = read_tables(job.layout.health, AMPLITUDES)
    amplitudes = _at_new_distances(amplitudes, events, job.travel_times)
    events = tied_magnitudes(job, assign_magnitudes(events, amplitudes, job.settings.magnitudes))

    stored = StoredMatches(job)
    census = MatchCensus.of(stored.detections, stored.bank.ids, job.plan.searched_days)
    confirming = confirming_matches(stored.detections())
    events = _with_probabilities(job, Detections(events, picks), as_matches(events, confirming, census.chance))
    bank = reduce(with_matched_arrivals, stored.detections(), stored.bank)
    templates = with_origins(bank, events).events
    correction = RelativeCalibration.fit(confirming, _magnitudes(events), _magnitudes(templates))

    others = Detections(*read_tables(job.layout.health, OTHER_EVENTS, OTHER_PICKS))
    everything = Detections.joined([others, Detections(events, picks)]).in_order()
    origins_s = everything.picks["event_id"].map(everything.events.set_index("event_id")["time"])
    is_template = among(everything.events["event_id"], templates["event_id"]) & claims_arrivals(everything.events)
    tables = {
        EVENTS: with_hopeless_rejected(everything.events),
        DATED_PICKS: DATED_PICKS.make(everything.picks.assign(origin_s=origins_s)),
        TEMPLATE_EVENTS: everything.events[is_template],
        OTHER_ARRIVALS: other_arrivals_table(bank),
        AMPLITUDES: AMPLITUDES.make(station_magnitudes(amplitudes, job.settings.magnitudes)),
        CHANCE_SHARES: CHANCE_SHARES.make(census.chance._asdict()),
        TEMPLATE_ACTIVITY: TEMPLATE_ACTIVITY.make({"real_per_day": census.real_per_day}),
        MAGNITUDE_CORRECTION: MAGNITUDE_CORRECTION.make([correction._asdict()]),
        BANK_SIZE: BANK_SIZE.make({"templates": [len(templates)]}),
    }
    write_tables(job.layout.calibrated, tables)


def _relocated(job: Job) -> Detections:
    """The earthquakes of all tiles. Their mistimed picks join them again, for the user to see."""
    parts = [Detections(*read_tables(job.layout.relocated(share), EVENTS, PICKS)) for share in shares(job.plan)]
    [located] = read_tables(job.layout.located, EVENTS.only("event_id"))
    events, picks = joined_tiles(parts, located["event_id"])
    [mistimed] = read_tables(job.layout.health, MISTIMED_PICKS)
    return Detections(events, PICKS.joined([picks, mistimed]))


def _with_probabilities(job: Job, found: Detections, matched: pd.DataFrame) -> pd.DataFrame:
    events, picks = found
    low_km, high_km = volume_km(job.travel_times.region)[:, :2]
    in_region = (source_points_km(events, job.travel_times)[:, :2] - low_km) / (high_km - low_km)
    distances_km = pd.Series(_distances_km(picks, events, job.travel_times)).groupby(picks["event_id"].array).mean()
    places = Places(in_region, distances_km.reindex(events["event_id"]).to_numpy())
    spans_s = [chunk.own_s for chunk in job.plan.chunks.values() if chunk.own_s]
    return of_detected(events, places, spans_s, matched, len(job.settings.detectors))


def _at_new_distances(amplitudes: pd.DataFrame, events: pd.DataFrame, travel_times: TravelTimes) -> pd.DataFrame:
    """The readings, with their distances taken from where the events now lie."""
    distance_km = _distances_km(amplitudes, events, travel_times)
    return amplitudes.assign(distance_km=np.where(np.isfinite(distance_km), distance_km, amplitudes["distance_km"]))


def _distances_km(rows: pd.DataFrame, events: pd.DataFrame, travel_times: TravelTimes) -> NDArray[np.float64]:
    """From the event of each pick or reading to its station, and NaN if either is unknown."""
    event = pd.Index(events["event_id"]).get_indexer(pd.Index(rows["event_id"]))
    station = pd.Index(travel_times.station_ids).get_indexer(pd.Index(rows["station_id"]))
    offsets_km = source_points_km(events, travel_times)[event] - travel_times.station_km[station]
    return np.where((event >= 0) & (station >= 0), np.linalg.norm(offsets_km, axis=1), np.nan)


def _magnitudes(events: pd.DataFrame) -> pd.Series:
    return events.set_index("event_id")["magnitude"]
