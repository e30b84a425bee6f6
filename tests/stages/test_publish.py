import json
import shutil

import numpy as np
import pandas as pd

from quakesieve.config.statistics import StatisticsSettings
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.io.tables.picks import read_picks
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.stages import injection, publish
from quakesieve.tables.reference import RESULT_TABLES


def test_every_export_holds_the_catalog(project):
    results = project.folder / "results"
    events, picks = read_catalog(results / "catalog.csv"), read_picks(results / "picks.csv")
    ids, located = events["event_id"].tolist(), events.dropna(subset="latitude")
    assert len(located) > 10
    assert read_catalog(results / "catalog.xml")["event_id"].tolist() == ids
    assert pd.read_parquet(results / "exports/catalog.parquet")["event_id"].tolist() == ids
    assert [one["id"] for one in json.loads((results / "exports/catalog.geojson").read_text())["features"]] == ids
    assert json.loads((results / "statistics/summary.json").read_text())["events"] == len(ids)

    numbered = read_catalog(results / "exports/hypodd/phase.dat")
    assert events["event_id"][numbered["event_id"].astype(int) - 1].tolist() == located["event_id"].tolist()
    np.testing.assert_allclose(numbered["time"], located["time"], rtol=0, atol=1e-4)
    observations = read_picks(results / "exports/nonlinloc/picks.obs")
    assert observations["event_id"].tolist() == picks["event_id"].tolist()
    np.testing.assert_allclose(observations["time"], picks["time"], rtol=0, atol=1e-4)


def test_large_injected_events_are_found_and_tiny_ones_are_not(project, tmp_path):
    layout = Layout(tmp_path)
    shutil.copytree(project.folder / "work", layout.work)
    plan = Plan.load(layout.plan)
    settings = plan.settings.model_copy(update={"statistics": StatisticsSettings(injections=8)})
    job = Job(layout, plan.model_copy(update={"settings": settings}))
    before = {path: path.stat().st_mtime_ns for path in layout.work.rglob("*")}
    injection.run(job)
    publish.run(job)

    trials = pd.read_csv(layout.results / "statistics/injected_events.csv").sort_values("magnitude")
    assert len(trials) == 8
    assert (trials["detected"].iloc[0], trials["detected"].iloc[-1]) == (0, 1)
    assert (trials["found"] >= trials["detected"]).all()
    assert all(path.stat().st_mtime_ns == time_ns for path, time_ns in before.items())


def test_the_result_files_have_the_columns_that_the_manual_lists(project):
    for file, table in RESULT_TABLES.items():
        listed = set(table.names) ^ {"station_id", "network", "station"} if "station_id" in table.names else table.names
        assert sorted(pd.read_csv(project.folder / "results" / file).columns) == sorted(listed)
