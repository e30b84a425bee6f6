"""From settings and a survey of the inputs to the plan of a run."""

from quakesieve.config.settings import Settings
from quakesieve.errors import InputError
from quakesieve.features.neural_weights import weights_files
from quakesieve.io.exports.csv_files import iso_times
from quakesieve.location.model_fit import warn_if_impossible
from quakesieve.project import checksums
from quakesieve.project.detectors import DETECTORS
from quakesieve.project.plan import Plan
from quakesieve.project.planning.chunk_stations import epochs_in_use, with_stations
from quakesieve.project.planning.chunks import cut_chunks, read_spans_s, without_skipped
from quakesieve.project.planning.feasibility import require_feasible
from quakesieve.project.planning.frozen_bank import check_frozen
from quakesieve.project.planning.margins import longest_travel_time_s, margins
from quakesieve.project.planning.survey import POSITION_COLUMNS, Survey
from quakesieve.traveltimes.eikonal import envelope_km
from quakesieve.traveltimes.models import GridModel


def make_plan(settings: Settings, survey: Survey, *, to_run: bool = True) -> Plan:
    """A plan that is not ``to_run`` does without the detectors' own files, such as weights yet to be trained."""
    require_feasible(settings, survey)
    detector_files = {
        name: checksums.of_files(DETECTORS[name].files(settings)) for name in settings.detectors if to_run
    }
    reads = margins(settings, longest_travel_time_s(survey.sensors, survey.model, settings.region))
    chunks = cut_chunks(survey.used, settings.period, reads.reach_s, reads.seam_s)
    chunks = without_skipped(chunks, settings.period.skip)
    if not any(chunk.own_s for chunk in chunks.values()):
        first, last = iso_times([survey.used["start_s"].min(), survey.used["end_s"].max()])
        raise InputError(
            f"the period holds no more than {reads.seam_s:g} s of data, which is too little to search. The archive "
            f"runs from {first} to {last}; check period.start, period.end and period.skip"
        )
    chunks, networks = with_stations(chunks, survey, read_spans_s(chunks.values(), reads.reach_s, reads.seam_s))
    model, sensors = survey.model, survey.sensors
    warn_if_impossible(model, sensors)
    digests = {
        "positions": checksums.of_table(sensors[["station_id", *POSITION_COLUMNS]]),
        "stations": checksums.of_files([settings.inputs.stations]),
        "instruments": checksums.of_table(epochs_in_use(survey)),
        "velocity": checksums.of_text(repr([values.tobytes().hex() for values in vars(model).values()])),
        "weights": "",
        "archive": checksums.of_text(repr(chunks) + checksums.of_table(survey.dropped)),
    }
    # A 3-D model is solved on one grid, which takes in all the stations.
    extent = envelope_km(sensors, settings.region).tolist() if isinstance(model, GridModel) else None
    digests["medium"] = checksums.of_text(repr([digests["velocity"], settings.region.model_dump(), extent]))
    if settings.neural:
        files = weights_files(settings.features)
        digests["weights"] = checksums.of_files(files) if files else settings.features.weights
    if settings.templates.bank:
        digests["bank"] = check_frozen(settings, list(sensors["station_id"]))
    digests.update(detector_files.items())
    return Plan(
        settings=settings,
        chunks=chunks,
        fingerprints=digests,
        stations=len(sensors),
        networks=networks,
        **reads._asdict(),
    )
