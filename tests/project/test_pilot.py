"""``init`` with its pilot, on synthetic archives."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from quakesieve.api.init import create_project
from quakesieve.config.loading import Given, load_settings
from quakesieve.io.velocity.models import read_velocity
from quakesieve.project.pilot import sample
from quakesieve.synthetic.archive import write_archive
from quakesieve.synthetic.medium import Medium
from quakesieve.synthetic.recording import World
from quakesieve.synthetic.scenario import Scenario

pytestmark = pytest.mark.slow
BUSY = Scenario(rate_hz=50, duration_s=900, events_per_hour=160, lone_share=1, faintest_snr=8, model_error=0)
DEPTHS_KM = np.array([2.0, 5, 8])


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    write_archive(BUSY, folder := tmp_path_factory.mktemp("busy"))
    return folder


def init(archive, folder, velocity=None, quick=False, **sections):
    inputs = {"waveforms": archive / "waveforms", "stations": archive / "stations.xml", "velocity": velocity}
    given = {"inputs": {name: str(path) for name, path in inputs.items() if path}}
    project = create_project(folder, Given(given | sections), quick=quick, cores=1)
    assert load_settings(folder / "config.yaml") == project.plan.settings
    return project


def assert_true(path):
    vp_km_s, vs_km_s = read_velocity(path).speeds_km_s(DEPTHS_KM).T
    np.testing.assert_allclose(vp_km_s, Medium.of(BUSY).vp_km_s(DEPTHS_KM), rtol=0.03)
    np.testing.assert_allclose(vp_km_s / vs_km_s, Medium.of(BUSY).vp_vs, rtol=0.03)


def test_with_no_model_one_is_fitted_to_windows_of_the_archive_and_what_the_user_set_stays(busy, tmp_path, monkeypatch):
    monkeypatch.setattr(sample, "_FEWEST_VALUES", 650_000)
    (tmp_path / "velocity_model.csv").write_text("mine")
    project = init(busy, tmp_path, waveforms={"band_hz": [2, 15]}, region={"depth_km": [0, 20]})
    assert (project.plan.settings.waveforms.band_hz, project.plan.settings.region.depth_km) == ((2, 15), (0, 20))
    assert "searched 7 minutes" in project.reasons[""]
    assert_true(tmp_path / "velocity_model.csv")
    assert (tmp_path / "velocity_model.csv.1.old").read_text() == "mine"


def test_a_model_that_is_far_off_stays_with_a_warning_and_a_better_one_beside_it(busy, tmp_path, caplog):
    (pd.read_csv(busy / "velocity_model.csv") * [1, 0.85, 0.85]).to_csv(
        slow := tmp_path / "velocity_model.csv", index=False
    )
    text = slow.read_text()
    assert init(busy, tmp_path, slow, waveforms={"band_hz": [2, 15]}).plan.settings.inputs.velocity == slow
    assert slow.read_text() == text
    assert "far off" in caplog.text
    assert_true(tmp_path / "velocity_model_2.csv")


def test_the_region_grows_to_hold_events_that_lie_beneath_it(busy, tmp_path, monkeypatch):
    monkeypatch.setattr("quakesieve.config.derived.CRUSTAL_DEPTH_KM", 9.0)
    project = init(busy, tmp_path, busy / "velocity_model.csv", waveforms={"band_hz": [2, 15]})
    assert project.plan.settings.region.depth_km[1] > BUSY.depths_km[1]
    assert "Pilot:" in (tmp_path / "config.yaml").read_text()


def test_on_noise_the_pilot_changes_nothing_and_says_so(tmp_path):
    write_archive(replace(BUSY, events_per_hour=0, stations=6, duration_s=600), tmp_path / "noise")
    quick, tried = (init(tmp_path / "noise", tmp_path / "project", quick=quick) for quick in (True, False))
    assert tried.plan.settings == quick.plan.settings
    assert tried.plan.fingerprints == quick.plan.fingerprints
    assert "too few events" in tried.reasons[""]


def test_a_few_earthquakes_far_beneath_the_region_deepen_it(tmp_path):
    scenario = replace(BUSY, duration_s=600)
    world = World(scenario)
    world.sources.depth_km[::5] = 45
    world.sources.magnitude[::5] = 1.5
    write_archive(scenario, archive := tmp_path / "archive", world)
    pd.DataFrame({"depth_km": [-2, 100]}).assign(
        vp_km_s=lambda model: world.medium.vp_km_s(model["depth_km"]),
        vs_km_s=lambda model: model["vp_km_s"] / world.medium.vp_vs,
    ).to_csv(model := tmp_path / "model.csv", index=False)
    quick, tried = (
        init(archive, tmp_path / "p", model, quick, waveforms={"band_hz": [2, 15]}) for quick in (True, False)
    )
    assert quick.plan.settings.region.depth_km[1] < 35
    assert tried.plan.settings.region.depth_km[1] > 48
