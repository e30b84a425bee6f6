"""A run's final catalog, read a part at a time, since a decade's picks fit in no memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from quakesieve.catalog.schema import Detections, among
from quakesieve.io.stores.parquet_tables import read_parts

EVENTS_A_PART, ROWS_A_PART = 20_000, 200_000


@dataclass(frozen=True)
class StoredCatalog:
    """The tables in ``folder``, whose picks are in the order of their events. It can be gone through many times."""

    folder: Path

    def table(self, name: str, columns: list[str] | None = None) -> Iterator[pd.DataFrame]:
        rows = EVENTS_A_PART if name == "events" else ROWS_A_PART
        return read_parts(self.folder / f"{name}.parquet", name, rows, columns)

    def __iter__(self) -> Iterator[Detections]:
        waiting = self.table("picks")
        held = next(waiting)
        for events in self.table("events"):
            ids = events["event_id"]
            while among(held["event_id"].tail(1), ids).all() and (more := next(waiting, None)) is not None:
                held = pd.concat([held, more], ignore_index=True)
            own = among(held["event_id"], ids)
            yield Detections(events, held[own])
            held = held[~own]
