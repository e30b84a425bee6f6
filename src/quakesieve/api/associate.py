"""The work of ``quakesieve associate``."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from quakesieve.api.table_inputs import TableInputs, output_folder
from quakesieve.catalog.schema import Detections
from quakesieve.config.association import AssociationSettings
from quakesieve.config.compute import ComputeSettings
from quakesieve.detectors.association.associate import associate
from quakesieve.errors import InputError
from quakesieve.io.exports.csv_files import write_catalog, write_csv, write_picks
from quakesieve.io.tables.surface import read_surface
from quakesieve.location.locate import locate

_WORKFLOW_ONLY = ("picker", "norm_threshold")
_MANY_AT_EDGE = 0.2


def associate_file(
    picks: Path, stations: Path, velocity: Path, folder: Path, assignments: Sequence[str] | None, threads: int
) -> Detections:
    """Write catalog.csv, calibration.csv and picks.csv, which holds every pick, with an event's id or none."""
    keys = [f"association.{name}" for name in AssociationSettings.model_fields if name not in _WORKFLOW_ONLY]
    inputs = TableInputs.read(picks, stations, velocity, assignments, [*keys, "compute.device"], unlabelled=True)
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
    travel_times = inputs.travel_times(threads=threads)
    found = associate(inputs.picks, travel_times, options, settings, threads=threads, device=device)

    # The locator would take picks for wild that scatter more widely than the settings say.
    measured = found.calibration[["pick_error_s", "model_error"]].median().dropna()
    settings = settings.model_copy(update={key: max(error, getattr(settings, key)) for key, error in measured.items()})
    located = locate(found.detections(), travel_times, settings, threads, prior=prior)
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
    write_catalog(folder / "catalog.csv", events)
    write_picks(folder / "picks.csv", table)
    write_csv(folder / "calibration.csv", found.calibration)
    return Detections(events, table)
