"""Once: WCEDS's empirical image, stacked from the archive at the events of a catalog."""

import logging
import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from quakesieve.detectors.wceds.image import characteristic, stack_events
from quakesieve.detectors.wceds.phases import epicentral_km, phase_times_s
from quakesieve.detectors.wceds.scales import Scales, scales
from quakesieve.io.stores.zarr_arrays import write_dataset
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.project.job import Job
from quakesieve.waveforms.conditioning import condition, settling_s
from quakesieve.waveforms.traces import Traces

_MOST_EVENTS = 100
_LENGTH_BOXCARS = 10


def run(job: Job) -> None:
    scale = scales(job.settings, job.travel_times)
    stacked = stack_events(_records(job, _chosen(job), scale), scale, _LENGTH_BOXCARS * scale.boxcar_s)
    image = xr.DataArray(stacked, dims=("distance_bin", "step"), attrs={"units": "1"})
    write_dataset(job.layout.wceds_image, "wceds_image", xr.Dataset({"image": image}))


def _chosen(job: Job) -> pd.DataFrame:
    """The largest events that lie in the region and in searched time."""
    assert job.settings.wceds.image_catalog is not None
    events = read_catalog(job.settings.wceds.image_catalog)
    east_km, north_km = job.travel_times.frame.to_km(events["latitude"], events["longitude"])
    events = events.assign(east_km=east_km, north_km=north_km)
    spans = np.array([chunk.own_s for chunk in job.plan.chunks.values() if chunk.own_s])
    span = spans[np.maximum(np.searchsorted(spans[:, 0], events["time"], side="right") - 1, 0)]
    region = job.settings.region
    usable = events["east_km"].between(*region.east_km) & events["north_km"].between(*region.north_km)
    usable &= events["time"].between(span[:, 0], span[:, 1])
    if not usable.all():
        logging.getLogger(__name__).warning(
            "%d events of wceds.image_catalog lie outside the region or the recordings.", (~usable).sum()
        )
    return events[usable].sort_values("magnitude", ascending=False, kind="stable").head(_MOST_EVENTS)


def _records(job: Job, events: pd.DataFrame, scale: Scales) -> Iterator[tuple[Traces, float, NDArray, NDArray]]:
    travel_times, rate_hz, band_hz = job.travel_times, job.settings.waveforms.rate_hz, job.settings.waveforms.band_hz
    depth_km = events["depth_km"].fillna(scale.depth_km).clip(*job.settings.region.depth_km)
    points_km = np.column_stack([events["east_km"], events["north_km"], depth_km])
    times_s = phase_times_s(points_km, travel_times, job.settings.wceds.lg_speed_km_s)
    distances_km = epicentral_km(points_km, travel_times)
    for origin_s, arrivals_s, distance_km in zip(events["time"], times_s, distances_km, strict=True):
        start_s = origin_s - scale.long_s - scale.short_s - 3 * scale.boxcar_s
        end_s = origin_s + float(arrivals_s[:, 1].max()) + (_LENGTH_BOXCARS + 1) * scale.boxcar_s
        first, samples = math.floor(start_s * rate_hz), math.ceil((end_s - start_s) * rate_hz)
        read_s = start_s - settling_s(band_hz), end_s + settling_s(band_hz)
        verticals = [job.reader.segments(station_id, *read_s)[0] for station_id in travel_times.station_ids]
        data, valid = condition(verticals, first, samples, rate_hz, band_hz)
        waveforms = Traces(data[:, None], valid[:, None], first, rate_hz, travel_times.station_ids, ("Z",))
        yield characteristic(waveforms, scale), origin_s, arrivals_s, distance_km
