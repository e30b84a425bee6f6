"""The two detectors' jobs and ``train`` on a small archive across midnight, called as the rules call them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from quakesieve.api.check import check_summary
from quakesieve.cli.init import init_project
from quakesieve.cli.train import train
from quakesieve.errors import InputError
from quakesieve.execution.startup import open_project
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.project.detectors import DETECTORS
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.stages import detect, fingerprints, travel_times
from quakesieve.synthetic.archive import write_archive
from quakesieve.synthetic.scenario import Scenario
from quakesieve.tables.events import EVENTS

pytestmark = pytest.mark.slow

MIDNIGHT_S = 1_710_028_800.0
SCENARIO = Scenario(
    stations=5, vertical_only=5, rate_hz=50, start_s=MIDNIGHT_S - 1200, duration_s=1800, events_per_hour=40,
    families=1, lone_share=0, magnitude_span=0.5, faintest_snr=25,
)  # fmt: skip


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    write_archive(SCENARIO, folder)
    return folder


def start(folder, recordings, *settings):
    inputs = (recordings / name for name in ("waveforms", "stations.xml", "velocity_model.csv"))
    init_project(folder, *inputs, None, ["region.spacing_km=4", *settings], quick=True)


def jobs_of(folder, name):
    plan = open_project(folder / "config.yaml", folder)
    travel_times.run(Job(Layout(folder), plan))
    return [Job(Layout(folder), plan, chunk=chunk, detector=name) for chunk in plan.live_chunks]


def events_of(job):
    detect.run(job)
    return read_tables(job.layout.detections(job.detector, job.chunk), EVENTS)[0]


def assert_found(events, recordings):
    late_s = events["time"].to_numpy()[:, None] - read_catalog(recordings / "truth.csv")["time"].to_numpy()
    near = (late_s > -1) & (late_s < 8)
    assert near.any(axis=1).all()
    assert near.any(axis=0).mean() >= 0.8


def test_fast_searches_across_midnight_alike_on_any_threads(tmp_path, recordings):
    start(tmp_path, recordings, "detectors=[fast]")
    jobs = jobs_of(tmp_path, "fast")
    stores = [job.layout.fingerprints(job.chunk) for job in jobs]
    assert len(stores) == 2
    assert DETECTORS["fast"].inputs(jobs[0].layout, jobs[0].plan, jobs[0].chunk) == stores
    for job in jobs:
        fingerprints.run(job)
    found = [events_of(job) for job in jobs]
    assert_found(pd.concat(found), recordings)
    fingerprints.run(replace(jobs[1], threads=3))
    pd.testing.assert_frame_equal(events_of(replace(jobs[1], threads=3)), found[1])


def test_cnn_asks_for_training_and_then_finds_the_events(tmp_path, recordings, capsys):
    pytest.importorskip("torch")
    start(tmp_path, recordings, "detectors=[cnn]", "cnn.steps=50")
    with pytest.raises(InputError, match="quakesieve train"):
        check_summary(tmp_path)
    with pytest.raises(InputError, match="--catalog"):
        train(tmp_path)
    train(tmp_path, recordings / "truth.csv", cores=2)
    assert "precision" in capsys.readouterr().out
    events = pd.concat([events_of(job) for job in jobs_of(tmp_path, "cnn")])
    assert_found(events, recordings)
    assert np.isfinite(events["false_alarms_per_day"]).all()
