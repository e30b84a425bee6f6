"""Templates from an existing catalog: the stages, called in this process on one small synthetic project."""

import shutil
from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
from matching_scene import Scene

from quakesieve.api.init import create_project
from quakesieve.catalog.detections import Detections
from quakesieve.config.loading import Given
from quakesieve.errors import InputError
from quakesieve.execution.startup import open_project
from quakesieve.io.exports.csv_files import write_catalog, write_picks
from quakesieve.io.exports.quakeml import write_quakeml
from quakesieve.io.stores.parquet_tables import read_tables, write_tables
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.project.checksums import of_named_files
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.synthetic.archive import write_archive
from quakesieve.synthetic.scenario import Scenario
from quakesieve.tables.events import EVENTS, GIVEN_EVENTS, GIVEN_PICKS, PICKS

pytestmark = pytest.mark.slow

SCENARIO = Scenario(stations=6, rate_hz=50, duration_s=360, events_per_hour=100, families=1, faintest_snr=10)
END_OF_A_RUN = ("health", "station_terms", "links", "relocate", "calibrate", "merge", "catalog")
ORIGIN = ["event_id", "time", "latitude", "longitude", "depth_km", "magnitude"]


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("given")
    write_archive(SCENARIO, folder)
    return folder


def new_project(archive, folder, given):
    files = {"waveforms": "waveforms", "stations": "stations.xml", "velocity": "velocity_model.csv"}
    inputs = {name: str(archive / file) for name, file in files.items()}
    return create_project(folder, given | Given({"inputs": inputs, "region": {"spacing_km": 3}}), quick=True)


def run(job, *stages):
    for stage in stages:
        part = {"links": job.chunk, "merge": job.chunk, "relocate": "0"}.get(stage, "")
        import_module(f"quakesieve.stages.{stage}").run(replace(job, part=part))


@pytest.fixture(scope="module")
def prepared(archive):
    folder = archive / "project"
    new_project(archive, folder, Given({"detectors": [], "templates": {"catalog": str(archive / "truth.csv")}}))
    plan = open_project(folder / "config.yaml", folder)
    job = Job(Layout(folder), plan, chunk=plan.live_chunks[0])
    run(job, "travel_times", "waveforms")
    return job


@pytest.fixture
def job_with(prepared, tmp_path):
    def make(detectors=(), **templates):
        shutil.copytree(prepared.layout.root, tmp_path / "p", dirs_exist_ok=True)
        changes = {"detectors": detectors, "templates": prepared.settings.templates.model_copy(update=templates)}
        plan = prepared.plan.model_copy(update={"settings": prepared.settings.model_copy(update=changes)})
        return Job(Layout(tmp_path / "p"), plan, chunk=prepared.chunk)

    return make


@pytest.fixture(scope="module")
def truth(archive):
    return read_catalog(archive / "truth.csv")[ORIGIN].round(dict.fromkeys(ORIGIN[2:], 3))


def test_a_catalog_alone_makes_templates_and_what_it_cannot_use_is_reported(job_with, truth, tmp_path, caplog):
    strays = pd.concat([truth[:1]] * 3).assign(event_id=["far", "early", "nowhere"])
    strays["latitude"] += [5, 0, np.nan]
    strays["time"] -= [0, 86400, 0]
    listed = truth.nlargest(2, "magnitude").sort_values("time").assign(magnitude=[7.7, np.nan])
    write_catalog(tmp_path / "c.csv", EVENTS.make(pd.concat([listed, strays])))
    job = job_with(catalog=tmp_path / "c.csv")
    run(job, "given", "events", "bank", "given_report", "match", *END_OF_A_RUN)

    catalog = read_catalog(job.layout.catalog)
    kept = catalog[catalog["detector"] == "catalog"]
    assert kept[ORIGIN[:-1]].values.tolist() == listed[ORIGIN[:-1]].values.tolist()
    assert kept["magnitude"].iloc[0] == 7.7
    assert np.isfinite(kept["magnitude"].iloc[1])
    assert (catalog["detector"] == "matched_filter").sum() >= 2
    status = pd.read_csv(job.layout.template_catalog).set_index("event_id")["status"]
    assert status[["far", "early", "nowhere"]].tolist() == ["outside the region", "no data", "no time or epicentre"]
    assert "template" in status[listed["event_id"]].tolist()
    assert "3 of the 5 events" in caplog.text


def test_a_catalog_joins_a_detector_that_gives_only_times(job_with, truth, tmp_path):
    first, second = (row for _, row in truth.nlargest(2, "magnitude").sort_values("time").iterrows())
    write_catalog(tmp_path / "c.csv", EVENTS.make([first]))
    job = job_with(("wceds",), catalog=tmp_path / "c.csv")
    times_s = [first["time"] + 2, second["time"] + 2, SCENARIO.start_s + SCENARIO.duration_s + 20]
    triggers = EVENTS.make({"event_id": ["a", "b", "c"], "time": times_s, "detector": "wceds"})
    write_tables(job.layout.detections("wceds", job.chunk), {EVENTS: triggers, PICKS: PICKS.make()})
    run(job, "given", "events", "bank", "match", *END_OF_A_RUN)

    catalog = read_catalog(job.layout.catalog).set_index("event_id")
    given, placed, lost = (catalog.loc[name] for name in (first["event_id"], "b", "c"))
    assert (given["detector"], given["time"], given["depth_km"]) == ("catalog+wceds", first["time"], first["depth_km"])
    assert given["n_picks"] >= 5
    assert placed["time"] == pytest.approx(second["time"], abs=0.5)
    assert (lost["location_method"], lost["time"]) == ("none", times_s[2])
    assert "a" not in catalog.index


@pytest.mark.parametrize("form", ["quakeml", "tables"])
def test_picks_come_from_the_catalog_or_a_table_beside_it(job_with, prepared, truth, tmp_path, form, caplog):
    events = EVENTS.make(truth[:1])
    stations = [prepared.sensors["station_id"][0], "ZZ.GONE"]
    picks = {"event_id": events["event_id"][0], "station_id": stations, "phase": "S", "time": events["time"][0] + 4.25}
    if form == "quakeml":
        write_quakeml(tmp_path / "c.xml", [Detections(events, PICKS.make(picks))])
        job = job_with(catalog=tmp_path / "c.xml")
    else:
        write_catalog(tmp_path / "c.csv", events)
        write_picks(tmp_path / "p.csv", PICKS.make(picks))
        job = job_with(catalog=tmp_path / "c.csv", picks=tmp_path / "p.csv")
    run(job, "given")
    read, picked = read_tables(job.layout.existing_catalog, GIVEN_EVENTS, GIVEN_PICKS)
    assert read["event_id"].tolist() == picked["event_id"].tolist() == events["event_id"].tolist()
    assert picked["time"][0] == pytest.approx(picks["time"], abs=1e-3)
    assert "ZZ.GONE" in caplog.text


def test_a_catalog_with_nothing_to_use_or_no_file_is_refused(job_with, truth, tmp_path):
    with pytest.raises(InputError, match="not a file"):
        of_named_files(job_with(catalog=tmp_path / "c.csv").settings, "templates.catalog")
    write_catalog(tmp_path / "c.csv", EVENTS.make(truth.assign(latitude=-truth["latitude"])))
    with pytest.raises(InputError, match="outside the region"):
        run(job_with(catalog=tmp_path / "c.csv"), "given")


def test_the_rules_see_the_files_content_and_not_its_name(job_with, truth, tmp_path):
    for name, events in (("a", truth), ("b", truth), ("c", truth[1:])):
        write_catalog(tmp_path / name, EVENTS.make(events))
    a, b, c = (of_named_files(job_with(catalog=tmp_path / name).settings, "templates.catalog") for name in "abc")
    assert a == b != c


def test_overlapping_events_each_find_themselves():
    scene = Scene(200).add(50, 20, known=True).add(50.9, 20, "b", known=True).add(120, 20, known=True)
    scene.report(120.3, "a2")
    bank = scene.bank(group_correlation=1)
    matches = scene.match(bank).detections
    assert len(bank) == 4
    own = np.isclose(
        matches["reference_s"], matches["template_id"].map(bank.events.set_index("event_id")["reference_s"]), 0, 1e-3
    )
    assert sorted(matches["template_id"][own]) == ["e0", "e1", "e2", "e3"]


def test_s_windows_may_start_earlier_than_p_windows():
    bank = Scene(200).add(50, 20, known=True).bank(length_s=8, lead_s=1, s_lead_s=4)
    windows = bank.windows[0]
    lead_s = bank.window_arrivals_s(np.array([0]))[0] - windows["moveout"] / bank.rate_hz
    assert set(windows["phase"]) == {0, 1}
    assert lead_s == pytest.approx(np.where(windows["phase"], 4, 1), abs=0.011)
