"""The work of ``quakesieve locate`` and ``quakesieve relocate``."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from quakesieve.api.table_inputs import TableInputs, output_folder
from quakesieve.api.table_models import with_fitted_model
from quakesieve.api.table_outputs import write_results
from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections, among
from quakesieve.config.keys import Tree, lookup
from quakesieve.config.loading import Given
from quakesieve.config.location import LocationSettings
from quakesieve.config.relocation import RelocationSettings
from quakesieve.constants import S_ERROR_RATIO
from quakesieve.errors import InputError
from quakesieve.io.exports.csv_files import with_codes, write_csv
from quakesieve.io.tables.correlation_times import read_correlation_times
from quakesieve.io.tables.event_formats import read_event_format
from quakesieve.io.tables.surface import read_surface
from quakesieve.location.locate import locate
from quakesieve.location.named_branches import by_branch, terms_by_branch
from quakesieve.location.station_terms import ROUNDS, locate_with_terms
from quakesieve.relocation.relocate import relocate_in_tiles
from quakesieve.tables.events import EVENTS, LOCATED_CATALOG, PLAIN_CATALOG, RELATIVE_POSITION
from quakesieve.text import read_bytes
from quakesieve.traveltimes.table import TravelTimes, volume_km

_TELLING_PICKS = 6
_DEEPEST_KM = 700.0
_LEAST_WEIGHT = 0.01
_SAMPLED_EVENTS = 400
"""About as many as an inversion takes."""


def locate_file(
    picks: Path,
    stations: Path,
    velocity: Path | None,
    folder: Path,
    given: Given,
    threads: int,
    *,
    refine: bool = False,
) -> Detections:
    """Write catalog.csv and picks.csv, and station_terms.csv if terms were asked for."""
    inputs = TableInputs.read(picks, stations, velocity, given, ["relocation.station_terms"])
    terms = inputs.section(RelocationSettings, "relocation").station_terms
    output_folder(folder)
    listed = _events_of(picks, inputs.picks)

    def trial(travel_times: TravelTimes, errors: LocationSettings) -> tuple[Detections, float]:
        best = listed.picks["event_id"].value_counts().index[:_SAMPLED_EVENTS]
        sample = listed.without(listed.events["event_id"][~among(listed.events["event_id"], best)])
        located = locate(sample, travel_times, errors, threads)
        return located, -float(located.picks["residual_s"].abs().median())

    if refine or velocity is None:
        inputs = with_fitted_model(inputs, trial, folder, threads)
    located, travel_times = _located(inputs, listed, threads)
    if lookup(inputs.given.tree, "relocation.station_terms") and terms != "none":
        prior = read_surface(inputs.location.surface, inputs.location.surface_sigma_km)

        def with_terms(found: Detections, tables: TravelTimes) -> Detections:
            found, table, _ = locate_with_terms(found, tables, inputs.location, threads, prior=prior, **ROUNDS[terms])
            write_csv(folder / "station_terms.csv", with_codes(terms_by_branch(table)))
            return found

        located = by_branch(with_terms, located, travel_times)
    return write_results(folder, located, LOCATED_CATALOG)


def relocate_file(
    phases: Path,
    stations: Path,
    velocity: Path,
    correlations: Path | None,
    folder: Path,
    given: Given,
    threads: int,
) -> Detections:
    """Write catalog.csv and picks.csv. Events that come without an origin are first located."""
    keys = [f"relocation.{name}" for name in ("neighbours", "max_separation_km", "min_links")]
    inputs = TableInputs.read(phases, stations, velocity, given, keys)
    settings = inputs.section(RelocationSettings, "relocation").model_copy(update={"double_difference": True})
    times = None
    if correlations is not None:
        times = read_correlation_times(correlations, inputs.listed)
        needed = {*inputs.stations["station_id"], *times["station_id"].unique()}
        inputs = replace(inputs, stations=inputs.listed[inputs.listed["station_id"].isin(needed)])
    output_folder(folder)
    found = _events_of(phases, inputs.picks)
    catalog = PLAIN_CATALOG
    if found.events["latitude"].isna().all():
        found, _ = _located(inputs, found, threads)
        catalog = LOCATED_CATALOG
    if found.events[["latitude", "longitude", "depth_km"]].isna().any(axis=1).all():
        raise InputError(f"No event of {phases} has a position, or enough picks to get one.")
    travel_times = inputs.travel_times(_box_about(found.events, inputs), threads)

    def relocated(found: Detections, tables: TravelTimes) -> Detections:
        return relocate_in_tiles(found, times, tables, inputs.location, settings, threads)

    return write_results(folder, by_branch(relocated, found, travel_times), catalog.plus(*RELATIVE_POSITION))


def _events_of(path: Path, picks: pd.DataFrame) -> Detections:
    """The file's events, with their origins where its format has them."""
    if picks.empty:
        raise InputError(f"{path} holds no picks.")
    if (picks["event_id"] == "").all():
        raise InputError(f"The picks of {path} have no event_id. Add that column, or use quakesieve associate.")
    if (loose := picks["event_id"] == "").any():
        logging.getLogger(__name__).warning("%s: %d picks have no event_id, and are left out.", path, loose.sum())
        picks = picks[~loose].reset_index(drop=True)
    source = read_event_format(read_bytes(path), path)
    if source is None or source.events.empty:
        return Detections(EVENTS.make({"event_id": picks["event_id"].unique()}), picks)
    events = EVENTS.make(source.events)
    return Detections(events.assign(location_method=np.where(events["latitude"].notna(), "given", "none")), picks)


def _located(inputs: TableInputs, given: Detections, threads: int) -> tuple[Detections, TravelTimes]:
    """In the region that suits the stations; and again in a larger one, if events press on its sides or bottom."""
    settings, picks = inputs.location, given.picks
    prior = read_surface(settings.surface, settings.surface_sigma_km)
    if picks["residual_s"].isna().all():
        # Without residuals, a weight is an analyst's grade, as in a hypoDD phase file, and not the result of a fit.
        usual_s = settings.pick_error_s * np.where(picks["phase"] == "S", S_ERROR_RATIO, 1.0)
        graded_s = usual_s / picks["weight"].clip(_LEAST_WEIGHT, 1)
        picks = picks.assign(uncertainty_s=picks["uncertainty_s"].fillna(graded_s))
    travel_times = inputs.travel_times(threads=threads)
    work = partial(locate, settings=settings, threads=threads, prior=prior)
    located = by_branch(work, Detections(given.events, picks), travel_times)

    (low_km, high_km), point_km = volume_km(travel_times.region), source_points_km(located.events, travel_times)
    near_km = 0.01 * travel_times.region.spacing_km
    pressing = (point_km[:, :2] <= low_km[:2] + near_km).any(1) | (point_km >= high_km - near_km).any(1)
    if (pressing & (located.events["n_picks"] >= _TELLING_PICKS)).any():
        more_km = inputs.network.aperture_km / 2
        box = {
            "east_km": [low_km[0] - more_km, high_km[0] + more_km],
            "north_km": [low_km[1] - more_km, high_km[1] + more_km],
            "depth_km": [low_km[2], min(high_km[2] + more_km, _DEEPEST_KM)],
        }
        if inputs.region(box) != travel_times.region:
            travel_times = inputs.travel_times(box, threads)
            located = by_branch(work, located, travel_times)

    # A catalog's row needs a time, so an event that could not be located gets that of its first pick.
    events = located.events
    first_s = events["event_id"].map(picks.groupby("event_id")["time"].min())
    return Detections(events.assign(time=events["time"].fillna(first_s)), located.picks), travel_times


def _box_about(events: pd.DataFrame, inputs: TableInputs) -> Tree:
    """Room for the events to move, and no more, since a small region has fine tables. None may rise into the air."""
    points_km = np.column_stack([*inputs.frame.to_km(events["latitude"], events["longitude"]), events["depth_km"]])
    low_km, high_km = np.nanmin(points_km, 0), np.nanmax(points_km, 0)
    room_km = 0.25 * max(inputs.network.spacing_km, *(high_km - low_km))
    east_km, north_km, depth_km = np.column_stack([low_km - room_km, high_km + room_km]).tolist()
    ground_km = min(-float(inputs.stations["elevation_m"].median()) / 1e3, float(low_km[2]))
    return {"east_km": east_km, "north_km": north_km, "depth_km": [max(depth_km[0], ground_km), depth_km[1]]}
