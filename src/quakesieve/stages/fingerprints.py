"""For each chunk: FAST's fingerprints, as a folder with a Zarr store for each station."""

from concurrent.futures import ThreadPoolExecutor
from threading import Lock

from quakesieve.detectors.fast.fingerprints import fingerprint
from quakesieve.errors import InputError
from quakesieve.io.atomic import atomic
from quakesieve.io.stores.fingerprints import write_fingerprints
from quakesieve.project.detectors import fast_scales
from quakesieve.project.job import Job
from quakesieve.waveforms.traces import grid_samples


def run(job: Job) -> None:
    from quakesieve.waveforms.conditioning import condition, settling_s

    options, scales = job.settings.fast, fast_scales(job.settings)
    if scales.band_hz[1] >= (nyquist_hz := job.sensors["rate_hz"].max() / 2):
        raise InputError(f"fast.band_hz must end below the stations' Nyquist frequency, at most {nyquist_hz:g} Hz")
    start_s, end_s = job.own_s[0] - job.plan.margin_s, job.own_s[1] + job.plan.margin_s
    first, samples = grid_samples(start_s, end_s, scales.rate_hz)
    extra_s = settling_s(scales.band_hz)
    station_ids = job.sensors["station_id"].tolist()

    writing = Lock()
    with atomic(job.layout.fingerprints(job.chunk)) as partial:

        def write(number: int) -> None:
            segments = job.reader.segments(station_ids[number], start_s - extra_s, end_s + extra_s)
            data, valid = condition(segments, first, samples, scales.rate_hz, scales.band_hz)
            del segments
            prints = fingerprint(data, valid, first, scales, options.coefficients, options.screen)
            with writing:  # A store is written under a filter on warnings, which threads would share.
                write_fingerprints(partial, number, station_ids[number], prints, scales)

        with ThreadPoolExecutor(job.threads) as pool:
            list(pool.map(write, range(len(station_ids))))
