"""The CNN's examples, cut from a project's archive where a catalog says that events are and are not."""

import logging
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from quakesieve.config.settings import Settings
from quakesieve.detectors.cnn.examples import Examples, label
from quakesieve.detectors.cnn.scales import Scales
from quakesieve.errors import InputError
from quakesieve.io.waveforms.reader import ArchiveReader
from quakesieve.project.layout import Layout
from quakesieve.project.planning.survey import recorded_span_s, survey_of
from quakesieve.stages.detect.cnn import read_vertical, require_band
from quakesieve.traveltimes.table import TravelTimes

logger = logging.getLogger(__name__)

NEAREST_STATIONS = 4
MOST_EVENTS = 2500
MOST_NOISE_WINDOWS = 30_000

_BLOCK_WINDOWS = 90
_READ_STATIONS = 12


def project_examples(
    settings: Settings, layout: Layout, events: pd.DataFrame, scales: Scales, threads: int
) -> Examples:
    """Needs no run before it, and leaves a live one alone."""
    from quakesieve.project.planning.survey import refresh_index
    from quakesieve.traveltimes.eikonal import solve_travel_times

    survey = survey_of(refresh_index(settings.inputs, settings.period, layout), settings)
    require_band(scales, survey.sensors)
    start_s, end_s = recorded_span_s(survey.used, settings.period)
    if not events["time"].between(start_s, end_s).any():
        from quakesieve.io.exports.csv_files import iso_times

        first, last = iso_times([start_s, end_s])
        raise InputError(
            f"none of the catalog's {len(events):,} events lies between {first} and {last}, the data's span"
        )
    times = solve_travel_times(survey.sensors, survey.model, settings.region, threads=threads)
    reader = ArchiveReader(survey.used, survey.sensors)
    return cut_examples(reader, times, events, (start_s, end_s), scales, settings.cnn.seed, threads)


def cut_examples(
    reader: ArchiveReader,
    times: TravelTimes,
    events: pd.DataFrame,
    span_s: tuple[float, float],
    scales: Scales,
    seed: int,
    threads: int,
) -> Examples:
    """Only the blocks of time that hold events are read, and in each the stations nearest to those."""
    events = events[events["time"].between(span_s[0] - times.max_time_s, span_s[1])].sort_values("time", kind="stable")
    origin_s, region = events["time"].to_numpy(), times.region
    placed = events[["latitude", "longitude"]].notna().all(axis=1).to_numpy()
    points_km = np.zeros((len(events), 3))
    points_km[placed, :2] = np.transpose(times.frame.to_km(events["latitude"][placed], events["longitude"][placed]))
    points_km[:, 2] = events["depth_km"].fillna(np.mean(region.depth_km))
    # An event with no place, or far outside the region, is no example, but its waves are not noise either.
    ends_km = np.array([region.east_km, region.north_km])
    usable = placed & (np.abs(points_km[:, :2] - ends_km.mean(axis=1)) <= np.ptp(ends_km, axis=1)).all(axis=1)
    if not usable.any():
        raise InputError("none of the catalog's events lies in or near the region; check its latitudes and longitudes")
    if not usable.all():
        logger.warning(
            "%d events have no position or lie far outside the region, and are not used for training.", (~usable).sum()
        )
    chosen = np.sort(np.random.default_rng(seed).permutation(np.flatnonzero(usable))[:MOST_EVENTS])
    if len(chosen) < usable.sum():
        logger.warning("Training takes %d of the %d events, at random.", len(chosen), usable.sum())

    block_s, pad_s = _BLOCK_WINDOWS * scales.window_s, times.max_time_s + 2 * scales.window_s
    tasks = []
    for block, rows in pd.Series(chosen).groupby(origin_s[chosen] // block_s):
        rank = times.times_s(points_km[rows])[..., 0].argsort(axis=1, kind="stable").argsort(axis=1)
        for station in np.flatnonzero(rank.min(axis=0) < _READ_STATIONS).tolist():
            if rank[:, station].min() < NEAREST_STATIONS or len(chosen) < MOST_EVENTS / 4:
                close = rank[:, station] < _READ_STATIONS
                tasks.append((block * block_s, station, rows.to_numpy()[close], rank[close, station]))

    def cut(number: int) -> Examples:
        start_s, station, rows, rank = tasks[number]
        read_s = max(start_s - pad_s, span_s[0]), min(start_s + block_s + pad_s, span_s[1])
        trace = read_vertical(reader, times.station_ids[station], (min(read_s), read_s[1]), scales)
        around = slice(*np.searchsorted(origin_s, [start_s - block_s, read_s[1]]))
        busy_s = origin_s[around, None] + times.times_s(points_km[around], [station])[:, 0].astype(float)
        unknown = ~placed[around]
        busy_s[unknown] = origin_s[around][unknown, None] + [0, times.max_time_s]
        p_s = origin_s[rows] + times.times_s(points_km[rows], [station])[:, 0, 0].astype(float)
        # Outside its own span a catalog says nothing.
        quiet_s = max(start_s, origin_s[0] - pad_s), min(start_s + block_s, origin_s[-1] + pad_s)
        most, random = -(-MOST_NOISE_WINDOWS // len(tasks)), np.random.default_rng([seed, number])
        return label(trace, p_s, rank < NEAREST_STATIONS, busy_s, quiet_s, most, random)

    with ThreadPoolExecutor(threads) as pool:
        return Examples.joined(list(pool.map(cut, range(len(tasks)))))
