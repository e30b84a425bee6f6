"""A catalog for data tools and maps: Parquet and GeoJSON."""

import json
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from quakesieve.io.atomic import atomic
from quakesieve.io.exports import column_text as text
from quakesieve.io.exports.column_text import Text, join, optional
from quakesieve.io.exports.csv_files import numbers


def write_parquet(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """At full precision, with ``time`` as a UTC timestamp and unknown numbers null. Give at least one part."""
    with atomic(path) as partial, partial.open("wb") as file, ExitStack() as stack:
        writer = None
        for table in parts:
            arrow = pa.Table.from_pandas(table, preserve_index=False, nthreads=1).replace_schema_metadata()
            times = text.timestamps(table["time"]).cast(pa.timestamp("us", "UTC"))
            arrow = arrow.set_column(arrow.schema.get_field_index("time"), "time", times)
            writer = writer or stack.enter_context(pq.ParquetWriter(file, arrow.schema, compression="zstd"))
            writer.write_table(arrow)


def write_geojson(path: Path, parts: Iterable[pd.DataFrame]) -> None:
    """RFC 7946: a point for each epicentre, with the other columns as properties. An unlocated event has no geometry.

    Depth stays a property, because a third coordinate would be a height above the ellipsoid.
    """
    with atomic(path) as partial, partial.open("wb") as file:
        file.write(b'{"type":"FeatureCollection","features":[')
        written = 0
        for part in (events.iloc[rows] for events in parts for rows in text.batches(len(events))):
            east = part["longitude"].where(part["longitude"].abs() <= 180, (part["longitude"] + 180) % 360 - 180)
            point = join('{"type":"Point","coordinates":[', numbers(east), ",", numbers(part["latitude"]), "]}")
            values = {str(name): _value(part[name]) for name in part.columns.drop(["latitude", "longitude"])}
            members = [join(f"{json.dumps(name)}:", optional(value, "null")) for name, value in values.items()]
            feature = join(
                text.plain(["\n", ",\n"]).take(np.minimum(written + np.arange(len(part)), 1)),
                *('{"type":"Feature","id":', optional(values["event_id"], '""')),
                *(',"geometry":', optional(point, "null")),
                *(',"properties":{', join(*members, between=","), "}}"),
            )
            text.write(file, feature)
            written += len(part)
        file.write(b"\n]}\n")


def _value(column: pd.Series) -> Text:
    if column.name == "time":
        return join('"', text.iso(column), '"')
    if column.dtype.kind in "fbiu":
        return numbers(column)
    return join('"', text.filled(text.escaped(column.fillna("").astype(str), lambda cell: json.dumps(cell)[1:-1])), '"')
