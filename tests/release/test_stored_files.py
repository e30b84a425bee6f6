"""What users stored with each release opens, whole, in this one."""

import json

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xarray as xr
import yaml
from zarr.storage import ZipStore

from quakesieve.api.check import check_project
from quakesieve.api.freeze import freeze_bank
from quakesieve.api.plot import plot_event
from quakesieve.catalog.compare import compare
from quakesieve.config.loading import load_settings
from quakesieve.io.stores.parquet_tables import read_table, read_tables
from quakesieve.io.stores.zarr_arrays import read_dataset, read_traces
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.io.tables.picks import read_picks
from quakesieve.io.tables.reviews import read_reviews
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.tables.events import SIGNALS
from quakesieve.tables.every_table import every_table
from quakesieve.tables.matches import MATCHES
from quakesieve.templates.bank import Bank
from quakesieve.templates.snippets import Snippets
from quakesieve.traveltimes.table import TravelTimes
from quakesieve.viewer.latest import LatestCatalog
from quakesieve.viewer.routes import application

CHUNK = "2024-03-09"


def test_every_value_of_the_config_is_kept(released_files):
    path = released_files / "project/config.yaml"
    written, loaded = yaml.safe_load(path.read_text("utf-8")), load_settings(path).model_dump(mode="json")
    assert loaded["inputs"]["stations"].endswith("archive/stations.xml")
    for name in ("waveforms", "stations", "velocity"):
        del written["inputs"][name]
    for section, values in written.items():
        kept = {key: loaded[section][key] for key in values} if isinstance(values, dict) else loaded[section]
        assert kept == values, section


def test_the_plan_and_every_table_open_whole(released_files):
    layout = Layout(released_files / "project")
    assert Plan.load(layout.plan).live_chunks == [CHUNK]
    paths = list(layout.work.rglob("*.parquet"))
    assert len(paths) >= 23
    for path in paths:
        raw = pq.read_table(path)
        if path.stem in ("pick_times", "correlation_times"):
            continue  # Only the exports were made from these, and a run writes its own in another form.
        kind = json.loads(raw.schema.metadata[b"quakesieve"])["quakesieve_kind"]
        table = next(table for table in every_table() if table.name == kind and {*raw.column_names} <= {*table.names})
        opened = read_table(path, table)
        assert list(opened) == table.names
        for name, values in raw.to_pandas().items():
            known = values.notna()
            assert opened[name][known].tolist() == values[known].tolist(), (path, name)


def test_outcomes_that_format_2_held_in_a_nan_or_a_sentence_are_recovered(reviewed_copy):
    layout = Layout(reviewed_copy / "project")
    [matches], [signals] = read_tables(layout.matches(CHUNK), MATCHES), read_tables(layout.final_tables, SIGNALS)
    assert matches.groupby("role")["evidence_against"].count().to_dict() == {"event": 4, "witness": 0}
    assert (signals["cause"] == "review").sum() == 2
    assert (signals["cause"] != "").all()


@pytest.mark.parametrize("kind", ["waveforms", "features"])
def test_traces_open_whole(released_files, kind):
    path = released_files / f"project/work/{kind}/{CHUNK}.zarr"
    traces, raw = read_traces(path, kind), xr.open_zarr(path)
    assert traces.valid.any() and list(traces.station_ids) == raw["station"].values.tolist()
    np.testing.assert_array_equal(traces.data, raw["data"])
    np.testing.assert_array_equal(traces.valid, raw["valid"])


@pytest.mark.parametrize(
    ("name", "kind", "holder"),
    [
        ("project/work/travel_times.zarr", "travel_times", TravelTimes),
        (f"project/work/snippets/{CHUNK}.zip", "snippets", Snippets),
        ("project/work/bank.zarr", "bank", Bank),
        ("bank.zarr", "bank", Bank),
    ],
)
def test_no_array_of_a_store_is_lost_or_changed(released_files, name, kind, holder):
    path = released_files / name
    raw = xr.open_zarr(ZipStore(path) if path.suffix == ".zip" else path, decode_cf=False)
    opened = holder.from_dataset(read_dataset(path, kind)).to_dataset()
    for variable in raw.variables:
        assert raw[variable].size
        np.testing.assert_array_equal(opened[variable].values.tolist(), raw[variable].values.tolist(), variable)


def test_the_results_read_back_whole(released_files):
    results = released_files / "project/results"
    events, picks = pd.read_csv(results / "catalog.csv"), pd.read_csv(results / "picks.csv")
    for name in ("catalog.csv", "catalog.xml"):
        found = read_catalog(results / name)
        assert found["event_id"].tolist() == events["event_id"].tolist()
        for column in ("latitude", "longitude", "depth_km", "magnitude"):
            np.testing.assert_allclose(found[column], events[column], atol=1e-4)
    for name in ("picks.csv", "catalog.xml"):
        assert len(read_picks(results / name)) == len(picks) > 0


def test_the_finished_project_is_checked_drawn_and_frozen_without_a_new_run(own_copy):
    layout = Layout(own_copy / "project")
    assert len(check_project(layout.root).survey.sensors) == 5
    assert freeze_bank(layout, own_copy / "again.zarr") == 5
    # The plan names the archive by where it was when the release ran.
    files = layout.plan_tables / "files.parquet"
    table = pq.read_table(files)
    paths = [str(own_copy / "archive" / path.partition("/archive/")[2]) for path in table["path"].to_pylist()]
    pq.write_table(table.set_column(0, "path", pa.array(paths, table["path"].type)), files)
    match = pd.read_csv(layout.catalog).query("detector == 'matched_filter'")["event_id"].iloc[0]
    assert plot_event(layout, match, None, 3).read_bytes().startswith(b"\x89PNG")


def assert_as_good(after, before, folder):
    """Every event is found again, or else one too close to tell from it, and no more that miss the truth.

    Format 1 has one event 7 km from its true place.
    """
    assert compare(after, before, 1.5, 10)["matched"] == len(before)
    truth = read_catalog(folder / "archive/truth.csv")
    unpaired = [len(events) - compare(events, truth, 1, 3)["matched"] for events in (after, before)]
    assert unpaired[0] <= unpaired[1]


def test_a_new_run_of_the_project_finds_the_same_events(released_files, upgraded_project):
    before, after = (
        read_catalog(one / "results/catalog.csv") for one in (released_files / "project", upgraded_project)
    )
    assert_as_good(after, before, released_files)


def test_the_frozen_bank_alone_finds_what_it_found(quakesieve, own_copy):
    inputs = [
        "--waveforms=archive/waveforms",
        "--stations=archive/stations.xml",
        "--velocity=archive/velocity_model.csv",
    ]
    settings = ["detectors=[]", "templates.bank=bank.zarr", "waveforms.rate_hz=16", "waveforms.band_hz=[1, 6]"]
    made = quakesieve("init", "new", *inputs, *(f"--set={setting}" for setting in settings), cwd=own_copy)
    assert made.returncode == 0, made.stderr
    searched = quakesieve("run", own_copy / "new", "--", "results/catalog.csv")
    assert searched.returncode == 0, searched.stderr
    before, after = (read_catalog(own_copy / name / "results/catalog.csv") for name in ("project", "new"))
    assert_as_good(after, before, own_copy)
    assert abs(compare(after, before, 0.5, 3)["magnitude_bias"]) < 0.1


def test_the_viewer_opens_its_catalog_without_a_new_run(own_copy):
    client = application(LatestCatalog(Layout(own_copy / "project")), "token").test_client()
    event_id = (own_copy / "project/results/catalog.csv").read_text().splitlines()[1].split(",")[0]
    assert client.get("/token/").status_code == 200
    for name in ("select", "page", "signals", "checks", "decide"):
        assert client.post(f"/token/{name}", json={"id": event_id, "value": "accepted"}).status_code == 200
    assert client.post("/token/event", json={"id": event_id}).json["evidence"]["for"]


def test_every_decision_of_a_review_is_read_and_applied_again(quakesieve, reviewed_copy):
    project = reviewed_copy / "project"
    decisions = read_reviews(project / "review.csv")
    assert decisions["review"].tolist() == ["rejected", "rejected", "accepted"]
    assert decisions[["label", "note"]].iloc[2].tolist() == ["blast", '=felt, "très" fort']

    review_before, catalog_before = (project / "review.csv").read_bytes(), pd.read_csv(project / "results/catalog.csv")
    (project / "results/catalog.csv").unlink()
    done = quakesieve("run", project, "--", "results/catalog.csv")
    assert done.returncode == 0, done.stderr
    assert (project / "review.csv").read_bytes() == review_before
    columns = ["event_id", "review", "label", "note"]
    pd.testing.assert_frame_equal(pd.read_csv(project / "results/catalog.csv")[columns], catalog_before[columns])
    assert pd.read_csv(project / "results/reviewed.csv")["applied_to"].tolist() == decisions["event_id"].tolist()


def test_an_event_that_a_stored_review_removed_can_be_taken_back_without_a_new_run(reviewed_copy):
    project = reviewed_copy / "project"
    client = application(LatestCatalog(Layout(project)), "token").test_client()
    rejected = read_reviews(project / "review.csv")["event_id"].iloc[0]
    assert client.post("/token/unfitted", json={}).json["count"] == 0
    assert client.post("/token/decide", json={"id": rejected, "value": "accepted"}).json["events"] == 1
    assert read_reviews(project / "review.csv")["review"].tolist() == ["accepted", "rejected", "accepted"]
