"""The work of ``quakesieve associate``."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from quakesieve.api.table_inputs import TableInputs, output_folder
from quakesieve.api.table_models import with_fitted_model
from quakesieve.api.table_outputs import write_results
from quakesieve.catalog.detections import Detections
from quakesieve.config.association import AssociationSettings
from quakesieve.config.compute import ComputeSettings
from quakesieve.config.loading import Given
from quakesieve.config.location import LocationSettings
from quakesieve.detectors.association.associate import Associated, associate
from quakesieve.errors import InputError
from quakesieve.io.exports.csv_files import write_csv
from quakesieve.io.tables.surface import read_surface
from quakesieve.location.locate import locate
from quakesieve.tables.events import LOCATED_CATALOG
from quakesieve.traveltimes.table import TravelTimes

_WORKFLOW_ONLY = ("picker", "norm_threshold")
_MANY_AT_EDGE = 0.2
_SAMPLED_PICKS, _SAMPLED_SPANS = 8_000, 8
"""Twice the picks that an inversion takes, since many are false, from this many times."""


def associate_file(
    picks: Path,
    stations: Path,
    velocity: Path | None,
    folder: Path,
    given: Given,
    threads: int,
    *,
    refine: bool = False,
) -> Detections:
    """Write catalog.csv, calibration.csv and picks.csv, which holds every pick, with an event's id or none."""
    keys = [f"association.{name}" for name in AssociationSettings.model_fields if name not in _WORKFLOW_ONLY]
    inputs = TableInputs.read(picks, stations, velocity, given, [*keys, "compute.device"], unlabelled=True)
    options, settings = inputs.section(AssociationSettings, "association"), inputs.location
    device = inputs.section(ComputeSettings, "compute").device
    prior = read_surface(settings.surface, settings.surface_sigma_km)
    if (folder / "picks.csv").resolve() == picks.resolve():
        raise InputError(f"The results would replace {picks}. Choose another folder for them.")
    if len(inputs.stations) < options.min_stations:
        raise InputError(
            f"{picks} has picks at {len(inputs.stations)} listed stations, but association.min_stations is "
            f"{options.min_stations}. Check the station list, or lower that."
        )
    output_folder(folder)

    def search(
        table: pd.DataFrame, travel_times: TravelTimes, errors: LocationSettings
    ) -> tuple[Associated, Detections]:
        found = associate(table, travel_times, options, errors, threads=threads, device=device)
        # The locator would take picks for wild that scatter more widely than the settings say.
        measured = found.calibration[["pick_error_s", "model_error"]].median().dropna()
        errors = errors.model_copy(update={key: max(error, getattr(errors, key)) for key, error in measured.items()})
        return found, locate(found.detections(), travel_times, errors, threads, prior=prior)

    def trial(travel_times: TravelTimes, errors: LocationSettings) -> tuple[Detections, float]:
        _, located = search(_sample(inputs.picks), travel_times, errors)
        return located, float(located.events["score"].sum())

    if refine or velocity is None:
        inputs = with_fitted_model(inputs, trial, folder, threads)
    found, located = search(inputs.picks, inputs.travel_times(threads=threads), settings)
    events = located.events.sort_values("time", kind="stable")
    loose = found.picks[found.picks["event_id"] == ""].assign(residual_s=np.nan, weight=np.nan)
    table = pd.concat([located.picks, loose]).sort_values(["time", "station_id"], kind="stable")
    if (at_edge := (events["location_flag"] == "edge").sum()) > _MANY_AT_EDGE * len(events):
        logging.getLogger(__name__).warning(
            "%d of %d events lie at the edge of the region. If they are deeper or farther out, widen region.depth_km, "
            "region.east_km or region.north_km with --set.",
            at_edge,
            len(events),
        )
    write_csv(folder / "calibration.csv", found.calibration)
    return write_results(folder, Detections(events, table), LOCATED_CATALOG)


def _sample(picks: pd.DataFrame) -> pd.DataFrame:
    """Runs of consecutive picks, spread evenly over them all."""
    rank, period = picks["time"].rank(method="first"), len(picks) / _SAMPLED_SPANS
    return picks[rank % period <= _SAMPLED_PICKS / _SAMPLED_SPANS] if len(picks) > _SAMPLED_PICKS else picks
