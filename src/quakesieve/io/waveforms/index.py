"""The index of a waveform archive: which file holds which channel, and when."""

import logging
import os
import zlib
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.catalog.detections import among
from quakesieve.constants import DAY_S
from quakesieve.forking import forked_map
from quakesieve.io.waveforms.files import read_headers
from quakesieve.io.waveforms.listing import list_files
from quakesieve.io.waveforms.recordings import Codes
from quakesieve.io.waveforms.regular_miniseed import probed_span_s
from quakesieve.io.waveforms.stray_dates import APART_S, STRAY, era_numbers, stray_rows
from quakesieve.tables.stations import INDEX
from quakesieve.text import some

CODE_COLUMNS = ["network", "station", "location", "channel"]

_FILE = ["path", "size", "mtime_ns"]
_EDGE_BYTES = 4096
_FILES_A_TASK, _TASKS_A_STEP = 50, 20
_SDS_DAY = r"\.D\.(\d{4}\.\d{3})$"
_NEAR_S = 2 * DAY_S
"""Files this near the period are indexed too, for the chunks' margins and for records that overrun their day."""

Run = tuple[float, float, float]
"""The start, end and rate of an unbroken recording."""
OnStep = Callable[[int, int, Callable[[], pd.DataFrame]], None]
"""Told how many files have been read, of how many, and given a function that makes the index so far."""


def index_archive(
    root: str | Path,
    previous: pd.DataFrame | None = None,
    span_s: tuple[float, float] = (-np.inf, np.inf),
    processes: int = 1,
    on_step: OnStep | None = None,
) -> pd.DataFrame:
    """One row for each file, channel and era under ``root``, which is a folder, a file or a glob pattern.

    A file with anything unreadable in it has one more row, with a ``problem`` and no channel or times. Files whose
    size and modification time match those in ``previous`` are not opened. Those far outside the span get no row, unless
    all are.
    """
    files = pd.DataFrame(list_files(root), columns=[*_FILE, "problem"])
    previous = INDEX.make(previous)
    previous["revision"] = previous["revision"].mask(previous["revision"] == 0, previous["mtime_ns"] ^ previous["size"])
    index = _index(files[_may_hold(files["path"], span_s)], previous, span_s, processes, on_step)
    if np.isfinite(span_s).any() and not (index["problem"] == "").any():
        index = _index(files, previous, (-np.inf, np.inf), processes, on_step)
    return _without_strays(index)


def _may_hold(paths: pd.Series, span_s: tuple[float, float]) -> NDArray[np.bool_]:
    """By the day that ends the name of a file of an SDS archive."""
    if not np.isfinite(span_s).any():
        return np.ones(len(paths), bool)
    days = pd.to_datetime(paths.str.extract(_SDS_DAY)[0], format="%Y.%j", errors="coerce")
    starts_s = (days - pd.Timestamp(0)).dt.total_seconds().to_numpy()
    return ~((starts_s + DAY_S < span_s[0] - _NEAR_S) | (starts_s > span_s[1] + _NEAR_S))


def _index(
    files: pd.DataFrame, previous: pd.DataFrame, span_s: tuple[float, float], processes: int, on_step: OnStep | None
) -> pd.DataFrame:
    unreadable, files = files[files["problem"] != ""], files.loc[files["problem"] == "", _FILE]
    known = previous[~among(previous["path"], previous["path"][_is_provisional(previous)])].merge(files)
    waiting = files[~among(files["path"], known["path"])]
    earlier = dict(list(previous[among(previous["path"], waiting["path"])].groupby("path")))
    unread, parts = list(waiting.itertuples(index=False, name=None)), [known, INDEX.make(unreadable)]
    parts[1]["seconds"] = 0.0

    def read(first: int) -> list[tuple[Any, ...]]:
        near = (file for file in unread[first : first + _FILES_A_TASK] if _is_near(Path(file[0]), span_s))
        return [row for file in near for row in _file_rows(file, earlier.get(file[0]))]

    def so_far() -> pd.DataFrame:
        return pd.concat(parts).sort_values("path", kind="stable", ignore_index=True)

    step = _FILES_A_TASK * _TASKS_A_STEP * processes
    for start in range(0, len(unread), step):
        stop = min(start + step, len(unread))
        rows = [row for rows in forked_map(read, range(start, stop, _FILES_A_TASK), processes) for row in rows]
        parts.append(INDEX.make(pd.DataFrame(rows, columns=INDEX.names)))
        if on_step:
            on_step(stop, len(unread), so_far)
    return so_far()


def _is_near(path: Path, span_s: tuple[float, float]) -> bool:
    held_s = probed_span_s(path) if np.isfinite(span_s).any() else None
    return held_s is None or (held_s[1] >= span_s[0] - _NEAR_S and held_s[0] <= span_s[1] + _NEAR_S)


def _is_provisional(rows: pd.DataFrame) -> pd.Series:
    """A failure to read may have a passing cause, and what is stray depends on the rest of the archive.

    An index of format 1 may join several eras in one row.
    """
    passing = rows["problem"].str.startswith(("cannot be read", STRAY))
    return passing | (rows["end_s"] - rows["start_s"] - rows["seconds"] > APART_S)


def _without_strays(index: pd.DataFrame) -> pd.DataFrame:
    readable = index[index["problem"] == ""]
    if readable.empty or (strays := readable[stray_rows(readable)]).empty:
        return index
    days = np.datetime_as_string(strays["start_s"].to_numpy().astype(np.int64).astype("datetime64[s]"), "D")
    logging.getLogger(__name__).warning(
        "%.0f s of recordings are set aside, since their dates lie far from all the others: %s.",
        strays["seconds"].sum(),
        some(sorted({f"{day} in {path}" for day, path in zip(days, strays["path"], strict=True)}), 4),
    )
    index.loc[strays.index, "problem"] = [f"{STRAY}: records of {day}" for day in days]
    index.loc[strays.index, CODE_COLUMNS] = ""
    index.loc[strays.index, ["rate_hz", "start_s", "end_s", "seconds"]] = np.nan, np.nan, np.nan, 0.0
    return index


def covered_s(starts_s: ArrayLike, ends_s: ArrayLike) -> float:
    """The length of the union of some spans."""
    order = np.argsort(starts_s)
    starts, reached = np.asarray(starts_s)[order], np.maximum.accumulate(np.asarray(ends_s)[order])
    return float(np.sum(np.maximum(reached - np.maximum(starts, np.r_[-np.inf, reached[:-1]]), 0)))


def _edges_crc(path: str, size: int) -> int:
    try:
        with open(path, "rb") as file:
            starts = 0, max(size - _EDGE_BYTES, 0)
            return zlib.crc32(b"".join(os.pread(file.fileno(), min(size, _EDGE_BYTES), start) for start in starts))
    except OSError:
        return -1


def _has_only_grown(file: tuple[str, int, int], runs: dict[Codes, list[Run]], earlier: pd.DataFrame) -> bool:
    size, crc = earlier[["size", "edges_crc"]].iloc[0].tolist()
    if file[1] <= size or _edges_crc(file[0], size) != crc:
        return False
    for codes, own in earlier[earlier["problem"] == ""].groupby(CODE_COLUMNS):
        starts_s, ends_s, _ = np.reshape(runs.get(tuple(codes), []), (-1, 3)).T
        before_s = np.sum(np.maximum(np.minimum(ends_s, own["end_s"].max()) - starts_s, 0))
        if not abs(before_s - own["sampled_s"].sum()) < 1 / own["rate_hz"].max():
            return False
    return True


def _file_rows(file: tuple[str, int, int], earlier: pd.DataFrame | None) -> list[tuple[Any, ...]]:
    recordings, problem = read_headers(Path(file[0]))
    channels: defaultdict[Codes, list[Run]] = defaultdict(list)
    for codes, start_s, rate_hz, samples, *_ in recordings:
        if samples > 0 and 0 < rate_hz < np.inf:
            channels[codes].append((start_s, start_s + samples / rate_hz, rate_hz))
    revision, crc, rows = file[2] ^ file[1], _edges_crc(*file[:2]), []
    if earlier is not None and (tuple(earlier[_FILE].iloc[0]) == file or _has_only_grown(file, channels, earlier)):
        revision = int(earlier["revision"].iloc[0])
    for codes, runs in sorted(channels.items()):
        spans = np.array(runs)
        eras = era_numbers(spans[:, 0], spans[:, 1])
        for era in range(eras.max() + 1):
            starts_s, ends_s, rates_hz = spans[eras == era].T
            held = rates_hz[np.argmax(ends_s - starts_s)], starts_s.min(), ends_s.max(), covered_s(starts_s, ends_s)
            rows.append((*file, *codes, *held, "", revision, np.sum(ends_s - starts_s), crc))
    if problem or not rows:
        problem = problem or "holds no sampled waveforms"
        rows.append((*file, "", "", "", "", np.nan, np.nan, np.nan, 0.0, problem, revision, 0.0, crc))
    return rows
