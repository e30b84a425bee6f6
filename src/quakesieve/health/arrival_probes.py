"""What every station shows about the arrivals of a chunk's best events, whether it was picked or not.

A station with a wrong clock or position has no picks, since its arrivals are not where they should be. So the peaks of
its features are kept from a wide window.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import predicted_times, source_points_km
from quakesieve.config.settings import Settings
from quakesieve.constants import FEWEST_STATIONS
from quakesieve.tables.stations import ARRIVAL_PROBES, PROBED_PEAKS
from quakesieve.templates.snippets import excerpts, rms
from quakesieve.traveltimes.table import TravelTimes
from quakesieve.waveforms.traces import Traces

EVENTS_A_CHUNK = 48
_CLEAR_PROBABILITY, _CLEAR_RATIO = 0.3, 2.0
"""The usual thresholds of a neural picker, and of STA/LTA on amplitudes."""
_SPARE_STATIONS = 2
"""An event's place must stand without the station that is tested, and with a check to spare."""


def best_spread(times_s: NDArray[np.float64], merit: NDArray, count: int) -> NDArray[np.intp]:
    """Rows in order of time: the best of each of ``count`` groups of successive ones."""
    groups = np.array_split(np.argsort(times_s, kind="stable"), max(min(count, len(times_s)), 1))
    return np.array([group[np.argmax(merit[group])] for group in groups if len(group)], np.intp)


def probe_arrivals(
    events: pd.DataFrame, features: Traces, waveforms: Traces, travel_times: TravelTimes, settings: Settings
) -> pd.DataFrame:
    """``events`` are all the earthquakes of the chunk."""
    events = events.dropna(subset=["time", "latitude", "longitude", "depth_km"])
    predicted_s, points_km = predicted_times(events, travel_times), source_points_km(events, travel_times)
    stations, times_s = np.arange(len(travel_times.station_ids)), events["time"].to_numpy()
    fewest = min(FEWEST_STATIONS + _SPARE_STATIONS, len(stations) - 1)
    fit = np.flatnonzero(
        (events["n_stations"] >= max(fewest, FEWEST_STATIONS)) & np.isfinite(predicted_s).all(axis=(1, 2))
    )
    chosen = fit[best_spread(times_s[fit], events["n_picks"].to_numpy()[fit], EVENTS_A_CHUNK)]
    length_s, rows = settings.templates.length_s, []
    reach_s = max(travel_times.max_time_s / 2, 3 * length_s)
    for event in chosen:
        arrivals_s, others = predicted_s[event], np.abs(times_s - times_s[event]) < reach_s + travel_times.max_time_s
        others[event] = False
        offsets_s, heights = _peaks(features, arrivals_s, reach_s, settings)
        # A peak that another event explains is no sign of a fault.
        own_s = np.abs(offsets_s) - settings.location.pick_error_s
        foreign_s = predicted_s[others].transpose(1, 0, 2).reshape(len(stations), 1, 1, -1)
        apart_s = np.abs((arrivals_s[..., None] + offsets_s)[..., None] - foreign_s).min(axis=3, initial=np.inf)
        offsets_s[(apart_s < length_s / 8) & (apart_s < own_s)] = np.nan
        distance_km = np.linalg.norm(travel_times.station_km - points_km[event], axis=1)
        columns = np.tile(points_km[event], (len(stations), 1)), distance_km, arrivals_s - times_s[event]
        peaks = offsets_s.reshape(len(stations), -1), heights.reshape(len(stations), -1)
        rows.append(np.column_stack([*columns, *peaks, _clarity(waveforms, arrivals_s, length_s)]))
    table = pd.DataFrame(np.concatenate(rows) if rows else None, columns=ARRIVAL_PROBES.names[2:])
    names = {"time": np.repeat(times_s[chosen], len(stations)), "station_id": travel_times.station_ids * len(chosen)}
    return ARRIVAL_PROBES.make(table.astype(np.float32).assign(**names))


def _peaks(features: Traces, arrivals_s: NDArray, reach_s: float, settings: Settings) -> tuple[NDArray, NDArray]:
    """(stations, 2, PROBED_PEAKS): the offsets of the highest peaks, and their heights against the highest."""
    rate_hz = features.rate_hz
    steps = np.arange(-round(reach_s * rate_hz), round(reach_s * rate_hz) + 1)
    samples = np.rint(arrivals_s * rate_hz).astype(np.int64)[..., None] + steps
    inside = np.clip(samples - features.start_sample, 0, features.samples - 1)
    values = np.take_along_axis(features.data[:, :2], inside, 2) * (inside == samples - features.start_sample)
    values[values < (_CLEAR_PROBABILITY if settings.neural else _CLEAR_RATIO)] = 0
    width = max(round(settings.features.short_window_s * rate_hz), 1)
    around, covered = np.pad(values, ((0, 0), (0, 0), (width, width))), 1
    while shift := min(covered, 2 * width + 1 - covered):
        around, covered = np.maximum(around[..., shift:], around[..., :-shift]), covered + shift
    values = np.where(values >= around, values, 0)
    order = np.argsort(-values, axis=2, kind="stable")[..., :PROBED_PEAKS]
    heights = np.take_along_axis(values, order, 2)
    offsets_s = np.take_along_axis(samples, order, 2) / rate_hz - arrivals_s[..., None]
    return np.where(heights > 0, offsets_s, np.nan), heights / np.maximum(heights[..., :1], 1e-9)


def _clarity(waveforms: Traces, arrivals_s: NDArray, length_s: float) -> NDArray[np.float64]:
    """(stations, 3): the louder of P and S against the noise before them; NaN where the samples are not valid."""
    length, station = round(length_s * waveforms.rate_hz), np.arange(len(arrivals_s))[:, None, None]
    starts_s = np.column_stack([arrivals_s[:, 0] - length_s, arrivals_s]) - length_s / 4
    first = np.rint(starts_s * waveforms.rate_hz).astype(np.int64)[:, None]
    sizes = rms(excerpts(waveforms, station, np.arange(3)[:, None], first, length))
    with np.errstate(divide="ignore", invalid="ignore"):
        return sizes[..., 1:].max(axis=2) / sizes[..., 0]
