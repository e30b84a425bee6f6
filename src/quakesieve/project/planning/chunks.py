"""Cutting the period into chunks aligned to UTC days."""

import logging
import math
import time
from collections.abc import Callable, Collection, Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.config.project import PeriodSettings
from quakesieve.constants import DAY_S
from quakesieve.errors import InputError
from quakesieve.project.plan import Chunk
from quakesieve.sorted_arrays import range_members
from quakesieve.text import some

MOST_CHUNKS = 1_000_000
_IDENTITY = ["network", "station", "location", "channel", "station_id", "row", "revision"]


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

    reads_s = _read_spans_s(edges_s[:-1], edges_s[1:], reach_s, seam_s)
    files = span_checksums(used[used.columns.intersection(_IDENTITY)], starts_s, ends_s, reads_s)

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
                files=files[number],
            )
        )
    if planned and period.start_s is None and not planned[0].own_s:
        del planned[0]
    if planned and period.end_s is None and not planned[-1].own_s:
        del planned[-1]
    return {chunk.name: chunk for chunk in planned}


def _read_spans_s(starts_s: ArrayLike, ends_s: ArrayLike, reach_s: float, seam_s: float) -> NDArray[np.float64]:
    return np.column_stack([np.subtract(starts_s, reach_s + seam_s), np.add(ends_s, reach_s)])


def read_spans_s(chunks: Collection[Chunk], reach_s: float, seam_s: float) -> NDArray[np.float64]:
    """(chunks, 2): what their jobs may read."""
    return _read_spans_s([chunk.start_s for chunk in chunks], [chunk.end_s for chunk in chunks], reach_s, seam_s)


def meeting(starts_s: ArrayLike, ends_s: ArrayLike, reads_s: NDArray) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Every pair of a span and a chunk that reads some of it, as two arrays of indices."""
    first, stop = np.searchsorted(reads_s[:, 1], starts_s, "right"), np.searchsorted(reads_s[:, 0], ends_s)
    return range_members(first, np.maximum(stop - first, 0))


def span_checksums(
    table: pd.DataFrame,
    starts_s: NDArray,
    ends_s: NDArray,
    reads_s: NDArray,
    counts: Callable[[NDArray, NDArray], NDArray] | None = None,
) -> list[str]:
    """For each chunk, of the rows that it reads and of the part of each, in any order.

    ``counts`` says of pairs of a row and a chunk whether the one matters to the other.
    """
    rows, chunks = meeting(starts_s, ends_s, reads_s)
    hashes, sums = pd.util.hash_pandas_object(table, index=False).to_numpy()[rows], np.zeros(len(reads_s), np.uint64)
    for edges_s in (np.maximum(starts_s[rows], reads_s[chunks, 0]), np.minimum(ends_s[rows], reads_s[chunks, 1])):
        hashes = pd.util.hash_array(hashes + np.rint(edges_s * 1e3).astype(np.int64).view(np.uint64))
    np.add.at(sums, chunks, hashes * counts(rows, chunks) if counts else hashes)
    return [f"{value:016x}" for value in sums.tolist()]


def without_skipped(chunks: dict[str, Chunk], skip: Iterable[str]) -> dict[str, Chunk]:
    if unknown := [name for name in skip if name not in chunks]:
        logging.getLogger(__name__).warning(
            "period.skip names %s, which is no chunk of this period. Chunks have names such as %s.",
            some(unknown),
            next(iter(chunks), "2019-07-05"),
        )
    skipped = (chunks[name] for name in skip if name in chunks and chunks[name].own_s)
    return chunks | {chunk.name: chunk.model_copy(update={"own_s": None, "skipped": True}) for chunk in skipped}


def _overlaps(
    starts_s: NDArray[np.float64], ends_s: NDArray[np.float64], edges_s: NDArray[np.float64]
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Every pair of a span and a chunk that share some time, as two arrays of indices."""
    first = np.maximum(np.searchsorted(edges_s, starts_s, "right") - 1, 0)
    stop = np.minimum(np.searchsorted(edges_s, ends_s, "left"), len(edges_s) - 1)
    return range_members(first, np.maximum(stop - first, 0))
