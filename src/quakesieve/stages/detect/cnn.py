"""The ``cnn`` detector's job."""

import logging
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from quakesieve.catalog.detections import Detections
from quakesieve.detectors.cnn.detect import detect
from quakesieve.detectors.cnn.examples import Trace
from quakesieve.detectors.cnn.gpd import CONTEXT_SAMPLES, repick
from quakesieve.detectors.cnn.scales import Scales
from quakesieve.detectors.cnn.scan import Onsets, scan
from quakesieve.errors import InputError
from quakesieve.features.neural import NeuralFeature
from quakesieve.io.waveforms.reader import ArchiveReader
from quakesieve.project.cnn_inputs import picker_settings, trained_weights
from quakesieve.project.job import Job
from quakesieve.waveforms.conditioning import condition, settling_s
from quakesieve.waveforms.traces import grid_samples


def find_events(job: Job, own_s: tuple[float, float]) -> tuple[Detections, pd.DataFrame]:
    options, weights, times = job.settings.cnn, trained_weights(job.settings), job.travel_times
    require_band(weights.scales, job.sensors)
    if (options.min_stations or 0) > len(times.station_ids):
        raise InputError(f"cnn.min_stations is more than the {len(times.station_ids)} stations with data; lower it")
    span_s, reader = (job.own_s[0] - job.plan.margin_s, job.own_s[1] + job.plan.margin_s), job.reader

    def scan_station(station_id: str) -> Onsets:
        return scan(read_vertical(reader, station_id, span_s, weights.scales), weights.tensors, options)

    with ThreadPoolExecutor(job.threads) as pool:
        onsets = dict(zip(times.station_ids, pool.map(scan_station, times.station_ids), strict=True))
    found, calibration = detect(onsets, times.times_s(times.station_km), span_s, own_s, weights.scales, options)
    if options.picker == "gpd" and not options.picker_weights:
        logging.getLogger(__name__).warning(
            "cnn.picker is gpd, but cnn.picker_weights is not set, so AIC picks P. quakesieve train sets it."
        )
    if options.picker_weights and len(found.picks):
        _repick(job, found.picks)
    return found, calibration


def _repick(job: Job, picks: pd.DataFrame) -> None:
    try:
        network = NeuralFeature(picker_settings(job.settings), device=job.settings.compute.device)
    except InputError as error:
        raise InputError(f"cnn.picker_weights must name GPD's weights. {error}") from None
    rows, times_s = picks.groupby("station_id").indices, picks["time"].to_numpy()
    extra_s = CONTEXT_SAMPLES / network.rate_hz + settling_s(None)

    def pick_station(station_id: str) -> tuple[np.ndarray, np.ndarray]:
        onsets_s = times_s[rows[station_id]]
        segments = job.reader.segments(station_id, onsets_s.min() - extra_s, onsets_s.max() + extra_s)
        return repick(network, lambda first, count: condition(segments, first, count, network.rate_hz, None), onsets_s)

    with ThreadPoolExecutor(job.threads) as pool:
        for own, (picked_s, probability) in zip(rows.values(), list(pool.map(pick_station, rows)), strict=True):
            picks.loc[own, "time"] = picked_s
            picks.loc[own, "probability"] = np.where(np.isnan(probability), picks.loc[own, "probability"], probability)


def require_band(scales: Scales, sensors: pd.DataFrame) -> None:
    if scales.band_hz[1] > (nyquist_hz := sensors["rate_hz"].max() / 2):
        raise InputError(
            f"the CNN looks at up to {scales.band_hz[1]:g} Hz, but no station records above {nyquist_hz:g} Hz; "
            "train it with a lower cnn.band_hz"
        )


def read_vertical(reader: ArchiveReader, station_id: str, span_s: tuple[float, float], scales: Scales) -> Trace:
    """A horizontal stands in where a station has no vertical."""
    extra_s, (first, samples) = settling_s(scales.band_hz), grid_samples(*span_s, scales.rate_hz)
    for segments in reader.segments(station_id, span_s[0] - extra_s, span_s[1] + extra_s):
        data, valid = condition([segments], first, samples, scales.rate_hz, scales.band_hz)
        if valid.any():
            break
    return Trace(data[0], valid[0], first, scales)
