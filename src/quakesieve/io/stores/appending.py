"""Tables that are written a part at a time, and still appear whole or not at all."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from quakesieve.io.atomic import atomic, remove
from quakesieve.io.stores.parquet_tables import file_of, stamped_schema
from quakesieve.tables.declaration import TEXT, Table

Append = Callable[[pd.DataFrame], None]

_ROWS_PER_GROUP = 500_000


@contextmanager
def appending_table(path: Path, table: Table) -> Iterator[Append]:
    """A file for ``parquet_tables.read_table``. Each part must fit the declared ``table``."""
    texts = [column.name for column in table.columns if column.type == TEXT]
    with (
        atomic(path) as partial,
        partial.open("wb") as file,
        pq.ParquetWriter(file, stamped_schema(table), compression="zstd", use_dictionary=texts) as writer,
    ):

        def append(part: pd.DataFrame) -> None:
            if len(part):
                writer.write_table(table.to_arrow(part), _ROWS_PER_GROUP)

        yield append


@contextmanager
def appending_tables(folder: Path, *tables: Table) -> Iterator[dict[Table, Append]]:
    """A folder for ``parquet_tables.read_tables``, with a function for each table that adds a part to it."""
    with atomic(folder) as partial, ExitStack() as stack:
        yield {table: stack.enter_context(appending_table(file_of(partial, table), table)) for table in tables}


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
