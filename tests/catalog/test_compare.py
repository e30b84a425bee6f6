import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from quakesieve.catalog.compare import compare, pair_events
from quakesieve.cli.compare import compare as command
from quakesieve.errors import InputError
from quakesieve.io.exports.csv_files import write_catalog
from quakesieve.tables.events import EVENTS


def catalog(times_s, longitude=0.0):
    return EVENTS.make({"time": times_s, "latitude": 0.0, "longitude": longitude})


def test_events_pair_one_to_one_closest_first():
    pairs = pair_events(catalog([50, 10.9, 10.1, 30, np.nan]), catalog([30, 12.5, np.nan, 10], [1, 0, 0, 0]))
    assert pairs[["found", "reference"]].values.tolist() == [[1, 1], [2, 3]]
    assert pairs["time_s"].tolist() == pytest.approx([-1.6, 0.1])


def test_distances_hold_across_the_date_line():
    assert compare(catalog([0], 179.99), catalog([0], -179.99))["epicentre_km"] == pytest.approx(2.224, abs=1e-3)


def test_twins_are_successive_events_close_in_both_time_and_place():
    assert compare(catalog([0.3, 10, 0, 10.2, 20, 21], [0, 0, 0, 1, 0, 0]), catalog([]))["twins"] == 1


def test_empty_catalogs_give_unknowns_and_bad_limits_an_error():
    result = compare(catalog([]), catalog([1]))
    assert (result["recall"], result["precision"], result["magnitude_bias"]) == (0, None, None)
    with pytest.raises(InputError, match="above 0"):
        compare(catalog([1]), catalog([1]), seconds=0)


def test_real_catalogs_score_as_the_independent_scorer_has_them(reference_data):
    paths = [reference_data / "data/ridgecrest_2019" / f"catalog_{name}.csv" for name in ("gamma", "scsn")]
    expected = json.loads(subprocess.check_output([sys.executable, reference_data / "tools/score.py", *paths]))
    tables = [pd.read_csv(path) for path in paths]
    for table in tables:
        table["time"] = (pd.to_datetime(table["time"]) - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    result = compare(*tables)
    assert expected["matched"] > 50
    assert {name: result[name] for name in expected} == pytest.approx(expected, abs=1.1e-3)


def test_an_unlocated_event_pairs_by_time_but_yields_to_a_located_one():
    found = catalog([10.0, 11.5, 30.5], [np.nan, 0.05, np.nan])
    assert pair_events(found, catalog([10, 30]))["found"].tolist() == [1, 2]
    assert compare(found, catalog([10, 30]))["matched_by_time_alone"] == 1


def test_the_command_gives_the_overlap_and_each_detectors_mc_and_b(tmp_path, capsys):
    rng = np.random.default_rng(0)
    magnitudes = np.r_[0.95 + rng.exponential(1 / np.log(10), 3000), 1.95 + rng.exponential(0.5 / np.log(10), 3000)]
    names = ["fast"] * 3000 + ["cnn"] * 2990 + ["cnn+wceds"] * 10
    events = catalog(1.6e9 + 60.0 * np.arange(6000)).assign(magnitude=magnitudes.round(1), detector=names)
    write_catalog(tmp_path / "ours.csv", events)
    write_catalog(tmp_path / "theirs.csv", pd.concat([events[2900:3200], catalog([1e9])]))
    command(tmp_path / "ours.csv", tmp_path / "theirs.csv")
    result = json.loads(capsys.readouterr().out)
    expected = {"fast": 2900, "cnn": 2790, "cnn+reference": 200, "fast+reference": 100, "cnn+wceds": 10, "reference": 1}
    assert result["overlap"] == expected
    fast, cnn, wceds = (result["detectors"][name] for name in ("fast", "cnn", "wceds"))
    assert (fast["b"], cnn["b"]) == pytest.approx((1, 2), rel=0.1)
    assert cnn["mc"] - fast["mc"] == pytest.approx(1)
    assert (cnn["events"], cnn["matched"], cnn["alone"], wceds["b"]) == (3000, 200, 2790, None)
