"""Once, if asked for: add scaled copies of the run's events to a stretch of its recordings, and search that again."""

import logging
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import among
from quakesieve.io.atomic import remove
from quakesieve.io.stores.parquet_tables import read_tables, write_table
from quakesieve.io.stores.zarr_arrays import read_arrays
from quakesieve.matching.search import match
from quakesieve.merging.chunk_referee import ChunkReferee
from quakesieve.project.detectors import DETECTORS
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.stages import features, waveforms
from quakesieve.stages.detect import find_events
from quakesieve.stages.shared.chunk_traces import load_waveforms
from quakesieve.statistics import injection
from quakesieve.tables.events import AMPLITUDES, CATALOG, TRIALS
from quakesieve.templates.bank import Bank

logger = logging.getLogger(__name__)

_MOST_CHUNKS_TRIED = 20
_MOST_PASSES = 50


@dataclass(frozen=True)
class _Scratch(Layout):
    """The project, with the stretch's own stores kept apart from its chunks'."""

    @property
    def folder(self) -> Path:
        return self.work / "injection"

    def waveforms(self, chunk: str) -> Path:
        return self.folder / "waveforms.zarr"

    def features(self, chunk: str) -> Path:
        return self.folder / "features.zarr"


@dataclass(frozen=True)
class _InjectedJob(Job):
    injector: injection.Injector | None = None

    @property
    def reader(self) -> Any:
        return self.injector


def run(job: Job) -> None:
    try:
        trials = _trials(job)
    finally:
        remove(_Scratch(job.layout.root).folder)
    write_table(job.layout.injection_trials, TRIALS, TRIALS.select(pd.DataFrame(trials)))


def _trials(job: Job) -> pd.DataFrame | None:
    events, readings = read_tables(job.layout.final_tables, CATALOG, AMPLITUDES)
    located = events[events["depth_km"].notna() & events["magnitude"].notna()]
    if located.empty:
        logger.warning("Nothing was injected, because the catalog has no located event with a magnitude to copy.")
        return None
    period_s = 1 / job.settings.waveforms.band_hz[0]
    typical = located.iloc[:: math.ceil(len(located) / 1000)]
    crossing_s = float(np.median(np.nanmax(_travel_s(job, typical)[..., 1], axis=1)))
    duration_s, tolerance_s = 2 * crossing_s + 8 * period_s, 0.1 * crossing_s + period_s

    # An event with no readings was only matched, and may have no signal at most stations.
    clipped = readings.loc[readings["reason"] == "clipped", "event_id"]
    unfit = (among(events["event_id"], clipped) | ~among(events["event_id"], readings["event_id"])).to_numpy()
    job, sources = _chunk_and_sources(job, events, unfit, duration_s)
    if sources.empty:
        logger.warning("Nothing was injected, because no event is large, unclipped and alone enough to copy.")
        return None
    travel_s = _travel_s(job, sources)
    shapes = _shapes(job, sources, travel_s, duration_s)
    first_arrival_s = pd.Series(np.nanmin(travel_s, axis=(1, 2)), sources["event_id"])

    random, wanted = np.random.default_rng(0), job.settings.statistics.injections
    passes: list[NDArray] = []
    while (missing := wanted - sum(map(len, passes))) and len(passes) < _MOST_PASSES:
        times_s = injection.slot_times_s(job.own_s, 2 * duration_s, events["time"].to_numpy(), 2 * tolerance_s, random)
        passes.append(times_s[max(len(times_s) - missing, 0) // 2 :][:missing])
    if missing:
        logger.warning("The recordings have room for only %d of %d injected events.", wanted - missing, wanted)
    copies = injection.plan_copies(sources, injection.magnitude_range(events), np.concatenate(passes), random)
    copies["first_arrival_s"] = copies["source_id"].map(first_arrival_s)

    bank, results = _bank_without(job, sources["event_id"]), []
    for _, part in copies.groupby(np.repeat(np.arange(len(passes)), list(map(len, passes)))):
        span_s = max(part["time"].min() - duration_s, job.own_s[0]), min(part["time"].max() + duration_s, job.own_s[1])
        stretch = _stretch(job, span_s, injection.Injector(job.reader.segments, part, shapes))
        detected = np.zeros(len(part), bool)
        for found in _detect(stretch):
            detected |= injection.recovered(part, found, tolerance_s)
        matched = injection.recovered(part, _match(stretch, bank), tolerance_s) if bank else False
        results.append(part.assign(detected=detected, found=detected | matched))
    return pd.concat(results) if results else None


def _travel_s(job: Job, events: pd.DataFrame) -> NDArray[np.float64]:
    times_s = job.travel_times.times_s(source_points_km(events, job.travel_times)).astype(float)
    return np.where(np.isfinite(times_s), times_s, np.nan)


def _chunk_and_sources(job: Job, events: pd.DataFrame, unfit: NDArray, duration_s: float) -> tuple[Job, pd.DataFrame]:
    """Of the chunks with the most data, the one with the most sources. A copy then meets the gains it was made with."""
    chunks = sorted(job.plan.chunks.values(), key=lambda chunk: -chunk.channel_seconds)[:_MOST_CHUNKS_TRIED]
    sources = {
        chunk.name: injection.choose_sources(events, unfit | ~events["time"].between(*chunk.own_s), duration_s)
        for chunk in chunks
        if chunk.own_s
    }
    name = max(sources, key=lambda name: len(sources[name]))
    return replace(job, chunk=name), sources[name]


def _shapes(
    job: Job, sources: pd.DataFrame, travel_s: NDArray, duration_s: float
) -> dict[tuple[str, str], injection.Recording]:
    shapes = {}
    for (source_id, origin_s), times_s in zip(sources[["event_id", "time"]].to_numpy(), travel_s, strict=True):
        for station_id, p_s in zip(job.travel_times.station_ids, np.nan_to_num(times_s[:, 0]), strict=True):
            window_s = p_s - 0.15 * duration_s, p_s + duration_s
            recorded = job.reader.segments(station_id, origin_s + window_s[0] - 1, origin_s + window_s[1] + 1)
            shapes[source_id, station_id] = injection.wavelets(recorded, origin_s, window_s)
    return shapes


def _bank_without(job: Job, source_ids: pd.Series) -> Bank | None:
    """A copy would match its own source perfectly, as no real event does."""
    if not job.settings.matching.enabled:
        return None
    bank = Bank.from_dataset(read_arrays(job.layout.bank, "bank"))
    return bank.take(np.flatnonzero(~among(bank.events["event_id"], source_ids)))


def _stretch(job: Job, span_s: tuple[float, float], injector: injection.Injector) -> Job:
    chunk = job.plan.chunks[job.chunk].model_copy(update={"own_s": span_s})
    plan = job.plan.model_copy(update={"chunks": job.plan.chunks | {job.chunk: chunk}})
    stretch = _InjectedJob(_Scratch(job.layout.root), plan, job.threads, job.chunk, injector=injector)
    if job.settings.compute.keep_waveforms:
        waveforms.run(stretch)
    return stretch


def _detect(stretch: Job) -> list[pd.DataFrame]:
    if "fast" in stretch.settings.detectors:
        logger.warning("The injected events are not searched with fast, since copies of one event match each other.")
    layout, detectors = stretch.layout, {name: DETECTORS[name] for name in stretch.settings.detectors if name != "fast"}
    stores = [path for one in detectors.values() for path in one.inputs(layout, stretch.plan, stretch.chunk)]
    if layout.features(stretch.chunk) in stores:
        features.run(stretch)
    return [find_events(replace(stretch, detector=name), stretch.own_s)[0].events for name in detectors]


def _match(stretch: Job, bank: Bank) -> pd.DataFrame:
    """The matches' times, at their templates' places."""
    settings, traces = stretch.settings, load_waveforms(stretch)
    referee, device = ChunkReferee.alone(bank), settings.compute.device
    found = match(traces, bank, settings.matching, stretch.own_s, referee, threads=stretch.threads, device=device)
    places = bank.events.set_index("event_id")[["latitude", "longitude"]]
    return found.detections[["time", "template_id"]].join(places, on="template_id")
