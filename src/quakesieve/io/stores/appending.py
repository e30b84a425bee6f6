"""Tables that are written a part at a time, and still appear whole or not at all."""

import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from quakesieve.io.atomic import atomic, remove
from quakesieve.io.stores.versions import stamp

Append = Callable[[pd.DataFrame], None]

_ROWS_PER_GROUP = 500_000


@contextmanager
def appending_table(path: Path, kind: str) -> Iterator[Append]:
    """A file for ``parquet_tables.read_table``. Give at least one part; all must have the first one's columns."""
    with atomic(path) as partial, partial.open("wb") as file, ExitStack() as stack:
        writer: pq.ParquetWriter | None = None

        def append(part: pd.DataFrame) -> None:
            nonlocal writer
            arrow = pa.Table.from_pandas(part, writer and writer.schema, preserve_index=False, nthreads=1)
            if writer is None:
                schema = arrow.schema.with_metadata({**arrow.schema.metadata, b"quakesieve": json.dumps(stamp(kind))})
                texts = [name for name in part if part[name].dtype.kind == "O"]
                writer = stack.enter_context(pq.ParquetWriter(file, schema, compression="zstd", use_dictionary=texts))
            if len(part):
                writer.write_table(arrow, _ROWS_PER_GROUP)

        yield append


@contextmanager
def appending_csv(path: Path, write: Callable[[Path, pd.DataFrame], None]) -> Iterator[Append]:
    """The file that ``write`` would make of all the parts together."""
    with atomic(path) as partial, partial.open("wb") as file:
        piece = partial.with_name(f".piece{partial.name}")

        def append(part: pd.DataFrame) -> None:
            write(piece, part)
            with piece.open("rb") as lines:
                if file.tell():
                    lines.readline()
                shutil.copyfileobj(lines, file)

        try:
            yield append
        finally:
            remove(piece)
