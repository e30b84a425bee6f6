"""What a stage is given."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from quakesieve.config.settings import Settings
from quakesieve.io.stores.parquet_tables import read_table, read_tables
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan

if TYPE_CHECKING:
    from quakesieve.io.waveforms.reader import ArchiveReader
    from quakesieve.merging.candidates import Resolution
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
        return read_tables(self.layout.plan_tables, "sensors")[0]

    @cached_property
    def reader(self) -> "ArchiveReader":
        """A chunk's job sees only the files in the chunk's fingerprint. Any other job sees the whole archive."""
        from quakesieve.io.waveforms.reader import ArchiveReader

        within = None
        if self.chunk:
            start_s, end_s = self.own_s[0] - self.plan.reach_s, self.own_s[1] + self.plan.reach_s
            within = [("start_s", "<", end_s), ("end_s", ">", start_s)]
        return ArchiveReader(read_table(self.layout.plan_tables / "files.parquet", "files", within), self.sensors)

    @cached_property
    def instruments(self) -> "Instruments":
        from quakesieve.project.instruments import read_instruments

        return read_instruments(self.layout, self.sensors, self.settings.waveforms.band_hz)

    @cached_property
    def travel_times(self) -> "TravelTimes":
        from quakesieve.io.stores.zarr_arrays import read_arrays
        from quakesieve.traveltimes.table import TravelTimes

        return TravelTimes.from_dataset(read_arrays(self.layout.travel_times, "travel_times"))
