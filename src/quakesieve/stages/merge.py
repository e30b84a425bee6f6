"""For each period: the matches placed, sized and merged with the detected events.

A verdict near the edge of a period depends on what lies beyond it. So a margin of the neighbours is merged as well, and
the result is then cut to the period by origin time.
"""

import pandas as pd

from quakesieve.calibration.probability import ChanceShare
from quakesieve.calibration.run_probabilities import MatchCensus, of_matches
from quakesieve.catalog.detections import Detections
from quakesieve.catalog.matches import Matches
from quakesieve.io.stores.appending import appending_tables
from quakesieve.io.stores.parquet_tables import Filters, file_of, read_table, read_tables
from quakesieve.magnitudes.relative_calibration import RelativeCalibration
from quakesieve.merging.merge import merge, merge_margin_s
from quakesieve.project.job import Job
from quakesieve.project.periods import Period, periods
from quakesieve.project.plan import Chunk
from quakesieve.project.withdrawn import withdrawn_templates
from quakesieve.relocation.lags import Offsets
from quakesieve.relocation.match_positions import place_some
from quakesieve.relocation.template_origins import TemplateOrigins
from quakesieve.relocation.tie_times import matched_differences
from quakesieve.stages.shared.stored_matches import StoredMatches
from quakesieve.tables.declaration import Table
from quakesieve.tables.events import CATALOG, CATALOG_PICKS, EVENTS, PICKS, SIGNALS
from quakesieve.tables.matches import ARRIVAL_DIFFERENCES
from quakesieve.tables.pipeline import (
    CHANCE_SHARES,
    DATED_PICKS,
    MAGNITUDE_CORRECTION,
    OTHER_ARRIVALS,
    TEMPLATE_ACTIVITY,
    TEMPLATE_EVENTS,
)
from quakesieve.templates.other_arrivals import with_arrivals_of_table
from quakesieve.templates.withdrawal import GivenBack, given_back


def run(job: Job) -> None:
    merger = _Merger(job)
    tables = CATALOG, CATALOG_PICKS, SIGNALS, ARRIVAL_DIFFERENCES
    with appending_tables(job.layout.merged(job.part), *tables) as append:
        for stretch in merger.stored.stretches(periods(job.plan)[job.part]):
            for table, rows in merger.tables_of(stretch).items():
                append[table](table.select(rows))


class _Merger:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.stored = StoredMatches(job)
        templates, other_arrivals, steps, activity, correction = read_tables(
            job.layout.calibrated,
            TEMPLATE_EVENTS,
            OTHER_ARRIVALS,
            CHANCE_SHARES,
            TEMPLATE_ACTIVITY,
            MAGNITUDE_CORRECTION,
        )
        bank = with_arrivals_of_table(self.stored.bank, other_arrivals)
        self.sources = TemplateOrigins(bank, templates, job.travel_times)
        chance = ChanceShare(steps["up_to_per_day"].to_numpy(), steps["share"].to_numpy())
        self.census = MatchCensus(chance, activity["real_per_day"].to_numpy())
        self.correction = RelativeCalibration(*correction.iloc[0])
        self.withdrawn = withdrawn_templates(job.layout, bank)
        self.margin_s = merge_margin_s(self.sources)

    def tables_of(self, stretch: Period) -> dict[Table, pd.DataFrame]:
        start_s = stretch.start_s - self.margin_s
        end_s = stretch.end_s + self.margin_s
        within_reach = stretch.chunks_within(self.job.plan, self.margin_s)
        by_chunk = {chunk.name: self._judged(chunk) for chunk in within_reach}
        own_matches = Matches.joined(by_chunk[chunk.name].matches for chunk in stretch.chunks)
        differences = matched_differences(own_matches, self.stored.bank)

        matches, offsets = self._placed(Matches.joined(each.matches for each in by_chunk.values()), start_s, end_s)
        detected = self._detected(start_s, end_s)
        merged = merge(detected.contenders(), matches, offsets, self.sources, self.job.resolution)

        catalog = Detections(merged.events, merged.picks).where(self._belong(merged.events, stretch))
        orphans = [each.orphans for each in by_chunk.values()]
        signals = SIGNALS.joined([SIGNALS.select(detected.other_signals().events), merged.signals, *orphans])
        signals = signals[self._belong(signals, stretch)].sort_values("time", kind="stable")
        return {
            CATALOG: catalog.events,
            CATALOG_PICKS: catalog.picks,
            SIGNALS: signals,
            ARRIVAL_DIFFERENCES: differences,
        }

    def _judged(self, chunk: Chunk) -> GivenBack:
        """The chunk's matches with their probabilities, once the withdrawn templates have given theirs back."""
        assert chunk.own_s
        matches, orphans = self.stored.of_chunk(chunk), SIGNALS.make()
        # Without reserves no match could be judged anew, so older matches stay until they are sought again.
        if self.withdrawn and self.stored.has_reserves(chunk):
            matches, orphans = given_back(matches, self.stored.reserves_of_chunk(chunk), self.withdrawn)
        template = self.stored.bank.rows_of(matches.detections["template_id"])
        judged = of_matches(matches.detections, template, chunk.own_s, self.census, self.job.plan.searched_days)
        return GivenBack(matches._replace(detections=judged), orphans)

    def _placed(self, matches: Matches, start_s: float, end_s: float) -> tuple[Matches, Offsets]:
        """The matches of this span with their final magnitudes, and their offsets."""
        is_within = matches.detections["reference_s"].between(start_s, end_s).to_numpy()
        offsets = place_some(matches, is_within, self.sources)
        matches = matches.untied().take(is_within)
        return matches._replace(detections=self.correction.corrected(matches.detections)), offsets

    def _detected(self, start_s: float, end_s: float) -> Detections:
        def read(table: Table, column: str) -> pd.DataFrame:
            within: Filters = [(column, ">=", start_s), (column, "<", end_s)]
            return read_table(file_of(self.job.layout.calibrated, table), table, within)

        return Detections(read(EVENTS, "time"), PICKS.select(read(DATED_PICKS, "origin_s")))

    def _belong(self, events: pd.DataFrame, stretch: Period) -> pd.Series:
        """Detectors search a little beyond the user's period, and location may move an origin out of it."""
        return stretch.holds(events) & self.job.settings.period.holds(events["time"])
