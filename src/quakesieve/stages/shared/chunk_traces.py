"""Filling a chunk's traces station by station, on the job's threads."""

import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from quakesieve.io.stores.zarr_arrays import read_traces
from quakesieve.project.job import Job
from quakesieve.waveforms.traces import COMPONENTS, Traces, grid_samples

Rows = tuple[NDArray[np.float32], NDArray[np.bool_]]
"""One station's data and validity, each (rows, samples)."""


def chunk_samples(job: Job) -> tuple[int, int]:
    """The first sample and the length of the chunk with its margins, on the grid of the waveforms."""
    rate_hz, margin_s = job.settings.waveforms.rate_hz, job.plan.margin_s
    return grid_samples(job.own_s[0] - margin_s, job.own_s[1] + margin_s, rate_hz)


def by_station(job: Job, rows: tuple[str, ...], compute: Callable[[int, str], Rows]) -> Traces:
    """``compute`` takes a station's number and id."""
    station_ids = tuple(job.sensors["station_id"])
    first, samples = chunk_samples(job)
    data = np.zeros((len(station_ids), len(rows), samples), np.float32)
    valid = np.zeros(data.shape, bool)

    def fill(number: int) -> None:
        data[number], valid[number] = compute(number, station_ids[number])

    with ThreadPoolExecutor(job.threads) as pool:
        list(pool.map(fill, range(len(station_ids))))
    return Traces(data, valid, first, job.settings.waveforms.rate_hz, station_ids, rows)


def conditioned(job: Job, station_id: str, first: int, samples: int, rate_hz: float, filtered: bool) -> Rows:
    """A station's samples from the archive, on the grid of ``rate_hz``."""
    from quakesieve.waveforms.conditioning import settling_s

    band_hz = job.settings.waveforms.band_hz if filtered else None
    extra_s = settling_s(band_hz)
    segments = job.reader.segments(station_id, first / rate_hz - extra_s, (first + samples) / rate_hz + extra_s)
    data, valid = job.instruments.condition(station_id, segments, first, samples, rate_hz, filtered=filtered)
    start_s, end_s = job.own_s
    dead = [
        component
        for component, recorded, usable in zip(COMPONENTS, segments, valid, strict=True)
        if any(segment.start_s < end_s and segment.end_s > start_s for segment in recorded) and not usable.any()
    ]
    if dead:
        logging.getLogger(__name__).warning(
            "%s has recordings on %s that are constant, or in pieces too short to use.", station_id, ", ".join(dead)
        )
    return data, valid


def load_waveforms(job: Job) -> Traces:
    """The same samples, whether the project keeps them or not."""
    if job.settings.compute.keep_waveforms:
        return read_traces(job.layout.waveforms(job.chunk), "waveforms")
    return filtered_waveforms(job)


def filtered_waveforms(job: Job) -> Traces:
    first, samples = chunk_samples(job)
    rate_hz = job.settings.waveforms.rate_hz
    return by_station(
        job, COMPONENTS, lambda _, station_id: conditioned(job, station_id, first, samples, rate_hz, filtered=True)
    )
