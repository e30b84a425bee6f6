"""The matches of a run, as the rules after ``match`` read them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import among
from quakesieve.catalog.matches import RESERVE_TABLES, Matches
from quakesieve.health.spoilt import without_mistimed_lags
from quakesieve.io.stores.parquet_tables import count_rows, file_of, read_table, read_tables
from quakesieve.project.job import Job
from quakesieve.project.periods import Period
from quakesieve.project.plan import Chunk
from quakesieve.tables.declaration import Table
from quakesieve.tables.events import EVENTS
from quakesieve.tables.matches import LAGS, MATCHES, RESERVES, TIE_LAGS, TIES
from quakesieve.tables.pipeline import MATCH_THRESHOLD, SPOILING_FAULTS
from quakesieve.templates.bank import Bank

_ROWS_A_STRETCH = 5_000
"""With this many events and matches, the fixed cost of a step with tables no longer counts."""


class StoredMatches:
    """Reads the matches that pass the run's threshold, without the lags that a station's fault has spoilt."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.bank = Bank.empty() if job.bank is None else job.bank
        [self._faults] = read_tables(job.layout.health, SPOILING_FAULTS)
        self._least_score = 0.0
        if job.plan.finds_slope_break:
            self._least_score = read_table(job.layout.match_threshold, MATCH_THRESHOLD)["least_plain_score"].item()

    def detections(self) -> Iterator[pd.DataFrame]:
        """Each chunk's table of ``MATCHES`` alone."""
        for chunk in self._job.plan.live_chunks if len(self.bank) else ():
            [table] = read_tables(self._job.layout.matches(chunk), MATCHES)
            yield table[self._pass(table)]

    def of_chunk(self, chunk: Chunk) -> Matches:
        return self._read(chunk, (MATCHES, LAGS, TIES, TIE_LAGS))

    def has_reserves(self, chunk: Chunk) -> bool:
        """The matches that formats 1 and 2 stored have none."""
        return file_of(self._job.layout.matches(chunk.name), RESERVES).exists()

    def reserves_of_chunk(self, chunk: Chunk) -> Matches:
        return self._read(chunk, RESERVE_TABLES)

    def _read(self, chunk: Chunk, tables: tuple[Table, ...]) -> Matches:
        if not len(self.bank):
            return Matches.empty()
        detections, lags, ties, tie_lags = read_tables(self._job.layout.matches(chunk.name), *tables)
        matches = Matches(detections, lags, Matches.empty().calibration, ties, tie_lags)
        kept = self._pass(detections) & self._are_current(detections)
        ties_kept = self._are_current(ties)
        if not (kept.all() and ties_kept.all()):
            matches = matches.take(kept, ties_kept)
        return without_mistimed_lags(matches, self.bank, self._faults)

    def stretches(self, period: Period) -> list[Period]:
        """The period in parts that are small enough to hold. A chunk is never divided."""
        groups: list[list[Chunk]] = []
        rows = _ROWS_A_STRETCH
        for chunk in period.chunks:
            if rows >= _ROWS_A_STRETCH:
                groups.append([])
                rows = 0
            groups[-1].append(chunk)
            rows += self._count_rows(chunk)
        return period.divided(groups)

    def _count_rows(self, chunk: Chunk) -> int:
        layout = self._job.layout
        matches = count_rows(file_of(layout.matches(chunk.name), MATCHES), MATCHES) if len(self.bank) else 0
        events = count_rows(file_of(layout.events(chunk.name), EVENTS), EVENTS) if self._job.plan.finds_events else 0
        return matches + events

    def _pass(self, detections: pd.DataFrame) -> NDArray[np.bool_]:
        is_too_low = detections["plain_score"].to_numpy() < self._least_score
        return ~is_too_low if self._least_score else np.ones(len(detections), bool)

    def _are_current(self, table: pd.DataFrame) -> NDArray[np.bool_]:
        """While a run follows an archive, a chunk may still hold matches of templates that have since been cut anew."""
        if self._job.plan.old_chunks_at_once is None:
            return np.ones(len(table), bool)
        return among(table["template_digest"], self.bank.digests).to_numpy()
