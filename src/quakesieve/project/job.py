"""What a stage is given."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from quakesieve.config.settings import Settings
from quakesieve.errors import InputError
from quakesieve.io.stores.parquet_tables import read_table, read_tables
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.tables.stations import FILES, SENSORS

if TYPE_CHECKING:
    from quakesieve.io.stores.event_index import EventIndex
    from quakesieve.io.waveforms.reader import ArchiveReader
    from quakesieve.merging.candidates import Resolution
    from quakesieve.templates.bank import Bank
    from quakesieve.traveltimes.table import TravelTimes
    from quakesieve.waveforms.instruments import Instruments


@dataclass(frozen=True)
class Job:
    """A job's arguments, and the shared inputs, which are read and their modules imported only when asked for."""

    layout: Layout
    plan: Plan
    threads: int = 1
    chunk: str = ""
    detector: str = ""
    ranks: int = 1
    part: str = ""
    """The name of the job's period, or of its share of the relocation."""

    @classmethod
    def of_finished(cls, layout: Layout) -> "Job":
        """For looking at a project's results."""
        if not layout.final_tables.exists():
            raise InputError(f"{layout.root} has no catalog yet; run: quakesieve run {layout.root}")
        return cls(layout, Plan.load(layout.plan))

    @property
    def settings(self) -> Settings:
        return self.plan.settings

    @property
    def own_s(self) -> tuple[float, float]:
        own_s = self.plan.chunks[self.chunk].own_s
        assert own_s is not None, "a chunk without data has no jobs"
        return own_s

    @property
    def resolution(self) -> "Resolution":
        from quakesieve.merging.candidates import Resolution

        return Resolution.of(self.settings)

    @cached_property
    def sensors(self) -> pd.DataFrame:
        """A chunk's job sees only the stations that have data for it, here and in the travel times."""
        [sensors], own = read_tables(self.layout.plan_tables, SENSORS), self.plan.station_ids_of(self.chunk)
        return sensors if own is None else sensors[sensors["station_id"].isin(own)].reset_index(drop=True)

    @cached_property
    def reader(self) -> "ArchiveReader":
        """A chunk's job sees only the time in the chunk's fingerprint. Any other job sees the whole archive."""
        from quakesieve.io.waveforms.reader import ArchiveReader

        within, span_s = None, (-math.inf, math.inf)
        if self.chunk:
            span_s = self.own_s[0] - self.plan.reach_s, self.own_s[1] + self.plan.reach_s
            within = [("start_s", "<", span_s[1]), ("end_s", ">", span_s[0])]
        files = read_table(self.layout.plan_tables / "files.parquet", FILES, within)
        return ArchiveReader(files, self.sensors, span_s)

    @cached_property
    def instruments(self) -> "Instruments":
        from quakesieve.project.instruments import read_instruments

        return read_instruments(self.layout, self.sensors, self.settings.waveforms.band_hz)

    @cached_property
    def bank(self) -> "Bank | None":
        from quakesieve.io.stores.zarr_arrays import read_arrays
        from quakesieve.templates.bank import Bank

        exists = self.settings.matching.enabled and self.layout.bank.exists()
        return Bank.from_dataset(read_arrays(self.layout.bank, "bank")) if exists else None

    @cached_property
    def events(self) -> "EventIndex":
        """Of the finished catalog."""
        from quakesieve.io.stores.event_index import EventIndex

        return EventIndex(self.layout.final_tables, self.plan.margin_s)

    @cached_property
    def travel_times(self) -> "TravelTimes":
        from quakesieve.io.stores.zarr_arrays import read_arrays
        from quakesieve.traveltimes.table import TravelTimes

        whole = TravelTimes.from_dataset(read_arrays(self.layout.travel_times, "travel_times"))
        if (own := self.plan.station_ids_of(self.chunk)) is None or tuple(own) == whole.station_ids:
            return whole
        from quakesieve.traveltimes.eikonal import for_stations

        return for_stations(whole, own)
