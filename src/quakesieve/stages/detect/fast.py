"""The ``fast`` detector's job: a chunk's fingerprints against its own and its neighbours'."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd

from quakesieve.catalog.detections import Detections
from quakesieve.detectors.fast.detect import detect
from quakesieve.detectors.fast.fingerprints import Fingerprints
from quakesieve.detectors.fast.search import Searched, search
from quakesieve.io.stores.fingerprints import read_fingerprints
from quakesieve.project.detectors import fast_scales, within_horizon
from quakesieve.project.job import Job


def find_events(job: Job, own_s: tuple[float, float]) -> tuple[Detections, pd.DataFrame]:
    options, scales, times = job.settings.fast, fast_scales(job.settings), job.travel_times
    span_s = job.own_s[0] - job.plan.margin_s, job.own_s[1] + job.plan.margin_s
    # The margins come from this chunk's own store, so a neighbour gives only what lies beyond them.
    parts_s = {}
    for name, (start_s, end_s) in within_horizon(job.plan, job.chunk).items():
        if name == job.chunk:
            parts_s[name] = span_s
        elif start_s < job.own_s[0]:
            parts_s[name] = max(start_s, span_s[0] - scales.horizon_s), min(end_s, span_s[0])
        else:
            parts_s[name] = max(start_s, span_s[1]), min(end_s, span_s[1] + scales.horizon_s)
    parts_s = {name: part_s for name, part_s in parts_s.items() if part_s[0] < part_s[1]}
    searched_s = sum(end_s - start_s for start_s, end_s in parts_s.values())

    def search_station(station: int) -> Searched:
        parts = []
        for name, part_s in parts_s.items():
            theirs = job.plan.station_ids_of(name) or times.station_ids
            if times.station_ids[station] not in theirs:
                continue
            stored = read_fingerprints(job.layout.fingerprints(name), theirs.index(times.station_ids[station]))
            parts.append(stored.where(slice(*(stored.start * scales.lag_s).searchsorted(part_s))))
        prints = Fingerprints.joined(parts)
        del parts, stored
        own = slice(*(prints.start * scales.lag_s).searchsorted(span_s).tolist())
        return search(prints, own, searched_s, scales, options)

    with ThreadPoolExecutor(job.threads) as pool:
        stations = dict(zip(times.station_ids, pool.map(search_station, range(len(times.station_ids))), strict=True))
    return detect(stations, times.times_s(times.station_km), span_s, own_s, scales, options)
