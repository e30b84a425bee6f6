"""For each chunk: located events, with all that later stages need from their waveforms."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from quakesieve.calibration.evidence_against import with_evidence_against
from quakesieve.catalog.detections import Detections, among
from quakesieve.catalog.existing import measure_existing_events
from quakesieve.config.magnitudes import MagnitudeSettings
from quakesieve.constants import PHASES
from quakesieve.detectors.hearing import Listener
from quakesieve.detectors.outside_sources.search import with_outside_sources
from quakesieve.detectors.trigger_location import pick_and_locate
from quakesieve.features.classic import classic_feature
from quakesieve.health.arrival_probes import probe_arrivals
from quakesieve.io.stores.parquet_tables import file_of, read_table, read_tables, write_tables
from quakesieve.io.stores.zarr_arrays import read_traces, write_dataset
from quakesieve.location.vague import with_vague_rejected
from quakesieve.magnitudes.amplitudes import measure_amplitudes
from quakesieve.magnitudes.local import assign_magnitudes
from quakesieve.merging.detections import join_detectors, rupture_parts, settle
from quakesieve.project.detectors import reads_features, stored_features
from quakesieve.project.job import Job
from quakesieve.stages.shared.channel_days import usable_seconds
from quakesieve.stages.shared.chunk_traces import by_station, load_waveforms
from quakesieve.tables.choices import EARTHQUAKE
from quakesieve.tables.events import AMPLITUDES, EVENTS, FAST_EVENTS, OTHER_EVENTS, OTHER_PICKS, PICKS
from quakesieve.tables.stations import ARRIVAL_PROBES, USABLE
from quakesieve.templates.snippets import cut_snippets
from quakesieve.waveforms.instruments import Spectrum
from quakesieve.waveforms.traces import COMPONENTS, Segment, Traces


def run(job: Job) -> None:
    settings, travel_times = job.settings, job.travel_times
    waveforms = cache(partial(load_waveforms, job))
    features = cache(partial(_features, job, waveforms))
    found = located_events(job, waveforms, features)
    found = with_vague_rejected(found, settings.location.max_error_km)
    located, others = found.earthquakes(), found.other_signals()

    amplitudes = _amplitudes(job, located)
    # With the usual attenuation, so that a change of the magnitudes' settings repeats no work on the waveforms.
    sized = Detections(assign_magnitudes(located.events, amplitudes, MagnitudeSettings()), located.picks)
    snippets = cut_snippets(waveforms(), located, travel_times, settings.templates, band_hz=settings.waveforms.band_hz)
    whole = ~among(snippets.events["event_id"], rupture_parts(sized, travel_times, job.resolution))
    write_dataset(job.layout.snippets(job.chunk), "snippets", snippets.take(np.flatnonzero(whole)).to_dataset())
    tables = {
        EVENTS: located.events,
        PICKS: located.picks,
        OTHER_EVENTS: others.events,
        OTHER_PICKS: others.picks,
        AMPLITUDES: amplitudes,
        USABLE: usable_seconds(job, waveforms()),
        ARRIVAL_PROBES: probe_arrivals(located.events, features(), waveforms(), travel_times, settings),
    }
    write_tables(job.layout.events(job.chunk), tables)


def located_events(
    job: Job, waveforms: Callable[[], Traces], features: Callable[[], Traces] | None = None
) -> Detections:
    """The events of the existing catalog and of every detector, each once,
    and the other signals with their ``kind``."""
    settings, travel_times = job.settings, job.travel_times
    found = [_detected(job, detector) for detector in settings.detectors]
    features = features or cache(partial(_features, job, waveforms))
    found = pick_and_locate(found, features, travel_times, settings, threads=job.threads)
    if settings.location.method == "beam":
        from quakesieve.location.beam import locate_by_beam

        found = [
            Detections(locate_by_beam(events, features(), travel_times, settings.location), picks)
            for events, picks in found
        ]
    given = [_existing_events(job)] if settings.templates.catalog else []
    joined = join_detectors([*given, *found], travel_times, job.resolution)
    for existing in given:
        limit_s = job.resolution.arrival_s
        joined = measure_existing_events(joined, existing.picks["event_id"], travel_times, limit_s)
    joined = with_outside_sources(joined, features, travel_times, settings, job.threads)
    return _judged(job, settle(joined, travel_times, job.resolution), features)


def _judged(job: Job, found: Detections, features: Callable[[], Traces]) -> Detections:
    """The features can speak only against an event that was found in them, and in nothing else."""
    events = found.events.reset_index(drop=True)
    in_features = {name for name in job.settings.detectors if reads_features(job.layout, job.plan, name)}
    is_from_features = np.array([set(finders.split("+")) <= in_features for finders in events["detector"]], bool)
    judged = np.flatnonzero(is_from_features & (events["kind"] == EARTHQUAKE) & events["latitude"].notna())
    if not len(judged):
        return found
    listener = Listener(Detections(events, found.picks), features(), job.travel_times, job.settings)
    events = with_evidence_against(events, judged, listener, job.settings.location.pick_error_s)
    return Detections(events, found.picks)


def _detected(job: Job, detector: str) -> Detections:
    events, picks = read_tables(job.layout.detections(detector, job.chunk), EVENTS, PICKS)
    if detector == "fast" and job.settings.fast.threshold == "slope_break":
        kept = read_table(job.layout.fast_events, FAST_EVENTS)["event_id"]
        events = events[among(events["event_id"], kept)].reset_index(drop=True)
    return Detections(events, picks)


def _existing_events(job: Job) -> Detections:
    here = [("chunk", "==", job.chunk)]
    events, picks = (read_table(file_of(job.layout.existing_catalog, table), table, here) for table in (EVENTS, PICKS))
    return Detections(events, picks[picks["station_id"].isin(job.travel_times.station_ids)])


def _features(job: Job, waveforms: Callable[[], Traces]) -> Traces:
    if stored_features(job.layout, job.plan, job.chunk):
        return read_traces(job.layout.features(job.chunk), "features")
    traces, settings = waveforms(), job.settings.features
    return by_station(
        job, PHASES, lambda row, _: classic_feature(traces.data[row], traces.valid[row], traces.rate_hz, settings)
    )


def _amplitudes(job: Job, located: Detections) -> pd.DataFrame:
    band_hz, instruments, middle_s = job.settings.waveforms.band_hz, job.instruments, sum(job.own_s) / 2

    def rows(station_id: str) -> list[int]:
        """The channel that the metadata call vertical comes first, whatever its code."""
        vertical = instruments.setup(station_id, middle_s).vertical
        return [vertical, *(row for row in range(3) if row != vertical)]

    order = {station_id: rows(station_id) for station_id in job.travel_times.station_ids}

    def segments(station_id: str, start_s: float, end_s: float) -> list[list[Segment]]:
        recorded = job.reader.segments(station_id, start_s, end_s)
        return [recorded[row] for row in order[station_id]]

    def response(station_id: str, component: str, time_s: float, frequencies_hz: ArrayLike) -> Spectrum | None:
        row = order[station_id][COMPONENTS.index(component)]
        return instruments.response(station_id, COMPONENTS[row], time_s, frequencies_hz)

    return measure_amplitudes(located, job.travel_times, segments, response, band_hz, job.threads)
