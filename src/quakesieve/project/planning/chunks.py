"""Cutting the period into chunks aligned to UTC days."""

import math
import time

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.config.project import PeriodSettings
from quakesieve.constants import DAY_S
from quakesieve.errors import InputError
from quakesieve.project.plan import Chunk
from quakesieve.sorted_arrays import range_members

MOST_CHUNKS = 1_000_000
_IDENTITY = ["network", "station", "location", "channel", "start_s", "end_s", "size", "mtime_ns"]


def cut_chunks(used: pd.DataFrame, period: PeriodSettings, reach_s: float, seam_s: float) -> dict[str, Chunk]:
    """Every chunk from the first sample of the period to its last, or to the ends that the user gave.

    A chunk's own span begins ``seam_s`` before its data, since an origin precedes its arrivals. Data that last no
    longer than that, such as the few samples by which a day file overruns midnight, make no chunk of their own.
    """
    length_s = period.chunk_s
    floor_s, ceiling_s = period.span_s
    starts_s, ends_s = used["start_s"].to_numpy(float), used["end_s"].to_numpy(float)
    inside = np.flatnonzero((ends_s > floor_s) & (starts_s < ceiling_s))
    if not len(inside):
        return {}
    first_s, last_s = np.maximum(starts_s[inside], floor_s), np.minimum(ends_s[inside], ceiling_s)
    first = math.floor((first_s.min() if period.start_s is None else floor_s) / length_s)
    count = math.ceil((last_s.max() if period.end_s is None else ceiling_s) / length_s) - first
    if count > MOST_CHUNKS:
        raise InputError(
            f"the period holds {count:,} chunks, and the limit is {MOST_CHUNKS:,}; "
            "narrow period.start and period.end, or raise period.chunk_hours"
        )
    edges_s = (first + np.arange(count + 1.0)) * length_s

    rows, chunks = _overlaps(first_s, last_s, edges_s)
    part_start_s, part_end_s = np.maximum(first_s[rows], edges_s[chunks]), np.minimum(last_s[rows], edges_s[chunks + 1])
    data_start_s, data_end_s = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(data_start_s, chunks, part_start_s)
    np.maximum.at(data_end_s, chunks, part_end_s)
    filled = (used["seconds"].to_numpy(float) / (ends_s - starts_s))[inside]
    channel_seconds = np.bincount(chunks, (part_end_s - part_start_s) * filled[rows], count)

    # A sum of hashes does not depend on the order of the files.
    hashes = pd.util.hash_pandas_object(used[_IDENTITY], index=False).to_numpy()
    files = np.zeros(count, np.uint64)
    rows, chunks = _overlaps(starts_s - reach_s - seam_s, ends_s + reach_s, edges_s)
    np.add.at(files, chunks, hashes[rows])

    planned = []
    searched_to_s = floor_s
    for number in range(count):
        own_s = None
        if data_end_s[number] - data_start_s[number] > seam_s:
            own_s = (max(data_start_s[number] - seam_s, searched_to_s), data_end_s[number])
            searched_to_s = own_s[1]
        planned.append(
            Chunk(
                name=time.strftime("%Y-%m-%d" if length_s == DAY_S else "%Y-%m-%dT%H%M", time.gmtime(edges_s[number])),
                start_s=edges_s[number],
                end_s=edges_s[number + 1],
                own_s=own_s,
                channel_seconds=channel_seconds[number],
                files=f"{files[number]:016x}",
            )
        )
    if planned and period.start_s is None and not planned[0].own_s:
        del planned[0]
    if planned and period.end_s is None and not planned[-1].own_s:
        del planned[-1]
    return {chunk.name: chunk for chunk in planned}


def _overlaps(
    starts_s: NDArray[np.float64], ends_s: NDArray[np.float64], edges_s: NDArray[np.float64]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Every pair of a span and a chunk that share some time, as two arrays of indices."""
    first = np.maximum(np.searchsorted(edges_s, starts_s, "right") - 1, 0)
    stop = np.minimum(np.searchsorted(edges_s, ends_s, "left"), len(edges_s) - 1)
    return range_members(first, np.maximum(stop - first, 0))
