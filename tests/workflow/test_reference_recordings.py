"""The figures of docs/validation.md, from whole runs with nothing set but the features.

The pilot is skipped where it keeps the usual settings.
"""

import numpy as np
import pandas as pd
import pytest

from quakesieve.catalog.compare import compare
from quakesieve.io.tables.catalogs import read_catalog


@pytest.fixture
def searched(quakesieve, reference_data, tmp_path):
    def search(name, reference, *, phasenet, quick=True):
        data = reference_data / "data" / name
        stations = next(path for kind in ("xml", "csv") if (path := data / f"stations.{kind}").exists())
        inputs = ["--waveforms", data / "waveforms", "--stations", stations, "--velocity", data / "velocity_model.csv"]
        if phasenet:
            weights = reference_data / "weights/phasenet/original"
            inputs += ["--set", "features.kind=phasenet", "--set", f"features.weights={weights}"]
        for command in (
            ["init", tmp_path / "p", *inputs, *["--quick"] * quick],
            ["run", tmp_path / "p", "--", "results/catalog.csv"],
        ):
            done = quakesieve(*command)
            assert done.returncode == 0, done.stderr
        return read_catalog(tmp_path / "p/results/catalog.csv"), reference and read_catalog(data / reference)

    return search


def test_ridgecrest_keeps_108_of_the_analysts_events(searched):
    events, analysts = searched("ridgecrest_2019", "catalog_scsn.csv", phasenet=True)
    assert compare(events, analysts)["matched"] >= 108
    # Two events may share half a second only where the analysts list two as well, as at 18:04:28.
    double_s = analysts["time"][analysts["time"].diff() < 2].to_numpy()
    alone = np.abs(events[["time"]].to_numpy() - double_s).min(axis=1) > 2
    assert compare(events[alone], analysts)["twins"] == 0


def test_st_helens_has_no_family_of_phantoms_beside_its_events(searched):
    events, analysts = searched("st_helens_2004", "catalog_pnsn.csv", phasenet=False)
    assert compare(events, analysts, km=5)["matched"] == 22
    gaps_s = np.diff(events["time"])
    assert len(events) >= 240
    assert (gaps_s < 1).sum() <= 1.3 * ((gaps_s >= 2) & (gaps_s < 8)).sum() / 6


def test_mesetas_has_no_large_event_far_from_the_sequence(searched):
    events, analysts = searched("mesetas_2019", "catalog_sgc.csv", phasenet=True)
    assert compare(events, analysts, seconds=5, km=40)["matched"] == 28
    away_km = 111 * np.hypot(*(events[name] - analysts[name].median() for name in ("latitude", "longitude")))
    assert not ((away_km > 100) & (events["magnitude"] >= 2.3)).any()


def test_the_pilot_finds_the_band_of_gareloi(searched, reference_data):
    events, _ = searched("gareloi_2022", None, phasenet=False, quick=False)
    peaks = pd.to_datetime(pd.read_csv(reference_data / "data/gareloi_2022/bursts.csv")["peak_time"])
    after_s = events[["time"]].to_numpy() - np.array([peak.timestamp() for peak in peaks])
    assert ((after_s >= -30) & (after_s <= 2)).any(axis=0).sum() >= 18
