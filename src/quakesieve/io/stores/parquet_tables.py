"""Intermediate tables, as Parquet files that carry a format version."""

import errno
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from quakesieve.io.atomic import atomic
from quakesieve.io.stores.versions import check_stamp, damaged, stamp

_KEY = b"quakesieve"
# Small enough that a filter on a sorted column skips most of a decade's index.
_ROWS_PER_GROUP = 50_000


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
