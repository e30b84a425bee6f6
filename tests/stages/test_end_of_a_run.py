"""From the stored events and matches to the results, whatever the periods and the tiles."""

import shutil

import numpy as np
import pandas as pd
import pytest

from quakesieve.api.in_process import run_jobs
from quakesieve.execution.startup import open_project
from quakesieve.io.stores.parquet_tables import count_rows, file_of
from quakesieve.project.graph import JobGraph
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.project.periods import periods
from quakesieve.relocation import tiles
from quakesieve.stages.shared import stored_matches
from quakesieve.tables.events import PICKS

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def searched(new_project, tmp_path_factory):
    """A finished project of twelve chunks, each of one minute."""
    layout = Layout(new_project(tmp_path_factory.mktemp("searched") / "p", f"period.chunk_hours={1 / 60}"))
    plan = open_project(layout.root / "config.yaml", layout.root)
    run_jobs(JobGraph(plan, layout).jobs_for("publish"), plan, layout)
    return Job(layout, plan)


def ended_again(searched, folder, **compute):
    layout = Layout(shutil.copytree(searched.layout.root, folder))
    changes = {"compute": searched.settings.compute.model_copy(update=compute)}
    plan = searched.plan.model_copy(update={"settings": searched.settings.model_copy(update=changes)})
    rules = ("health", "station_terms", "links", "relocate", "calibrate", "merge", "catalog", "publish")
    jobs = [job for job in JobGraph(plan, layout).jobs_for("publish") if job.rule in rules]
    run_jobs(jobs, plan, layout)
    return Job(layout, plan)


def assert_same_results(ours, theirs):
    for name in ("catalog.csv", "picks.csv", "other_signals.csv", "amplitudes.csv", "exports/hypodd/dt.cc"):
        assert (ours.results / name).read_bytes() == (theirs.results / name).read_bytes(), name


@pytest.mark.parametrize("minutes", [1, 5])
def test_the_length_of_the_periods_changes_no_byte(searched, tmp_path, minutes):
    again = ended_again(searched, tmp_path / "p", merge_days=minutes / 1440)
    assert len(periods(again.plan)) > len(periods(searched.plan))
    assert sorted(path.name for path in (again.layout.work / "merged").iterdir()) == list(periods(again.plan))
    assert_same_results(again.layout, searched.layout)


def test_the_events_at_the_seams_of_stretches_keep_their_correlation_times(searched, tmp_path, monkeypatch):
    monkeypatch.setattr(stored_matches, "_ROWS_A_STRETCH", 1)
    again = ended_again(searched, tmp_path / "p")
    assert_same_results(again.layout, searched.layout)
    catalog = pd.read_csv(again.layout.catalog)
    placed = 1 + np.flatnonzero((catalog["detector"] == "matched_filter") & (catalog["correlation"] > 0.3))
    lines = (again.layout.exports / "hypodd/dt.cc").read_text().splitlines()
    assert len(placed) >= 3
    assert {int(line.split()[1]) for line in lines if line.startswith("#")} >= set(placed)


def test_a_relocation_in_tiles_keeps_every_event_and_pick(searched, tmp_path, monkeypatch):
    picks = count_rows(file_of(searched.layout.located, PICKS), PICKS)
    monkeypatch.setattr(tiles, "MOST_ROWS", searched.settings.relocation.neighbours * (picks - 1))
    again = ended_again(searched, tmp_path / "p")
    ours, theirs = (pd.read_csv(job.layout.catalog).set_index("event_id") for job in (again, searched))
    assert sorted(ours.index) == sorted(theirs.index)
    assert 0 < (ours["depth_km"] - theirs["depth_km"]).abs().median() < 0.5
    assert len(pd.read_csv(again.layout.picks)) == len(pd.read_csv(searched.layout.picks))
