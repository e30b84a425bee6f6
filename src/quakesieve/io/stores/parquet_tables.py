"""Declared tables, as Parquet files that carry a format version. Both writing and reading check the columns."""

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
from quakesieve.io.stores.upgrades import upgraded
from quakesieve.io.stores.versions import TABLE_FORMAT, UNDECLARED_TABLE_FORMAT, check_stamp, damaged, stamp
from quakesieve.tables.declaration import Table

_KEY = b"quakesieve"
# Small enough that a filter on a sorted column skips most of a decade's index.
_ROWS_PER_GROUP = 50_000
_MOST_SPREAD_GROUPS = 100
"""Reading this many takes about a second."""


Filters = list[tuple[str, str, Any]]
"""Conditions on columns, such as ``[("time", ">", 0)]``, all of which a row must meet."""


def write_table(path: Path, table: Table, rows: pd.DataFrame) -> None:
    """Raises SchemaError unless ``rows`` fit the declared ``table``."""
    arrow = table.to_arrow(rows).replace_schema_metadata(stamped_schema(table).metadata)
    with atomic(path) as partial, partial.open("wb") as file:
        pq.write_table(arrow, file, compression="zstd", row_group_size=_ROWS_PER_GROUP)


def stamped_schema(table: Table) -> pa.Schema:
    return table.schema.with_metadata({_KEY: json.dumps(stamp(table.name, TABLE_FORMAT))})


def read_table(path: Path, table: Table, filters: Filters | None = None) -> pd.DataFrame:
    """The columns of ``table``, which may be only some of those that were written."""
    with _opened(path, table) as (file, stored):
        names = _names_to_read(stored, table)
        arrow = pq.read_table(file, columns=names, filters=filters) if filters else stored.read(names, False)
    return _as_declared(arrow, stored, table)


def read_parts(path: Path, table: Table, rows: int) -> Iterator[pd.DataFrame]:
    """A table too large to hold, in at least one part of up to so many rows."""
    with _opened(path, table) as (_, stored):
        if not stored.metadata.num_rows:
            yield table.make()
        # Given several row groups, Arrow holds on to all that it has read.
        for group in range(stored.num_row_groups):
            for batch in stored.iter_batches(rows, [group], _names_to_read(stored, table), use_threads=False):
                yield _as_declared(batch, stored, table)


def read_of_events(
    path: Path, table: Table, event_ids: pd.Series, columns: Iterable[str] = ("event_id",)
) -> pd.DataFrame:
    """The rows whose ``columns`` all name one of these events. The other rows are never all in memory."""
    wanted = pa.array(event_ids, pa.large_string())
    kept = []
    for part in read_parts(path, table, _ROWS_PER_GROUP * 10):
        is_named = [np.asarray(pc.is_in(pa.array(part[name], pa.large_string()), wanted)) for name in columns]
        kept.append(part[np.all(is_named, axis=0)])
    return table.joined(kept)


def count_rows(path: Path, table: Table) -> int:
    with _opened(path, table) as (_, stored):
        return int(stored.metadata.num_rows)


def file_of(folder: Path, table: Table) -> Path:
    return folder / f"{table.name}.parquet"


def write_tables(folder: Path, tables: Mapping[Table, pd.DataFrame]) -> None:
    """A folder with a file for each table, which appears whole or not at all."""
    with atomic(folder) as partial:
        for table, rows in tables.items():
            write_table(file_of(partial, table), table, rows)


def read_tables(folder: Path, *tables: Table) -> list[pd.DataFrame]:
    return [read_table(file_of(folder, table), table) for table in tables]


@contextmanager
def _opened(path: Path, table: Table) -> Iterator[tuple[BinaryIO, pq.ParquetFile]]:
    try:
        with path.open("rb") as file:
            stored = pq.ParquetFile(file)
            if _is_undeclared(stored):
                check_stamp(path, _stamp_of(stored), table.name, UNDECLARED_TABLE_FORMAT)
            else:
                check_stamp(path, _stamp_of(stored), table.name, TABLE_FORMAT)
                _check_columns(stored.schema_arrow, table)
            yield file, stored
    except (OSError, pa.ArrowInvalid) as error:
        # Arrow's own complaints about the content carry no number.
        if getattr(error, "errno", None) not in (None, errno.ENOENT):
            raise
        raise damaged(path, error) from None


def _stamp_of(stored: pq.ParquetFile) -> dict[str, Any]:
    return dict(json.loads((stored.metadata.metadata or {}).get(_KEY, "{}")))


def _is_undeclared(stored: pq.ParquetFile) -> bool:
    return _stamp_of(stored).get("quakesieve_format") == UNDECLARED_TABLE_FORMAT


def _check_columns(found: pa.Schema, table: Table) -> None:
    types = dict(zip(found.names, found.types, strict=True))
    for column in table.columns:
        if types.get(column.name) != column.type:
            raise pa.ArrowInvalid(f"it has no column {column.name} of the type {column.type}")


def _names_to_read(stored: pq.ParquetFile, table: Table) -> list[str] | None:
    """An upgrade may need any column."""
    return None if _is_undeclared(stored) else table.names


def _as_declared(arrow: pa.Table | pa.RecordBatch, stored: pq.ParquetFile, table: Table) -> pd.DataFrame:
    rows = arrow.to_pandas(use_threads=False)
    return upgraded(rows, table) if _is_undeclared(stored) else rows


class OpenTable:
    """A table that is read in place, a column or a few rows at a time. It stays readable if a run replaces its file."""

    def __init__(self, path: Path, table: Table) -> None:
        with _opened(path, table):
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
