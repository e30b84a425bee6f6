"""For each chunk: located events, with all that later stages need from their waveforms."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.catalog.arrival_times import same_arrival_s
from quakesieve.catalog.existing import measure_existing_events
from quakesieve.catalog.schema import Detections
from quakesieve.constants import PHASES
from quakesieve.detectors.trigger_location import pick_and_locate
from quakesieve.features.classic import classic_feature
from quakesieve.io.stations.responses import Responses
from quakesieve.io.stores.parquet_tables import read_table, read_tables, write_tables
from quakesieve.io.stores.zarr_arrays import read_traces, write_dataset
from quakesieve.magnitudes.amplitudes import measure_amplitudes
from quakesieve.merging.duplicate_events import join_detectors
from quakesieve.project.detectors import stored_features
from quakesieve.stages.shared.channel_days import usable_seconds
from quakesieve.stages.shared.chunk_traces import by_station, load_waveforms
from quakesieve.stages.shared.job import Job
from quakesieve.templates.snippets import cut_snippets
from quakesieve.waveforms.traces import Traces


def run(job: Job) -> None:
    settings = job.settings
    waveforms = cache(partial(load_waveforms, job))
    located = located_events(job, waveforms)
    amplitudes = _amplitudes(job, located)
    snippets = cut_snippets(
        waveforms(), located, job.travel_times, settings.templates, band_hz=settings.waveforms.band_hz
    )
    write_dataset(job.layout.snippets(job.chunk), "snippets", snippets.to_dataset())
    measured = {"amplitudes": amplitudes, "usable": usable_seconds(job, waveforms())}
    write_tables(job.layout.events(job.chunk), located._asdict() | measured)


def located_events(job: Job, waveforms: Callable[[], Traces]) -> Detections:
    """The events of the existing catalog and of every detector, each once."""
    settings = job.settings
    found = [
        Detections(*read_tables(job.layout.detections(detector, job.chunk), "events", "picks"))
        for detector in settings.detectors
    ]
    features = cache(partial(_features, job, waveforms))
    found = pick_and_locate(found, features, job.travel_times, settings, threads=job.threads)
    if settings.location.method == "beam":
        from quakesieve.location.beam import locate_by_beam

        found = [
            Detections(locate_by_beam(events, features(), job.travel_times, settings.location), picks)
            for events, picks in found
        ]
    if settings.templates.catalog is None:
        return join_detectors(found, job.same_pick_s)
    here = [("chunk", "==", job.chunk)]
    tables = (read_table(job.layout.existing_catalog / f"{name}.parquet", name, here) for name in Detections._fields)
    given = Detections(*(table.drop(columns="chunk") for table in tables))
    joined = join_detectors([given, *found], job.same_pick_s)
    return measure_existing_events(
        joined, given.picks["event_id"], job.travel_times, same_arrival_s(settings.templates.length_s)
    )


def _features(job: Job, waveforms: Callable[[], Traces]) -> Traces:
    if stored_features(job.layout, job.plan, job.chunk):
        return read_traces(job.layout.features(job.chunk), "features")
    traces, settings = waveforms(), job.settings.features
    return by_station(
        job, PHASES, lambda row, _: classic_feature(traces.data[row], traces.valid[row], traces.rate_hz, settings)
    )


def _amplitudes(job: Job, located: Detections) -> pd.DataFrame:
    responses = Responses(job.settings.inputs.stations)

    def response(
        station_id: str, component: str, time_s: float, frequencies_hz: ArrayLike
    ) -> NDArray[np.complex128] | None:
        seed_id = job.reader.channel_at(station_id, component, time_s)
        return responses.velocity_response(seed_id, time_s, frequencies_hz) if seed_id else None

    band_hz = job.settings.waveforms.band_hz
    return measure_amplitudes(located, job.travel_times, job.reader.segments, response, band_hz, job.threads)
