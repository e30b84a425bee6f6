"""What it means to declare a table, and how a DataFrame is made to fit one.

A table always has all of its columns. A value that is not known is NaN, empty text or 0, according to its type.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

TEXT = pa.large_string()
NUMBER = pa.float64()
SINGLE = pa.float32()
INTEGER = pa.int64()
ROW = pa.int32()
"""The number of a row of another table."""
SLOT = pa.int16()
"""The number of a window within its template."""
BYTES = pa.binary()

UTC = "UTC"
"""The unit of a time. It is seconds since 1970 in memory and in Parquet, and ISO 8601 in a CSV file."""

_TEXT_DTYPE = pd.Series([], dtype=str).dtype


class SchemaError(TypeError):
    """A table does not fit its declaration. That is a fault of the code, and never of the user's input."""


@dataclass(frozen=True)
class Column:
    name: str
    type: pa.DataType
    unit: str
    made_by: str
    """The rule that first gives it a value."""
    meaning: str
    choices: type[StrEnum] | None = None
    """The values that it may have, besides empty text."""

    @cached_property
    def dtype(self) -> Any:
        """The type that pandas holds it in."""
        return _TEXT_DTYPE if self.type == TEXT else np.dtype(self.type.to_pandas_dtype())

    @cached_property
    def unknown(self) -> Any:
        if self.type == TEXT:
            return ""
        if self.type == BYTES:
            return b""
        return np.nan if pa.types.is_floating(self.type) else 0

    def typed(self, values: pd.Series) -> pd.Series:
        # Most values have been through here before, and pandas is slow even to find that there is nothing to do.
        if self.holds(values):
            return values
        return values.fillna(self.unknown).astype(str if self.type == TEXT else self.dtype)

    def holds(self, values: pd.Series) -> bool:
        """Whether these values have the column's type already."""
        return values.dtype == self.dtype and not (self.type == TEXT and values.hasnans)


@dataclass(frozen=True)
class Table:
    name: str
    """A store keeps the table in a file of this name."""
    meaning: str
    columns: tuple[Column, ...]

    @cached_property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @cached_property
    def schema(self) -> pa.Schema:
        return pa.schema(pa.field(column.name, column.type) for column in self.columns)

    def __getitem__(self, name: str) -> Column:
        return self.columns[self.names.index(name)]

    def make(self, values: Any = None) -> pd.DataFrame:
        """The table of these values, with its rows numbered from 0. The columns that are not given are unknown.

        ``values`` is anything that a DataFrame can be made of. A column that is not declared raises SchemaError.
        """
        given = pd.DataFrame(values)
        if undeclared := [name for name in given.columns.tolist() if name not in self.names]:
            raise SchemaError(f"The table {self.name} has no column {undeclared[0]!r}. Declare it in tables/.")
        return self.select(given)

    def select(self, wider: pd.DataFrame) -> pd.DataFrame:
        """As ``make``, but the columns that are not declared are left out."""
        wider = wider.reset_index(drop=True)
        given = dict(wider.items())
        if list(given) == self.names and all(column.holds(given[column.name]) for column in self.columns):
            return wider
        columns = {}
        for column in self.columns:
            if column.name in given:
                columns[column.name] = column.typed(given[column.name]).array
            else:
                columns[column.name] = _unknown_values(column, len(wider))
        return pd.DataFrame(columns, wider.index)

    def joined(self, parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
        """The rows of all the parts, of which there may be none."""
        filled = [part for part in parts if len(part)]
        return self.make(pd.concat(filled, ignore_index=True) if filled else None)

    def to_arrow(self, table: pd.DataFrame) -> pa.Table:
        """Raises SchemaError unless ``table`` has exactly the declared columns, types and choices."""
        if table.columns.tolist() != self.names:
            odd = set(table.columns).symmetric_difference(self.names) or "their order"
            raise SchemaError(f"The columns of the table {self.name} differ from the declared ones in {odd}.")
        for column, (_, values) in zip(self.columns, table.items(), strict=True):
            if not column.holds(values):
                raise SchemaError(f"{self.name}.{column.name} holds {values.dtype} or nulls, and not {column.type}.")
            if column.choices and (strange := set(values.unique()) - {"", *column.choices}):
                raise SchemaError(f"{self.name}.{column.name} holds {strange}, which is not among its choices.")
        return pa.Table.from_pandas(table, self.schema, preserve_index=False, nthreads=1).replace_schema_metadata()

    def called(self, name: str, meaning: str) -> "Table":
        """Another table with the same columns."""
        return replace(self, name=name, meaning=meaning)

    def only(self, *names: str) -> "Table":
        return replace(self, columns=tuple(self[name] for name in names))

    def plus(self, *columns: Column) -> "Table":
        return replace(self, columns=(*self.columns, *columns))


def _unknown_values(column: Column, rows: int) -> Any:
    if column.type == TEXT:
        return pd.array([""], dtype=str).take(np.zeros(rows, np.intp))
    return np.full(rows, column.unknown, column.dtype)
