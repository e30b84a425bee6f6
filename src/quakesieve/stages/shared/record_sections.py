"""Record sections of a project's events, read from its archive."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from quakesieve.catalog.schema import among
from quakesieve.io.stores.zarr_arrays import read_arrays
from quakesieve.report.record_section import Section, record_section
from quakesieve.stages.shared.job import Job
from quakesieve.templates.bank import Bank
from quakesieve.waveforms.conditioning import settling_s
from quakesieve.waveforms.traces import Traces


def read_sections(job: Job, events: pd.DataFrame, picks: pd.DataFrame, stations: int) -> Iterator[Section]:
    """For each event, the nearest ``stations`` that recorded it. For one with no place, those with picks come first."""
    travel_times, rate_hz, band_hz = job.travel_times, job.settings.waveforms.rate_hz, job.settings.waveforms.band_hz
    bank = None
    if job.settings.matching.enabled and job.layout.bank.exists():
        bank = Bank.from_dataset(read_arrays(job.layout.bank, "bank"))
    picks = picks[among(picks["event_id"], events["event_id"])]
    ids, length_s = np.array(travel_times.station_ids), job.settings.templates.length_s
    for _, event in events.iterrows():
        own = picks[picks["event_id"] == event["event_id"]]
        point_km = np.array([*travel_times.frame.to_km(event["latitude"], event["longitude"]), event["depth_km"]])
        distance_km = np.linalg.norm(travel_times.station_km[:, :2] - point_km[:2], axis=1)
        if np.isfinite(point_km).all():
            predicted_s, order = travel_times.times_s(point_km[None])[0].astype(float), np.argsort(distance_km)
        else:
            predicted_s, order = np.full((len(ids), 2), np.nan), np.argsort(~np.isin(ids, own["station_id"]))
        last_s = np.nan_to_num(predicted_s[order[:stations], 1].max(), nan=travel_times.max_time_s / 2)
        start_s, end_s = event["time"] - length_s / 2, event["time"] + last_s + 1.25 * length_s
        first, samples = math.floor(start_s * rate_hz), math.ceil((end_s - start_s) * rate_hz)
        shown, rows = [], []
        for station in order:
            segments = job.reader.segments(ids[station], start_s - settling_s(band_hz), end_s + settling_s(band_hz))
            data, valid = job.instruments.condition(str(ids[station]), segments, first, samples, rate_hz)
            if valid.any():
                shown.append(station)
                rows.append((data, valid))
            if len(shown) == stations:
                break
        if shown:
            data, valid = (np.stack(part) for part in zip(*rows, strict=True))
            traces = Traces(data, valid, first, rate_hz, tuple(ids[shown].tolist()))
            yield record_section(event, own, traces, predicted_s[shown], distance_km[shown], bank)
