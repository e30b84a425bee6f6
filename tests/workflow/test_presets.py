"""Each preset from init to a catalog, on the shared synthetic archive."""

import json

import pandas as pd
import pytest

from quakesieve.catalog.compare import compare
from quakesieve.io.tables.catalogs import read_catalog

WEIGHTS = {
    "bpmf": ("features.weights", "phasenet/original"),
    "coincidence": ("features.weights", "eqtransformer/original"),
    "cnn": ("cnn.picker_weights", "gpd/original_fp16"),
}


@pytest.mark.parametrize("name", ["bpmf", "coincidence", "cnn", "fast", "wceds", "association"])
def test_a_preset_finds_the_larger_events_and_says_how_many_are_chance(quakesieve, archive, tmp_path, request, name):
    folder = tmp_path / "project"
    inputs = ["--waveforms=waveforms", "--stations=stations.xml", "--velocity=velocity_model.csv", "--quick"]
    settings = ["region.spacing_km=3", *(["cnn.steps=100", "cnn.learning_rate=0.002"] if name == "cnn" else [])]
    if name in WEIGHTS:
        settings.append(
            f"{WEIGHTS[name][0]}={request.getfixturevalue('reference_data') / 'weights' / WEIGHTS[name][1]}"
        )
    for command in (
        ["init", folder, "--preset", name, *inputs, *(f"--set={each}" for each in settings)],
        *([["train", folder, "--catalog", "truth.csv"]] if name == "cnn" else []),
        ["run", folder, "--", "results/catalog.csv"],
    ):
        done = quakesieve(*command, cwd=archive)
        assert done.returncode == 0, done.stderr
    events, truth = read_catalog(folder / "results/catalog.csv"), read_catalog(archive / "truth.csv")
    assert compare(events, truth.nlargest(10, "magnitude"), 3, 15)["matched"] >= 5
    assert compare(events, truth, 3, 15)["precision"] >= 0.7
    doubt = (1 - pd.read_csv(folder / "results/catalog.csv")["probability"]).sum()
    assert json.loads((folder / "results/run.json").read_bytes())["counts"]["expected_false"] == pytest.approx(
        doubt, abs=0.51
    )
