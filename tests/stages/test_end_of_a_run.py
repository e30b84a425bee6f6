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
from quakesieve.summaries.run import strong_left_out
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


def rejecting(searched, folder, event_ids):
    """The catalog and the other signals, once the user has rejected these events."""
    layout = Layout(shutil.copytree(searched.layout.root, folder))
    layout.review.write_text("event_id,review\n" + "".join(f"{name},rejected\n" for name in event_ids))
    jobs = [job for job in JobGraph(searched.plan, layout).jobs_for("catalog") if job.rule in ("merge", "catalog")]
    run_jobs(jobs, searched.plan, layout)
    return (pd.read_csv(path).set_index("event_id") for path in (layout.catalog, layout.other_signals))


def test_a_rejected_template_gives_its_matches_to_another(searched, tmp_path):
    before = pd.read_csv(searched.layout.catalog).set_index("event_id").query("detector == 'matched_filter'")
    template = before["template_id"].mode()[0]
    its_matches = before.index[before["template_id"] == template]
    after, signals = rejecting(searched, tmp_path / "p", [template])
    assert template not in {*after.index, *after["template_id"]}
    assert set(its_matches) <= {*after.index, *signals.index}
    heirs = after.loc[after.index.intersection(its_matches)]
    assert len(heirs) >= 1
    assert (heirs["depth_km"] - before["depth_km"]).abs().max() < 2
    assert set(heirs["location_method"]) == {"correlation"}


def test_matches_that_only_rejected_templates_found_are_listed_with_no_place(searched, tmp_path):
    before = pd.read_csv(searched.layout.catalog).set_index("event_id").query("detector == 'matched_filter'")
    after, signals = rejecting(searched, tmp_path / "p", searched.bank.ids)
    assert "matched_filter" not in set(after["detector"])
    assert set(signals.loc[before.index, "cause"]) == {"withdrawn_template"}
    assert signals.loc[before.index, "latitude"].isna().all()


def test_the_summary_names_the_strongest_of_the_events_that_were_left_out(searched, tmp_path):
    assert "left out" not in strong_left_out(searched.layout)
    _, signals = rejecting(searched, tmp_path / "p", searched.bank.ids)
    lost = signals.query("cause == 'withdrawn_template'")
    assert lost["false_alarms_per_day"].idxmin() in strong_left_out(Layout(tmp_path / "p"))
