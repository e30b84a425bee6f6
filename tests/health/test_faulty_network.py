"""A whole run on a network in which several stations have faults that their metadata do not tell of."""

import pandas as pd
import pytest
from station_faults import FAULTS, spoil

from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.synthetic.archive import write_archive
from quakesieve.synthetic.scenario import Scenario

SCENARIO = Scenario(stations=14, rate_hz=50, duration_s=1200, events_per_hour=200, families=3, faintest_snr=6)
HALFWAY = pd.Timestamp(SCENARIO.start_s + SCENARIO.duration_s / 2, unit="s", tz="UTC")
SPOILT = {1: "misplaced", 3: "clock_jump", 5: "reversed", 7: "turned", 9: "high_gain", 11: "deaf"}


@pytest.fixture(scope="module")
def run(quakesieve, tmp_path_factory):
    write_archive(SCENARIO, archive := tmp_path_factory.mktemp("archive"))
    faults = {spoil(archive, fault, SCENARIO, index): fault for index, fault in SPOILT.items()}
    inputs = ["--waveforms", "waveforms", "--stations", "stations.xml", "--velocity", "velocity_model.csv"]
    assert not quakesieve("init", "project", *inputs, "--quick", cwd=archive).returncode
    done = quakesieve("run", archive / "project", "--cores", 2)
    assert not done.returncode, done.stderr
    return archive, faults, done.stdout


def test_each_fault_is_named_from_when_it_began_and_no_sound_station_is(run):
    archive, faults, said = run
    health = pd.read_csv(archive / "project/results/station_health.csv", parse_dates=["start", "end"])
    assert list(health) == ["network", "station", "start", "end", "finding", "evidence"]
    found = set(zip(health["station"], health["finding"], strict=True))
    assert found == {(station, FAULTS[fault][0]) for station, fault in faults.items()}
    later = health[health["finding"] != "position"]
    assert ((later["start"] - HALFWAY).abs() < pd.Timedelta(minutes=3)).all()
    assert f"XX.{health['station'][0]}, position" in said


def test_the_faults_bias_neither_the_locations_nor_the_magnitudes(run):
    archive, faults, _ = run
    results, mistimed = archive / "project/results", [name for name in faults if faults[name] == "clock_jump"]
    picks = pd.read_csv(results / "picks.csv", parse_dates=["time"])
    assert not picks[picks["station"].isin(mistimed) & (picks["time"] > HALFWAY)]["weight"].any()
    found, truth = (read_catalog(path).sort_values("time") for path in (results / "catalog.csv", archive / "truth.csv"))
    pairs = pd.merge_asof(found, truth, on="time", direction="nearest", tolerance=0.5, suffixes=("", "_true"))
    pairs = pairs[pairs["time"] > HALFWAY.timestamp()].dropna(subset="magnitude_true")
    assert len(pairs) > 20
    assert abs((pairs["magnitude"] - pairs["magnitude_true"]).median()) < 0.06
    assert (pairs["depth_km"] - pairs["depth_km_true"]).abs().median() < 0.6
    assert (pairs["latitude"] - pairs["latitude_true"]).abs().median() * 111.2 < 0.3
