import shutil

import pytest

from quakesieve.config.settings import Settings
from quakesieve.features.neural_weights import load_model, weights_files
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.stages import weights


def test_named_weights_are_saved_in_the_project_for_later_jobs(reference_data, tmp_path, monkeypatch):
    models = pytest.importorskip("seisbench.models")
    monkeypatch.setattr("seisbench.cache_root", tmp_path / "cache")
    monkeypatch.setattr("seisbench.cache_model_root", tmp_path / "cache/models/v3")
    monkeypatch.setattr("socket.socket.connect", lambda *_: pytest.fail("the cache should have been enough"))
    cache = models.PhaseNet._model_path()
    cache.mkdir(parents=True)
    for suffix in (".json", ".pt"):
        shutil.copyfile(reference_data / f"weights/phasenet/original{suffix}", cache / f"mine{suffix}.v1")
    box = dict.fromkeys(("east_km", "north_km", "depth_km"), (0, 1))
    settings = Settings(
        inputs=dict.fromkeys(("waveforms", "stations", "velocity"), "x"),
        region={"latitude": 0, "longitude": 0, "spacing_km": 1} | box,
        features={"kind": "phasenet", "weights": "mine"},
    )
    job = Job(Layout(tmp_path), Plan(settings=settings, chunks={}, margin_s=1, reach_s=1, seam_s=1, fingerprints={}))

    weights.run(job)
    shutil.rmtree(tmp_path / "cache")
    local = weights.local_features(job)
    assert all(file.parent == job.layout.weights for file in weights_files(local))
    assert isinstance(load_model(local), models.PhaseNet)
