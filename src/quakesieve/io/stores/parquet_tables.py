"""Intermediate tables, as Parquet files that carry a format version."""

import errno
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from quakesieve.io.atomic import atomic
from quakesieve.io.stores.versions import check_stamp, damaged, stamp

_KEY = b"quakesieve"
# Small enough that a filter on a sorted column skips most of a decade's index.
_ROWS_PER_GROUP = 50_000
_MOST_SPREAD_GROUPS = 100
"""Reading this many takes about a second."""


def write_table(path: Path, kind: str, table: pd.DataFrame) -> None:
    arrow = pa.Table.from_pandas(table, preserve_index=False)
    arrow = arrow.replace_schema_metadata({**arrow.schema.metadata, _KEY: json.dumps(stamp(kind))})
    with atomic(path) as partial, partial.open("wb") as file:
        pq.write_table(arrow, file, compression="zstd", row_group_size=_ROWS_PER_GROUP)


def read_table(path: Path, kind: str, filters: list[tuple[str, str, Any]] | None = None) -> pd.DataFrame:
    with _opened(path, kind) as (file, stored):
        arrow = pq.read_table(file, filters=filters) if filters else stored.read(use_threads=False)
    return arrow.to_pandas(use_threads=False)


def read_parts(path: Path, kind: str, rows: int, columns: list[str] | None = None) -> Iterator[pd.DataFrame]:
    """A table too large to hold, in at least one part of up to so many rows."""
    with _opened(path, kind) as (_, stored):
        if not stored.metadata.num_rows:
            yield stored.read(columns).to_pandas()
        # Given several row groups, Arrow holds on to all that it has read.
        for group in range(stored.num_row_groups):
            for batch in stored.iter_batches(rows, [group], columns, use_threads=False):
                yield batch.to_pandas(use_threads=False)


@contextmanager
def _opened(path: Path, kind: str) -> Iterator[tuple[BinaryIO, pq.ParquetFile]]:
    try:
        with path.open("rb") as file:
            stored = pq.ParquetFile(file)
            check_stamp(path, json.loads((stored.schema_arrow.metadata or {}).get(_KEY, "{}")), kind)
            yield file, stored
    except (OSError, pa.ArrowInvalid) as error:
        # Arrow's own complaints about the content carry no number.
        if getattr(error, "errno", None) not in (None, errno.ENOENT):
            raise
        raise damaged(path, error) from None


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """A folder with a file for each table, which appears whole or not at all."""
    with atomic(folder) as partial:
        for name, table in tables.items():
            write_table(partial / f"{name}.parquet", name, table)


def read_tables(folder: Path, *names: str) -> list[pd.DataFrame]:
    return [read_table(folder / f"{name}.parquet", name) for name in names]


class OpenTable:
    """A table that is read in place, a column or a few rows at a time. It stays readable if a run replaces its file."""

    def __init__(self, path: Path, kind: str) -> None:
        with _opened(path, kind):
            self._file = pa.OSFile(str(path))
        self._metadata = pq.read_metadata(self._file)
        self.names: list[str] = self._metadata.schema.names
        sizes = [self._metadata.row_group(group).num_rows for group in range(self._metadata.num_row_groups)]
        self._starts = np.cumsum([0, *sizes])

    def __len__(self) -> int:
        return int(self._starts[-1])

    def _read(self, groups: Iterable[int], names: list[str] | None = None, coded: bool = False) -> pa.Table:
        # Each thread needs a reader of its own.
        reader = pq.ParquetFile(self._file, metadata=self._metadata, read_dictionary=names if coded else None)
        return reader.read_row_groups(list(groups), names, False)

    def column(self, name: str, coded: bool = False) -> pd.Series:
        """Text that is ``coded`` comes as categories, which is quicker where it has few distinct values."""
        return self._read(range(len(self._starts) - 1), [name], coded).column(name).to_pandas()

    def parts(self, rows: NDArray[np.intp]) -> Iterator[pd.DataFrame]:
        """These rows, given in ascending order, in at least one part. Each has their numbers as its index."""
        if not len(rows):
            yield self._read([]).to_pandas()
        for group, own in enumerate(np.split(rows, np.searchsorted(rows, self._starts[1:-1]))):
            if len(own):
                yield self._read([group]).take(own - self._starts[group]).to_pandas().set_axis(own)

    def between(self, name: str, low: float, high: float) -> pd.DataFrame:
        """The rows whose value lies in this range. It is quick for a column that is about in order."""
        at, groups = self.names.index(name), range(len(self._starts) - 1)
        known = (self._metadata.row_group(group).column(at).statistics for group in groups)
        apart = [each and each.has_min_max and (each.max < low or each.min > high) for each in known]
        within = (pc.field(name) >= low) & (pc.field(name) <= high)
        parts = [self._read([group]).filter(within) for group in groups if not apart[group]]
        return pa.concat_tables([self._read([]), *parts]).to_pandas()

    def spread(self, rows: int, names: list[str]) -> pd.DataFrame:
        """About so many rows, from all through the table."""
        step, groups = len(self) // rows + 1, range(len(self._starts) - 1)
        parts = (self._read([group], names) for group in groups[:: len(groups) // _MOST_SPREAD_GROUPS + 1])
        kept = max(step // (len(groups) // _MOST_SPREAD_GROUPS + 1), 1)
        return pa.concat_tables([self._read([], names), *(part[::kept] for part in parts)]).to_pandas()
