"""Once: the 1-D model that fits the run's picks best, and how much better than the given one it does."""

import json
import logging

from quakesieve.catalog.detections import Detections
from quakesieve.config.backprojection import BackprojectionSettings
from quakesieve.config.location import LocationSettings
from quakesieve.io.atomic import write_text
from quakesieve.io.exports.velocity import model_text
from quakesieve.io.stores.parquet_tables import file_of, read_table
from quakesieve.io.stores.zarr_arrays import read_traces
from quakesieve.location.locate import locate
from quakesieve.location.model_fit import FAR_OFF, describe_change
from quakesieve.location.model_refinement import refine
from quakesieve.project.detectors import stored_features
from quakesieve.project.job import Job
from quakesieve.tables.events import CATALOG, CATALOG_PICKS, EVENTS, MATCHED_FILTER, PICKS
from quakesieve.traveltimes.models import LayeredModel

_MOST_SAMPLES = 30_000_000
"""Of the features that are searched again, which is about as many as the pilot takes."""
_MOST_CHUNKS = 4
_CANDIDATES = 2_000
"""The inversion takes a few hundred events at most, so the picks of no more than these are read."""


def run(job: Job) -> None:
    layout, travel_times = job.layout, job.travel_times
    events = read_table(file_of(layout.final_tables, CATALOG), CATALOG, [("detector", "!=", MATCHED_FILTER)])
    events = events.nlargest(_CANDIDATES, "n_picks")
    picks = read_table(
        file_of(layout.final_tables, CATALOG_PICKS), CATALOG_PICKS, [("event_id", "in", [*events["event_id"], ""])]
    )
    found, usual = (
        Detections(EVENTS.make(events), PICKS.make(picks)),
        job.settings.location.model_copy(update={"model_error": LocationSettings().model_error}),
    )
    fit = refine(found, travel_times, usual, lambda model: _searched_again(job, found, model, usual))
    write_text(layout.fitted_model, model_text(fit.model if fit else travel_times.profile))
    residuals = ("residual_before_s", "residual_after_s", "residual_with_terms_s")
    names = ("events", "picks", *residuals, "sampled_km", "vp_change", "ratio_change")
    record = {name: getattr(fit, name) for name in names} if fit else {"events": 0}
    write_text(layout.model_fit, json.dumps(record, indent=2) + "\n")
    if fit and fit.is_off_by(FAR_OFF):
        logging.getLogger(__name__).warning(
            "The velocity model is far off: %s. To use the fitted one, copy %s beside config.yaml, and name the "
            "copy as inputs.velocity.",
            describe_change(fit),
            layout.fitted_model,
        )


def _searched_again(job: Job, found: Detections, model: LayeredModel, errors: LocationSettings) -> Detections:
    """The events of the busiest chunks, picked anew in ``model``. With no stored features,
    the same picks located anew."""
    from quakesieve.detectors.backprojection import detect
    from quakesieve.traveltimes.eikonal import for_stations, solve_travel_times

    travel_times, times_s = solve_travel_times(job.sensors, model, job.settings.region), found.events["time"]
    chunks = [job.plan.chunks[name] for name in job.plan.live_chunks]
    chunks.sort(key=lambda chunk: -times_s.between(chunk.start_s, chunk.end_s).sum())
    settings = job.settings.model_copy(update={"location": errors, "backprojection": BackprojectionSettings()})
    parts, left = [], _MOST_SAMPLES
    for chunk in chunks[:_MOST_CHUNKS] if stored_features(job.layout, job.plan, chunks[0].name) else ():
        features = read_traces(job.layout.features(chunk.name), "features")
        own = for_stations(travel_times, features.station_ids)
        parts.append(detect(features, own, settings, (chunk.start_s, chunk.end_s), threads=job.threads)[0])
        if (left := left - features.data[:, 0].size) <= 0:
            break
    return locate(Detections.joined(parts) if parts else found, travel_times, errors, job.threads)
