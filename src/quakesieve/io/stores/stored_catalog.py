"""A run's final catalog, read a part at a time, since a decade's picks fit in no memory."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from quakesieve.catalog.detections import Detections, among
from quakesieve.io.stores.parquet_tables import file_of, read_parts
from quakesieve.tables.declaration import Table
from quakesieve.tables.events import CATALOG, CATALOG_PICKS

EVENTS_A_PART, ROWS_A_PART = 20_000, 200_000


@dataclass(frozen=True)
class StoredCatalog:
    """The tables in ``folder``, whose picks are in the order of their events. It can be gone through many times."""

    folder: Path

    def parts(self, table: Table) -> Iterator[pd.DataFrame]:
        rows = EVENTS_A_PART if table.name == CATALOG.name else ROWS_A_PART
        return read_parts(file_of(self.folder, table), table, rows)

    def __iter__(self) -> Iterator[Detections]:
        waiting = self.parts(CATALOG_PICKS)
        held = next(waiting)
        for events in self.parts(CATALOG):
            ids = events["event_id"]
            while among(held["event_id"].tail(1), ids).all() and (more := next(waiting, None)) is not None:
                held = pd.concat([held, more], ignore_index=True)
            own = among(held["event_id"], ids)
            yield Detections(events, held[own])
            held = held[~own]
