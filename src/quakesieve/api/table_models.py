"""The velocity model of a command that works on picks, fitted to those picks."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from quakesieve.api.table_inputs import TableInputs
from quakesieve.catalog.detections import Detections
from quakesieve.config.location import LocationSettings
from quakesieve.errors import InputError
from quakesieve.io.atomic import write_text
from quakesieve.io.exports.velocity import model_text
from quakesieve.location.model_refinement import ROUGH_MODEL_ERROR, SPEED_FACTORS, refine
from quakesieve.location.velocity_inversion import FEWEST_EVENTS, FEWEST_PICKS
from quakesieve.traveltimes.generic import scaled_times
from quakesieve.traveltimes.models import LayeredModel
from quakesieve.traveltimes.table import TravelTimes

MODEL_NAME = "velocity_model.csv"

Locator = Callable[[TravelTimes, LocationSettings], tuple[Detections, float]]
"""Gives located events, and a measure that is higher where the travel times suit the picks better."""


def with_fitted_model(inputs: TableInputs, located: Locator, folder: Path, threads: int) -> TableInputs:
    """Locate and invert in turn, from the given model or from the best of several generic ones. Writes the result."""
    if not isinstance(inputs.model, LayeredModel):
        raise InputError("Only a 1-D model can be refined. Leave out --refine, or give a table of depths and speeds.")
    if inputs.model_file and inputs.model_file.resolve() == (folder / MODEL_NAME).resolve():
        raise InputError(f"The fitted model would replace {inputs.model_file}. Choose another folder for the results.")
    settings, times = inputs.location, inputs.travel_times(threads=threads)
    rough = settings.model_copy(update={"model_error": max(settings.model_error, ROUGH_MODEL_ERROR)})
    found, merit = located(times, rough)
    usual = times
    for factor in () if inputs.model_file else SPEED_FACTORS:
        # Slower rock still is tried only while slower rock does better.
        if factor < SPEED_FACTORS[0] and times is usual:
            break
        other, other_merit = located(trial := scaled_times(usual, factor), rough)
        if other_merit > merit:
            times, found, merit = trial, other, other_merit

    fit = refine(
        found,
        times,
        settings,
        lambda model: located(replace(inputs, model=model).travel_times(threads=threads), settings)[0],
    )
    if fit is None:
        logging.getLogger(__name__).warning(
            "No velocity model could be fitted, which takes %d events with %d picks of P and S, so %s is used.",
            FEWEST_EVENTS,
            FEWEST_PICKS,
            "the given one" if inputs.model_file else "a generic one",
        )
    model = fit.model if fit else times.profile
    write_text(folder / MODEL_NAME, model_text(model))
    return replace(inputs, model=model)
