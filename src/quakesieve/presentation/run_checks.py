"""The checks on a run that the report and the viewer show. Their size is bounded, whatever the run's."""

import csv
import json
from typing import Any

import numpy as np
import pandas as pd
import yaml

from quakesieve.catalog.station_ids import split_channel_id, station_id
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.presentation.overview import faults
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.tables.events import DETECTOR_CALIBRATION, MATCHED_FILTER
from quakesieve.tables.matches import MATCH_CALIBRATION
from quakesieve.tables.stations import STATION_TERMS

_MOST_LISTED = 200
_MOST_PICKS = 300_000
_MOST_CELLS = 100_000
"""Of a picture of stations against time. A screen shows no more."""
_MOST_BINS, _PICKS_A_BIN = 120, 5
_CURVE_POINTS = 300


def run_checks(job: Job) -> dict[str, Any]:
    layout, record, health = job.layout, json.loads(job.layout.record.read_bytes()), faults(job)
    days = pd.read_csv(layout.channel_days, dtype={"item": str, "day": str, "reason": str}, keep_default_na=False)
    dropped = days.loc[days["status"] == "dropped", ["item", "reason"]].drop_duplicates()
    picks = job.events.picks.spread(_MOST_PICKS, ["station_id", "phase", "time", "residual_s"]).dropna()
    overlap = layout.statistics / "overlap.csv"
    return {
        "overlap": pd.read_csv(overlap) if overlap.exists() else {"found_by": [], "events": []},
        "availability": _in_columns(_availability(days, job.travel_times.station_ids)),
        "dropped": dropped.head(_MOST_LISTED),
        "droppedCount": len(dropped),
        "health": health.head(_MOST_LISTED),
        "healthCount": len(health),
        "chance": _chance(job),
        "scores": {name: _ranked_scores(job, name) for name in (*job.settings.detectors, MATCHED_FILTER)},
        "residuals": _residuals(picks, read_tables(layout.final_tables, STATION_TERMS)[0]).round(4),
        "lateness": _lateness(picks, job.travel_times.station_ids),
        "stageSeconds": _stage_seconds(layout),
        "versions": record["versions"],
        "config": yaml.safe_dump(record["settings"], sort_keys=False, allow_unicode=True),
    }


def _residuals(picks: pd.DataFrame, terms: pd.DataFrame) -> pd.DataFrame:
    keys = ["station_id", "phase"]
    grouped = picks.groupby(keys)["residual_s"]
    quartiles = {"low_s": grouped.quantile(0.25), "median_s": grouped.median(), "high_s": grouped.quantile(0.75)}
    return pd.DataFrame(quartiles).reset_index().merge(terms[[*keys, "term_s"]], on=keys, how="left")


def _lateness(picks: pd.DataFrame, station_ids: tuple[str, ...]) -> dict[str, Any]:
    """Each station's median residual in equal spans of time."""
    if not len(picks):
        return {"times": [], "values": []}
    stations = len(station_ids)
    count = int(np.clip(len(picks) // (_PICKS_A_BIN * stations), 1, min(_MOST_BINS, _MOST_CELLS // stations)))
    edges_s = np.linspace(picks["time"].min(), picks["time"].max() + 1, count + 1)
    medians = picks.groupby(["station_id", np.searchsorted(edges_s, picks["time"], "right") - 1])["residual_s"].median()
    table = medians.unstack().reindex(index=station_ids, columns=range(count))
    return {"times": edges_s, "values": table.round(3).to_numpy()}


def _in_columns(hours: pd.DataFrame) -> dict[str, Any]:
    """The mean over as many days as keep the picture small."""
    step = hours.size // _MOST_CELLS + 1
    means = hours.T.groupby(np.arange(hours.shape[1]) // step).mean().T
    return {"days": list(hours.columns[::step]), "hours": means.round(2).to_numpy()}


def _ranked_scores(job: Job, detector: str) -> dict[str, Any]:
    """How many of the events that this detector gave its score to reach each score."""
    found_by = job.events["detector"]
    own = found_by.isin([names for names in found_by.cat.categories if names.split("+")[0] == detector])
    scores = -np.sort(-job.events["score"][own].dropna().to_numpy())
    ranks = np.unique(np.geomspace(1, len(scores), _CURVE_POINTS).round().astype(int)) if len(scores) else np.arange(0)
    return {"score": scores[ranks - 1], "events": ranks}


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
    folders = {name: job.layout.detections(name, chunk) for name in job.settings.detectors}
    tables: dict[str, pd.DataFrame] = {
        name: read_tables(folder, DETECTOR_CALIBRATION)[0].dropna(axis=1, how="all")
        for name, folder in folders.items()
        if folder.exists()
    }
    matching = job.settings.matching
    if matching.enabled and job.layout.matches(chunk).exists():
        [table] = read_tables(job.layout.matches(chunk), MATCH_CALIBRATION)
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
