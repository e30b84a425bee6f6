import numpy as np
import obspy
import pandas as pd
import pytest

from quakesieve.catalog.detections import Detections
from quakesieve.io.exports import column_text
from quakesieve.io.exports.locator_inputs import LocatorInputs
from quakesieve.io.exports.station_labels import station_labels
from quakesieve.io.stations.positions import read_stations
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.io.tables.picks import read_picks
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.tables.matches import PICK_PAIRS

MIDNIGHT = 1577836800.0
PAIR_COLUMNS = ["first_id", "second_id", "station_id", "phase", "first_s", "second_s", "dt_s", "coefficient"]
NO_PAIRS = PICK_PAIRS.make()
PLACE = ["latitude", "longitude", "depth_km"]
STATIONS = pd.DataFrame(
    {"station_id": ["CI.CCC", "A.SAME", "B.SAME", ".Q1"], "latitude": [-7.5, 0, 1, 2]}
    | {"longitude": [-179.123456, 0, 1, 2], "elevation_m": [4500.0, -5000, 3.2, 0]}
)


def as_stored(rows, events):
    """From travel times to arrival times, with the columns of both kinds of differential times."""
    pairs, origins_s = pd.DataFrame(rows, columns=PAIR_COLUMNS), events.set_index("event_id")["time"]
    first_s, second_s = pairs["first_id"].map(origins_s), pairs["second_id"].map(origins_s)
    pairs = pairs.assign(first_time=first_s + pairs["first_s"], second_time=second_s + pairs["second_s"])
    return pairs.assign(later_s=first_s - second_s + pairs["dt_s"])


LISTED = EVENTS.make(
    {"event_id": ["a", "lost", "c d", "bare"], "time": MIDNIGHT + np.array([-0.00002, 30, 65.1234, 90])}
    | {
        "latitude": [-7.123456, np.nan, 1, 2],
        "longitude": [-179.999999, np.nan, 3, 4],
        "depth_km": [-1.2, np.nan, 5, 6],
    }
    | {"magnitude": [-0.5, 1, np.nan, 2], "horizontal_error_km": [0.25, np.nan, np.inf, 1]}
)
PICKED = PICKS.make(
    {"event_id": ["c d", "a", "lost", "a", "c d"], "station_id": STATIONS["station_id"].to_numpy()[[0, 1, 0, 2, 3]]}
    | {"phase": list("PSPPS"), "time": MIDNIGHT + np.array([67.5, 59.99999, 31, 1.25, 70])}
    | {"weight": [0.5, np.nan, 1, 0, 1], "uncertainty_s": [0.02, np.nan, np.nan, np.nan, np.nan]}
)
PAIRS = as_stored(
    [
        ("a", "c d", "CI.CCC", "P", 2.5, 2.25, 0.25, 0.9),
        ("a", "c d", ".Q1", "S", 4, 4.5, -0.5, 0.8),
        ("a", "c d", "B.SAME", "S", 1, 1, 0, 0.7),
        ("a", "lost", "CI.CCC", "P", 1, 1, 0, 1),
        ("bare", "a", "A.SAME", "P", 3, 2, 1, 1),
    ],
    LISTED,
)


@pytest.fixture
def inputs(monkeypatch):
    # Small batches put their seams under test.
    monkeypatch.setattr(column_text, "ROWS_AT_ONCE", 2)
    return LocatorInputs([Detections(LISTED[:1], PICKED), Detections(LISTED[1:], PICKED)], STATIONS)


def words(path):
    return [" ".join(line.split()) for line in path.read_text().splitlines()]


def assert_stations_read_back(path, datum_m=0):
    found = read_stations(path).set_index("station").loc[pd.read_csv(path.parent / "station_ids.csv")["label"]]
    columns = ["latitude", "longitude", "elevation_m"]
    np.testing.assert_allclose(found[columns] + [0, 0, datum_m], STATIONS[columns], rtol=0, atol=0.5)
    np.testing.assert_allclose(found["longitude"], STATIONS["longitude"], rtol=0, atol=1e-6)


def test_hypodd_files_read_back(tmp_path, inputs):
    inputs.write_hypodd(tmp_path / "h", [PAIRS[:1], PAIRS[1:]], [PAIRS])
    assert words(tmp_path / "h/event_ids.csv") == ["number,event_id", "1,a", "3,c d", "4,bare"]
    assert words(tmp_path / "h/phase.dat")[0].startswith("# 2020 1 1 0 0 0.0000 -7.123456 -179.999999 0.0000 -0.50")
    assert words(tmp_path / "h/README.txt")[-1] == "datum_m = 1200"
    for name, within_s in (("phase.dat", 1e-4), ("event.dat", 0.005)):
        events = read_catalog(tmp_path / "h" / name)
        assert events["event_id"].tolist() == ["1", "3", "4"]
        np.testing.assert_allclose(events["time"], LISTED["time"][[0, 2, 3]], rtol=0, atol=within_s)
        np.testing.assert_allclose(events[PLACE] - [0, 0, 1.2], LISTED[PLACE].dropna(), rtol=0, atol=1e-9)
    picks = read_picks(tmp_path / "h/phase.dat")
    assert any(line.startswith("BSAME") for line in words(tmp_path / "h/phase.dat"))
    assert picks["station_id"].tolist() == [".ASAME", ".CCC", ".Q1"]
    assert (picks["phase"].tolist(), picks["weight"].tolist()) == (list("SPS"), [1, 0.5, 1])
    np.testing.assert_allclose(picks["time"], PICKED["time"][[1, 0, 4]], rtol=0, atol=1e-4)
    assert_stations_read_back(tmp_path / "h/station.dat", datum_m=1200)
    assert words(tmp_path / "h/dt.cc") == [
        *("# 1 3 0.0", "CCC 0.25000 0.900 P", "Q1 -0.50000 0.800 S", "BSAME 0.00000 0.700 S"),
        *("# 4 1 0.0", "ASAME 1.00000 1.000 P"),
    ]
    assert words(tmp_path / "h/dt.ct")[:2] == ["# 1 3", "CCC 2.5000 2.2500 0.900 P"]


def test_obspy_reads_the_phase_file(tmp_path, inputs):
    inputs.write_hypodd(tmp_path / "h", [NO_PAIRS], [NO_PAIRS])
    first, second, _ = obspy.read_events(tmp_path / "h/phase.dat", "HYPODDPHA")
    assert (first.origins[0].depth, second.picks[0].time) == (0, obspy.UTCDateTime(MIDNIGHT + 67.5))


def test_growclust_files_have_its_columns_and_labels_of_three_to_five_letters(tmp_path, inputs):
    inputs.write_growclust(tmp_path / "g", [PAIRS])
    assert (
        words(tmp_path / "g/evlist.txt")[1] == "2020 1 1 0 1 5.1234 1.000000 3.000000 5.0000 0.00 0.000 0.000 0.000 3"
    )
    assert [line.split()[0] for line in words(tmp_path / "g/stlist.txt")] == ["CCC", "ASAME", "BSAME", "Q1X1"]
    assert words(tmp_path / "g/xcordata.txt")[:3] == ["# 1 3 0.0", "CCC 0.25000 0.900 P", "Q1X1 -0.50000 0.800 S"]
    assert_stations_read_back(tmp_path / "g/stlist.txt")


def test_nonlinloc_files_read_back_with_the_unlocated_event(tmp_path, inputs):
    inputs.write_nonlinloc(tmp_path / "n", 0.1)
    lines = words(tmp_path / "n/picks.obs")
    assert lines[:2] == ["PUBLIC_ID a", "ASAME ? ? ? S ? 20200101 0001 0.0000 GAU 0.10000 -1 -1 -1"]
    picks = read_picks(tmp_path / "n/picks.obs")
    assert picks["event_id"].tolist() == ["a", "a", "lost", "c_d", "c_d"]
    assert picks["uncertainty_s"].tolist() == [0.1, 0.1, 0.1, 0.02, 0.1]
    np.testing.assert_allclose(picks["time"], PICKED["time"][[1, 3, 2, 0, 4]], rtol=0, atol=1e-4)
    assert_stations_read_back(tmp_path / "n/stations.in")


def test_no_events_give_empty_files(tmp_path):
    inputs = LocatorInputs([Detections.empty()], STATIONS)
    inputs.write_hypodd(tmp_path / "h", [NO_PAIRS], [NO_PAIRS])
    inputs.write_growclust(tmp_path / "g", [NO_PAIRS])
    inputs.write_nonlinloc(tmp_path / "n", 0.1)
    assert [words(tmp_path / name) for name in ("h/phase.dat", "h/dt.ct", "g/evlist.txt", "n/picks.obs")] == [[]] * 4


def test_labels_are_short_distinct_and_never_another_stations_code():
    names = ["X.STATION01", "X.STATION02", "X.STAT1", "X.a b", "X.#é", "X.ab", "Y.AB", "Z.XAB", "X.,/"]
    labels = station_labels(names, 5, 3)
    assert len({label.upper() for label in labels}) == len(names)
    assert all(3 <= len(label) <= 5 and label.isalnum() and label.isascii() for label in labels)
    assert (labels[2], labels[7]) == ("STAT1", "XAB")


def test_calaveras_is_written_again_as_hypodd_ships_it(tmp_path, reference_data):
    folder = reference_data / "data/hypodd_calaveras"
    events, picks = read_catalog(folder / "Calaveras.pha"), read_picks(folder / "Calaveras.pha")
    stations = read_stations(folder / "station.dat").drop_duplicates("station_id")
    picks = picks[picks["station_id"].isin(stations["station_id"])]
    theirs = [line.split() for line in (folder / "dt.ct").read_text().splitlines()[:500]]
    rows, pair = [], None
    for line in theirs:
        if line[0] == "#":
            pair = line[1:]
        else:
            rows.append((*pair, f".{line[0]}", line[4], float(line[1]), float(line[2]), 0, float(line[3])))
    pairs = as_stored(rows, events)
    LocatorInputs([Detections(events, picks)], stations).write_hypodd(tmp_path / "h", [pairs], [])

    ids = pd.read_csv(tmp_path / "h/event_ids.csv", dtype=str).set_index("number")["event_id"]
    for ours, line in zip(map(str.split, words(tmp_path / "h/dt.ct")), theirs, strict=True):
        if line[0] == "#":
            assert ["#", *ids[ours[1:]]] == line
        else:
            assert (ours[0], ours[4]) == (line[0], line[4])
            assert list(map(float, ours[1:4])) == pytest.approx(list(map(float, line[1:4])), abs=6e-4)
    ours, shipped = np.loadtxt(tmp_path / "h/event.dat"), np.loadtxt(folder / "event.dat")
    np.testing.assert_allclose(ours[:, [0, 2, 3, 4]], shipped[:, [0, 2, 3, 4]], rtol=0, atol=1e-6)
    assert np.abs(ours[:, 1] - shipped[:, 1]).max() <= 1  # The shipped files differ by a hundredth of a second.
    again = read_picks(tmp_path / "h/phase.dat")
    assert again["station_id"].tolist() == picks["station_id"].tolist()
    np.testing.assert_allclose(again[["time", "weight"]], picks[["time", "weight"]], rtol=0, atol=1e-4)
