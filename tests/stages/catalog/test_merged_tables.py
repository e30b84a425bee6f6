"""The final catalog, from detected events and matches to its files."""

import numpy as np
import pandas as pd
import pytest
from matching_scene import PLACES_KM, Scene
from synthetic_picks import box

from quakesieve.catalog.detections import Detections
from quakesieve.catalog.signals import repeats
from quakesieve.config.settings import Settings
from quakesieve.io.exports.csv_files import write_catalog, write_picks
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.merging.tie_times import arrival_differences, correlation_times
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.stages.catalog.merged_tables import write_merged
from quakesieve.stages.catalog.relocation import with_double_differences, with_station_terms
from quakesieve.stages.shared.job import Job
from quakesieve.tables.events import CATALOG, CATALOG_PICKS
from quakesieve.tables.matches import ARRIVAL_DIFFERENCES

NOTHING = Detections.empty()


@pytest.fixture(scope="module")
def searched():
    """A template, two repeats, a large event listed twice, and a trigger with no position; searched in two chunks."""
    scene = Scene(700).add(30, 100, known=True)
    bank = scene.bank()
    scene.add(130, 10, "a2").add(430, 10, "a2")
    scene.report(250, "west", magnitude=6.0, magnitude_type="ML").report(251.5, "west", magnitude=6.2)
    scene.known.append({"event_id": "u", "time": scene.start_s + 600, "detector": "fast", "location_method": "none"})
    chunks = [scene.match(bank, (scene.start_s + low, scene.start_s + low + 350)) for low in (0, 350)]
    return scene, bank, chunks


def finished(folder, scene, detected, chunks, bank):
    settings = Settings(inputs=dict.fromkeys(("waveforms", "stations", "velocity"), "."), region=box(50, 20, 1))
    job = Job(Layout(folder), Plan(settings=settings, chunks={}, margin_s=0, reach_s=0, seam_s=0, fingerprints={}))
    vars(job)["travel_times"] = scene.travel_times
    relocated = with_double_differences(job, with_station_terms(job, detected)[0], chunks, bank)
    return write_merged(job, folder, relocated.detections, NOTHING, relocated, chunks, bank), job.layout


def test_the_streamed_files_hold_each_earthquake_once_and_agree_with_the_tables(searched, tmp_path):
    scene, bank, chunks = searched
    written, layout = finished(tmp_path, scene, scene.detected, chunks, bank)
    events, picks, times = read_tables(tmp_path, CATALOG, CATALOG_PICKS, ARRIVAL_DIFFERENCES)
    np.testing.assert_allclose(scene.after_s(events), [30, 130, 250, 430, 600], atol=0.01)
    assert events["location_method"].tolist() == ["", "correlation", "", "correlation", "none"]
    assert events["magnitude"][2] == 6.2
    assert repeats(written.signals)[["event_id", "same_as", "reason"]].to_numpy().tolist() == [["e2", "e1", "rupture"]]
    for write, table, path in ((write_catalog, events, layout.catalog), (write_picks, picks, layout.picks)):
        write(tmp_path / "whole.csv", table)
        assert path.read_bytes() == (tmp_path / "whole.csv").read_bytes()
    near_s = scene.travel_times.times_s([PLACES_KM["a2"], PLACES_KM["a"]])
    own = times[times["first_id"] == events["event_id"][1]]
    assert set(own["second_id"]) == {"e0"}
    np.testing.assert_allclose(
        own["later_s"] - (events["time"][1] - events["time"][0]), (near_s[0] - near_s[1]).ravel(), atol=0.005
    )


def test_a_bank_from_elsewhere_needs_no_detected_event(searched, tmp_path):
    scene, bank, chunks = searched
    assert len(finished(tmp_path, scene, NOTHING, chunks, bank)[0].times_s) == 3
    assert not len(finished(tmp_path, scene, NOTHING, [], bank)[0].times_s)
    assert pd.read_csv(tmp_path / "results/catalog.csv").empty


def test_a_detected_event_that_a_template_matches_is_linked_to_it_about_their_own_origins(searched):
    scene, bank, chunks = searched
    late = chunks[0]._replace(detections=chunks[0].detections.assign(role="witness", confirms="late"))
    origins_s = scene.start_s + pd.Series({"e0": 30.1, "late": 130.3})
    links = correlation_times(arrival_differences(late, bank, detected=True), origins_s, origins_s)
    assert set(zip(links["first_id"], links["second_id"], strict=True)) == {("late", "e0")}
    near_s = scene.travel_times.times_s([PLACES_KM["a2"], PLACES_KM["a"]])
    np.testing.assert_allclose(links["dt_s"], (near_s[0] - near_s[1]).ravel() - 0.2, atol=0.005)
