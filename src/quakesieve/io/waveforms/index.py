"""The index of a waveform archive: which file holds which channel, and when."""

import glob
import logging
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from quakesieve.catalog.schema import conform
from quakesieve.errors import InputError
from quakesieve.io.waveforms.files import read_headers
from quakesieve.io.waveforms.recordings import Codes
from quakesieve.io.waveforms.stray_dates import APART_S, STRAY, era_numbers, stray_rows
from quakesieve.text import some

CODE_COLUMNS = ["network", "station", "location", "channel"]

INDEX_COLUMNS: dict[str, type] = {
    "path": str,
    "size": int,
    "mtime_ns": int,
    **dict.fromkeys(CODE_COLUMNS, str),
    "rate_hz": float,
    "start_s": float,
    "end_s": float,
    "seconds": float,
    "problem": str,
}


def index_archive(root: str | Path, previous: pd.DataFrame | None = None) -> pd.DataFrame:
    """One row for each file, channel and era under ``root``, which is a folder, a file or a glob pattern.

    A file with anything unreadable in it has one more row, with a ``problem`` and no channel or times. Files whose
    size and modification time match those in ``previous`` are not opened.
    """
    known: defaultdict[tuple[str, int, int], list[tuple[Any, ...]]] = defaultdict(list)
    if previous is not None:
        for row in previous[list(INDEX_COLUMNS)].itertuples(index=False, name=None):
            known[row[:3]].append(row)
    rows: list[tuple[Any, ...]] = []
    for path in list_files(root):
        # Parquet holds only valid Unicode.
        name = os.fsencode(path).decode(errors="replace")
        try:
            status = os.stat(path)
        except OSError as error:
            rows.append(_problem_row((name, 0, 0), f"cannot be read: {error.strerror}"))
            continue
        file = (name, status.st_size, status.st_mtime_ns)
        if name != path:
            rows.append(_problem_row(file, "the file's name is not valid UTF-8; rename it"))
        elif file in known and not any(map(_is_provisional, known[file])):
            rows += known[file]
        elif os.path.isfile(path):
            rows += _file_rows(file)
        else:
            rows.append(_problem_row(file, "cannot be read: not a regular file, or a folder that cannot be listed"))
    return _without_strays(conform(INDEX_COLUMNS, pd.DataFrame(rows, columns=list(INDEX_COLUMNS))))


def _is_provisional(row: tuple[Any, ...]) -> bool:
    """A failure to read may have a passing cause, and what is stray depends on the rest of the archive.

    An index of format 1 may join several eras in one row.
    """
    start_s, end_s, seconds, problem = row[-4:]
    return bool(problem.startswith(("cannot be read", STRAY)) or end_s - start_s - seconds > APART_S)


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


def list_files(root: str | Path) -> list[str]:
    """Sorted absolute paths of the files under ``root``. Links are followed; hidden files and folders are not."""
    root = os.path.abspath(os.path.expanduser(root))
    tops = [root] if os.path.exists(root) else sorted(glob.glob(root, recursive=True))
    if not tops:
        raise InputError(f"No waveforms at {root}: nothing has or matches that name. Give a folder, file or pattern.")
    files = sorted(set(_walk(tops, set())))
    if not files:
        raise InputError(f"No waveforms at {root}: there are no files in it.")
    return files


def _walk(paths: Iterable[str], visited: set[str]) -> Iterator[str]:
    for path in paths:
        if not os.path.isdir(path):
            yield path
        elif (real := os.path.realpath(path)) not in visited:
            visited.add(real)
            try:
                names = sorted(name for name in os.listdir(path) if not name.startswith("."))
            except OSError:
                yield path
            else:
                yield from _walk((os.path.join(path, name) for name in names), visited)


def covered_s(starts_s: ArrayLike, ends_s: ArrayLike) -> float:
    """The length of the union of some spans."""
    order = np.argsort(starts_s)
    starts, reached = np.asarray(starts_s)[order], np.maximum.accumulate(np.asarray(ends_s)[order])
    return float(np.sum(np.maximum(reached - np.maximum(starts, np.r_[-np.inf, reached[:-1]]), 0)))


def _problem_row(file: tuple[str, int, int], problem: str) -> tuple[Any, ...]:
    return (*file, "", "", "", "", np.nan, np.nan, np.nan, 0.0, problem)


def _file_rows(file: tuple[str, int, int]) -> list[tuple[Any, ...]]:
    recordings, problem = read_headers(Path(file[0]))
    channels: defaultdict[Codes, list[tuple[float, float, float]]] = defaultdict(list)
    for codes, start_s, rate_hz, samples, *_ in recordings:
        if samples > 0 and 0 < rate_hz < np.inf:
            channels[codes].append((start_s, start_s + samples / rate_hz, rate_hz))
    rows = []
    for codes, runs in sorted(channels.items()):
        spans = np.array(runs)
        eras = era_numbers(spans[:, 0], spans[:, 1])
        for era in range(eras.max() + 1):
            starts_s, ends_s, rates_hz = spans[eras == era].T
            rate_hz = rates_hz[np.argmax(ends_s - starts_s)]
            rows.append((*file, *codes, rate_hz, starts_s.min(), ends_s.max(), covered_s(starts_s, ends_s), ""))
    if problem or not rows:
        rows.append(_problem_row(file, problem or "holds no sampled waveforms"))
    return rows
