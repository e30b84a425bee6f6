"""Once: the report."""

import csv
import json

import numpy as np
import pandas as pd

from quakesieve.catalog.schema import MATCHED_FILTER, among
from quakesieve.catalog.station_ids import split_channel_id, station_id
from quakesieve.io.atomic import write_text
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.io.stores.stored_catalog import StoredCatalog
from quakesieve.project.layout import Layout
from quakesieve.report.contents import ReportData, residual_table
from quakesieve.report.page import render
from quakesieve.stages.shared.figure_data import read_figure_data
from quakesieve.stages.shared.job import Job
from quakesieve.stages.shared.record_sections import read_sections

_SAMPLED_OF_EACH_KIND = 6
_STATIONS = 8
_MOST_RESIDUAL_EVENTS = 20_000


def run(job: Job) -> None:
    write_text(job.layout.report, render(_gather(job)))


def _gather(job: Job) -> ReportData:
    layout, shown = job.layout, read_figure_data(job)
    terms, health = read_tables(layout.final_tables, "station_terms", "station_health")
    sample, stored = _sample(shown.events), StoredCatalog(layout.final_tables)
    shown_ids, located = sample["event_id"], shown.events["event_id"][shown.events["detector"] != MATCHED_FILTER]
    wanted = pd.concat([shown_ids, located.iloc[:: len(located) // _MOST_RESIDUAL_EVENTS + 1]])
    picks = pd.concat(part[among(part["event_id"], wanted)] for part in stored.table("picks"))
    days = pd.read_csv(layout.channel_days, dtype={"item": str, "day": str, "reason": str}, keep_default_na=False)
    return ReportData(
        **vars(shown),
        overlap=pd.read_csv(layout.statistics / "overlap.csv"),
        availability=_availability(days, job.travel_times.station_ids),
        dropped=days.loc[days["status"] == "dropped", ["item", "reason"]].drop_duplicates(),
        health=health,
        chance=_chance(job),
        residuals=residual_table(picks, terms),
        stage_seconds=_stage_seconds(layout),
        searched_s=sum(chunk.searched_s for chunk in job.plan.chunks.values()),
        record=json.loads(layout.record.read_bytes()),
        sections=list(read_sections(job, sample, picks, _STATIONS)),
    )


def _sample(events: pd.DataFrame) -> pd.DataFrame:
    """The largest events, the least certain of the detected and of the matched, and an even spread of the rest."""
    matched = events["detector"] == MATCHED_FILTER
    doubtful = [part.nsmallest(_SAMPLED_OF_EACH_KIND, "probability") for _, part in events.groupby(matched)]
    spread = events.iloc[np.linspace(0, len(events) - 1, min(_SAMPLED_OF_EACH_KIND, len(events))).astype(int)]
    chosen = pd.concat([events.nlargest(_SAMPLED_OF_EACH_KIND, "magnitude"), *doubtful, spread])
    return chosen.drop_duplicates("event_id").sort_values("time")


def _availability(days: pd.DataFrame, station_ids: tuple[str, ...]) -> pd.DataFrame:
    """The hours of each station's best channel."""
    used = days[days["status"] == "used"]
    # A code that a spreadsheet would take for a formula was written with an apostrophe before it.
    stations = {item: station_id(*split_channel_id(item.removeprefix("'"))[:2]) for item in used["item"].unique()}
    seconds = pd.to_numeric(used["usable_s"], errors="coerce").fillna(pd.to_numeric(used["chosen_s"]))
    hours = (seconds / 3600).groupby([used["item"].map(stations), used["day"]]).max().unstack()
    return hours.reindex(index=station_ids, columns=sorted(set(days["day"]) - {""})).fillna(0)


def _chance(job: Job) -> dict[str, pd.DataFrame]:
    """Of the longest chunk; where several are as long, the middle one."""
    longest_s = max(chunk.searched_s for chunk in job.plan.chunks.values())
    names = [name for name, chunk in job.plan.chunks.items() if chunk.searched_s == longest_s]
    chunk = names[len(names) // 2]
    tables: dict[str, pd.DataFrame] = {
        name: read_tables(job.layout.detections(name, chunk), "calibration")[0] for name in job.settings.detectors
    }
    matching = job.settings.matching
    if matching.enabled:
        [table] = read_tables(job.layout.matches(chunk), "calibration")
        if matching.threshold == "calibrated" and len(table):
            # The table ends at the best decoy; the fitted curve goes on to the threshold.
            end = table.tail(1).assign(observed_per_day=0.0, false_alarms_per_day=matching.false_alarms_per_day)
            table = pd.concat([table, end.assign(score=end["threshold"])]).sort_values("score")
        tables[MATCHED_FILTER] = table
    return tables


def _stage_seconds(layout: Layout) -> dict[str, float]:
    """Wall time summed over each rule's jobs, in the order in which the rules first finished one."""
    seconds: dict[str, float] = {}
    for path in sorted(layout.logs.rglob("*.benchmark.tsv"), key=lambda path: path.stat().st_mtime):
        stage = path.relative_to(layout.logs).parts[0].removesuffix(".benchmark.tsv")
        with path.open(newline="") as file:
            seconds[stage] = seconds.get(stage, 0) + sum(
                float(row["s"]) for row in csv.DictReader(file, delimiter="\t")
            )
    return seconds
