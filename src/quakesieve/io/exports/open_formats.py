"""A catalog for data tools and maps: Parquet and GeoJSON."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from quakesieve.io.atomic import atomic
from quakesieve.io.exports import column_text as text
from quakesieve.io.exports.column_text import Text, join, optional
from quakesieve.io.exports.csv_files import numbers


def write_parquet(path: Path, table: pd.DataFrame) -> None:
    """At full precision, with ``time`` as a UTC timestamp and unknown numbers null."""
    arrow = pa.Table.from_pandas(table, preserve_index=False, nthreads=1).replace_schema_metadata()
    times = text.timestamps(table["time"]).cast(pa.timestamp("us", "UTC"))
    with atomic(path) as partial, partial.open("wb") as file:
        pq.write_table(arrow.set_column(arrow.schema.get_field_index("time"), "time", times), file, compression="zstd")


def write_geojson(path: Path, events: pd.DataFrame) -> None:
    """RFC 7946: a point for each epicentre, with the other columns as properties. An unlocated event has no geometry.

    Depth stays a property, because a third coordinate would be a height above the ellipsoid.
    """
    with atomic(path) as partial, partial.open("wb") as file:
        file.write(b'{"type":"FeatureCollection","features":[')
        for rows in text.batches(len(events)):
            part = events.iloc[rows]
            east = part["longitude"].where(part["longitude"].abs() <= 180, (part["longitude"] + 180) % 360 - 180)
            point = join('{"type":"Point","coordinates":[', numbers(east), ",", numbers(part["latitude"]), "]}")
            values = {str(name): _value(part[name]) for name in part.columns.drop(["latitude", "longitude"])}
            members = [join(f"{json.dumps(name)}:", optional(value, "null")) for name, value in values.items()]
            feature = join(
                text.plain(["\n", ",\n"]).take(np.minimum(np.arange(rows.start, rows.stop), 1)),
                *('{"type":"Feature","id":', optional(values["event_id"], '""')),
                *(',"geometry":', optional(point, "null")),
                *(',"properties":{', join(*members, between=","), "}}"),
            )
            text.write(file, feature)
        file.write(b"\n]}\n")


def _value(column: pd.Series) -> Text:
    if column.name == "time":
        return join('"', text.iso(column), '"')
    if column.dtype.kind in "fbiu":
        return numbers(column)
    return join('"', text.filled(text.escaped(column.fillna("").astype(str), lambda cell: json.dumps(cell)[1:-1])), '"')
