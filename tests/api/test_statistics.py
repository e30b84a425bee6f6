import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from quakesieve.cli.main import app
from quakesieve.errors import InputError
from quakesieve.io.exports.csv_files import write_catalog
from quakesieve.statistics.summary import TABLES
from quakesieve.tables.events import EVENTS

T0, DAY = 1.5e9, 86_400


def events_at(days, magnitudes, **columns):
    place = {"latitude": 40.0, "longitude": 15.0, "depth_km": 5.0}
    return EVENTS.make({"time": T0 + DAY * np.asarray(days, float), "magnitude": magnitudes} | place | columns)


@pytest.fixture
def stats(tmp_path):
    def run(events, *arguments):
        write_catalog(tmp_path / "catalog.csv", events)
        command = ["stats", str(tmp_path / "catalog.csv"), "-o", str(tmp_path / "out"), *arguments]
        printed = CliRunner().invoke(app, command, catch_exceptions=False).output
        tables = {name: pd.read_csv(tmp_path / "out" / f"{name}.csv") for name in TABLES}
        assert {name: list(table) for name, table in tables.items()} == TABLES
        return json.loads((tmp_path / "out/summary.json").read_text()), tables, printed

    return run


def test_a_known_sequence_among_distant_events_in_any_order(stats):
    random = np.random.default_rng(0)
    low, high = 0.01**-0.2, 50.01**-0.2
    after = (low + random.random(8000) * (high - low)) ** -5 - 0.01
    parts = [
        events_at([-40, -3, -0.5, -0.01, 0], [3, 0.5, 2, 4, 6.5]),
        events_at(after, random.exponential(1 / (0.9 * np.log(10)), 8000) + 0.95),
        events_at(
            random.uniform(-50, 50, 1000), random.exponential(1 / (0.9 * np.log(10)), 1000) + 0.95, latitude=43.0
        ),
    ]
    events = pd.concat(parts).sample(frac=1, random_state=0)
    summary, tables, printed = stats(events)
    assert summary["gutenberg_richter"]["mc"] == 1.2
    assert summary["gutenberg_richter"]["b"] == pytest.approx(0.9, abs=0.05)
    assert summary["omori"]["p"] == pytest.approx(1.2, abs=0.1) and summary["omori"]["background_per_day"] < 1
    assert summary["mainshock"]["time"] == "2017-07-14T02:40:00.000000Z"
    counts = [summary["foreshocks"][key] for key in ("events", "above_mc", "last_hour", "last_day", "last_30_days")]
    assert counts == [4, 3, 1, 2, 3]
    assert tables["foreshocks"]["hours_before"].tolist() == pytest.approx([960, 72, 12, 0.24])
    total = (10 ** (1.5 * events["magnitude"].round(2) + 9.1)).sum()
    assert summary["moment"]["total_nm"] == pytest.approx(total, rel=1e-4)
    assert tables["cumulative"]["moment_nm"].iloc[-1] == pytest.approx(total, rel=1e-3)
    assert tables["frequency_magnitude"]["cumulative"][0] == len(events)
    assert list(summary["not_computed"]) == ["detectors"] and not summary["cautions"]
    assert "Mc 1.2; b 0.9" in printed
    assert stats(events, "--set", "statistics.completeness_magnitude=2")[0]["omori"]["mc"] == 2


@pytest.mark.parametrize(
    ("events", "reason"),
    [
        (EVENTS.make(), "no events"),
        (events_at([0], [2.0]), "there are 1"),
        (events_at(np.zeros(50), 2.0), "there are 0"),
        (events_at(np.arange(50), np.nan), "there are 0"),
        (events_at(np.arange(50), -999.0), "there are 0"),
        (events_at(np.arange(5), np.arange(5.0), latitude=np.nan, longitude=np.nan), "there are 5"),
    ],
)
def test_a_poor_catalog_says_what_it_cannot_give(stats, events, reason):
    summary, tables, printed = stats(events)
    assert summary["events"] == len(events) == len(tables["cumulative"])
    assert summary["gutenberg_richter"] is summary["omori"] is None
    assert reason in summary["not_computed"]["gutenberg_richter"] and reason in printed


def test_moment_prefers_mw_and_refuses_relative_magnitudes(stats):
    summary = stats(events_at([0, 1], [1.0, 0.0], moment_magnitude=[3.0, np.nan]))[0]
    assert summary["moment"]["total_nm"] == pytest.approx(10**13.6 + 10**9.1, rel=1e-4)
    summary = stats(events_at([0, 1], [1.0, 0.0], magnitude_type="relative"))[0]
    assert summary["moment"] is None and "relative" in summary["not_computed"]["moment"]


def test_each_detector_has_its_own_law_and_the_overlap_counts_every_event_once(stats, tmp_path):
    magnitudes = np.random.default_rng(1).exponential(1 / np.log(10), 6000) - 0.05
    large, days = magnitudes >= 0.95, np.arange(6000) / 100
    events = events_at(days, magnitudes, detector=np.where(large, "fast+cnn", "fast"))
    # Ten that the catalog lacks, and one from outside its period.
    write_catalog(tmp_path / "r.csv", pd.concat([events[large][:100], events_at([*(days[:10] + 0.005), 99], 1.0)]))
    summary, tables, _ = stats(events, "--reference", str(tmp_path / "r.csv"))
    fast, cnn = summary["detectors"]["fast"], summary["detectors"]["cnn"]
    assert (fast["events"], fast["alone"], cnn["events"], cnn["alone"]) == (6000, (~large).sum(), large.sum(), 0)
    assert (fast["mc"], cnn["mc"]) == (0.2, 1.2)
    assert abs(cnn["b"] - 1) < 3 * cnn["b_error"] < 0.2
    assert dict(tables["overlap"].to_numpy()) == {
        "fast": (~large).sum(),
        "cnn+fast": large.sum() - 100,
        "cnn+fast+reference": 100,
        "reference": 10,
    }
    assert (summary["reference"]["reference"], summary["reference"]["matched"]) == (110, 100)


def test_two_levels_of_completeness_draw_a_caution(stats):
    magnitudes = np.random.default_rng(2).exponential(0.4, 300)
    summary, _, printed = stats(events_at(np.arange(600), np.r_[magnitudes, magnitudes + 3]))
    assert summary["cautions"] and "Caution: Mc moves" in printed


@pytest.mark.parametrize(("after", "hidden"), [(600, 3), (300, 2)])
def test_b_is_unstable_where_a_mainshock_hides_all_small_events(stats, after, hidden):
    sizes = np.random.default_rng(3).exponential(1 / np.log(10), 2000 + after) + np.repeat([0, hidden], [2000, after])
    summary, _, printed = stats(events_at(np.arange(len(sizes)), sizes))
    law = summary["gutenberg_richter"]
    assert law["b"] < 0.7 and law["mc_error"] < 0.3
    assert law["unstable"] and "do not follow a usual Gutenberg-Richter law" in printed
    assert law["b_positive"] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("setting", ["statistics.bin_width=0", "statistics.injections=50", "location.model_error=0.1"])
def test_a_setting_that_cannot_apply_is_refused(stats, setting):
    with pytest.raises(InputError, match=setting.split(".")[0]):
        stats(EVENTS.make(), "--set", setting)
