import csv
import json
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest
from lxml import etree

from quakesieve.catalog.detections import Detections
from quakesieve.catalog.station_ids import station_id
from quakesieve.io.exports import column_text, csv_files, quakeml
from quakesieve.io.exports.open_formats import write_geojson, write_parquet
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.io.tables.picks import read_picks
from quakesieve.tables.events import EVENTS, PICKS

T0 = 1562259775.340001
CODES = [("CI", "CCC"), ("", "001"), ("NA", "A.B"), ("=X", '<a&"b>'), ("XX", "A_LONG_STATION")]


@pytest.fixture
def catalog(monkeypatch):
    # Small batches put their seams under test.
    monkeypatch.setattr(column_text, "ROWS_AT_ONCE", 2)
    events = {
        "event_id": ["qs1", "=SUM(A1) <b>", "qs3"],
        "time": T0 + np.arange(3.0),
        "latitude": [35.123456, -7.0, 0.0],
        "longitude": [-117.5, 179.999999, -1e-9],
        "depth_km": [10.5, -1.2, 0.0],
        "magnitude": [-0.5, np.nan, 2.0],
        "magnitude_type": ["ML", "", "ML"],
        "horizontal_error_km": [0.25, np.inf, np.nan],
        "false_alarms_per_day": [1.234e-20, 0.5, np.nan],
        "location_method": "picks",
    }
    picks = {
        "event_id": ["qs3", "qs1", "qs1", "=SUM(A1) <b>", "qs1"],
        "station_id": [station_id(*codes) for codes in CODES],
        "phase": list("PSPSP"),
        "time": T0 + 3 + np.arange(5.0),
        "probability": 0.75,
        "residual_s": [-0.125, 0.5, np.nan, 0, 0],
    }
    return Detections(EVENTS.make(events), PICKS.make(picks))


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_the_catalog_has_its_columns_in_order_and_unknowns_empty(tmp_path, catalog):
    csv_files.write_catalog(tmp_path / "c.csv", catalog.events)
    header, first, second, third = rows(tmp_path / "c.csv")
    assert header[:6] == ["event_id", "time", "latitude", "longitude", "depth_km", "magnitude"]
    assert first[:6] == ["qs1", "2019-07-04T17:02:55.340001Z", "35.123456", "-117.500000", "10.5000", "-0.50"]
    assert first[header.index("false_alarms_per_day")] == "1.234e-20"
    assert (second[0], second[5], second[6], third[3]) == ("'=SUM(A1) <b>", "", "", "0.000000")


def test_the_catalog_and_picks_read_back_as_input(tmp_path, catalog):
    csv_files.write_catalog(tmp_path / "c.csv", catalog.events)
    csv_files.write_picks(tmp_path / "p.csv", catalog.picks)
    assert rows(tmp_path / "p.csv")[0][:4] == ["network", "station", "phase", "time"]
    assert rows(tmp_path / "p.csv")[4][0] == "'=X"
    events, picks = read_catalog(tmp_path / "c.csv"), read_picks(tmp_path / "p.csv")
    assert list(events["event_id"]) == list(catalog.events["event_id"])
    for name in ("event_id", "station_id", "phase", "probability"):
        assert list(picks[name]) == list(catalog.picks[name])
    np.testing.assert_allclose(picks["time"], catalog.picks["time"], rtol=0, atol=1e-6)


def valid_quakeml(path):
    schema = etree.RelaxNG(file=str(Path(obspy.__file__).parent / "io/quakeml/data/QuakeML-1.2.rng"))
    schema.assertValid(etree.parse(path))
    return obspy.read_events(path)


def test_quakeml_meets_its_schema_and_obspy_reads_the_same_values(tmp_path, catalog):
    quakeml.write_quakeml(tmp_path / "c.xml", [catalog])
    first, second, third = valid_quakeml(tmp_path / "c.xml")
    origin = first.preferred_origin()
    assert (origin.time, origin.latitude, origin.depth) == (obspy.UTCDateTime(T0), 35.123456, 10500)
    assert origin.origin_uncertainty.horizontal_uncertainty == 250
    assert (first.preferred_magnitude().mag, second.magnitudes) == (-0.5, [])
    assert [pick.waveform_id.station_code for pick in first.picks] == ["001", "A.B", "A_LONG_S"]
    assert (second.picks[0].waveform_id.station_code, third.picks[0].waveform_id.station_code) == ('<a&"b>', "CCC")
    arrival = origin.arrivals[0]
    assert (arrival.phase, arrival.time_residual) == ("S", 0.5)
    assert arrival.pick_id.get_referred_object().time == obspy.UTCDateTime(T0 + 4)


def test_no_events_give_headers_and_an_empty_document(tmp_path):
    csv_files.write_catalog(tmp_path / "c.csv", EVENTS.make())
    csv_files.write_picks(tmp_path / "p.csv", PICKS.make())
    quakeml.write_quakeml(tmp_path / "c.xml", [Detections.empty()])
    assert len(rows(tmp_path / "c.csv")) == len(rows(tmp_path / "p.csv")) == 1
    assert read_catalog(tmp_path / "c.csv").empty
    assert len(valid_quakeml(tmp_path / "c.xml")) == 0


def test_quakeml_carries_mw_station_terms_and_unlocated_events(tmp_path, catalog):
    events = catalog.events.assign(moment_magnitude=[0.7, 1.5, np.nan], moment_magnitude_error=0.1, detector="fast+cnn")
    events.loc[2, ["latitude", "longitude", "depth_km"]] = np.nan
    quakeml.write_quakeml(tmp_path / "c.xml", [Detections(events, catalog.picks.assign(correction_s=0.25))])
    first, second, third = valid_quakeml(tmp_path / "c.xml")
    assert [(size.magnitude_type, size.mag) for size in first.magnitudes] == [("ML", -0.5), ("Mw", 0.7)]
    assert first.magnitudes[1].mag_errors.uncertainty == 0.1 and first.preferred_magnitude().magnitude_type == "ML"
    assert first.origins[0].arrivals[0].time_correction == 0.25
    assert second.preferred_magnitude().mag == 1.5
    assert (third.origins, len(third.picks), third.magnitudes[0].mag) == ([], 1, 2.0)
    assert third.comments[0].text == "time=2019-07-04T17:02:57.340001Z, detector=fast+cnn"
    again, columns = read_catalog(tmp_path / "c.xml"), ["time", "latitude", "depth_km", "moment_magnitude"]
    np.testing.assert_allclose(again[columns], events[columns], rtol=0, atol=1e-6)


def test_geojson_is_strict_json_with_longitude_first(tmp_path, catalog):
    events = catalog.events.assign(event_id=["a", 'b"\\\n€', "c"], longitude=[242.5, 179.999999, np.nan])
    write_geojson(tmp_path / "c.json", [events])
    features = json.loads((tmp_path / "c.json").read_text(), parse_constant=pytest.fail)["features"]
    assert [feature["id"] for feature in features] == list(events["event_id"])
    assert features[0]["geometry"] == {"type": "Point", "coordinates": [-117.5, 35.123456]}
    assert features[2]["geometry"] is None
    first, second = features[0]["properties"], features[1]["properties"]
    assert (first["time"], first["depth_km"], first["magnitude"]) == ("2019-07-04T17:02:55.340001Z", 10.5, -0.5)
    assert second["magnitude"] is second["horizontal_error_km"] is second["magnitude_type"] is None
    write_geojson(tmp_path / "c.json", [EVENTS.make()])
    assert json.loads((tmp_path / "c.json").read_text()) == {"type": "FeatureCollection", "features": []}


def test_parquet_has_utc_timestamps_and_every_digit(tmp_path, catalog):
    write_parquet(tmp_path / "c.parquet", [catalog.events])
    table = pd.read_parquet(tmp_path / "c.parquet")
    assert table["time"][0] == pd.Timestamp("2019-07-04T17:02:55.340001Z")
    pd.testing.assert_frame_equal(table.drop(columns="time"), catalog.events.drop(columns="time"), check_exact=True)


def test_columns_of_numbers_are_written_as_python_writes_them():
    random = np.random.default_rng(0)
    values = np.r_[random.normal(size=3000) * 10.0 ** random.integers(-12, 8, 3000), 0.0, 9999.7, 0.99996]
    assert column_text.fixed(values, 3, 9).to_pylist() == [f"{value:z9.3f}" for value in values]
    expected = [f"{value:.0f}" if abs(value) >= 9999.5 else f"{value:.4g}" for value in values]
    assert column_text.significant(values).to_pylist() == expected
    assert column_text.significant([np.nan, -np.inf, -0.0, 3e18]).to_pylist() == [None, None, "0", "3e+18"]


def test_any_text_survives_in_a_csv_cell(tmp_path):
    texts = ['a,"b"', "line\nbreak", "", "é", "-1", " =x"]
    csv_files.write_csv(tmp_path / "t.csv", pd.DataFrame({"text, quoted": texts, "flag": True}))
    assert [row[0] for row in rows(tmp_path / "t.csv")] == ["text, quoted", *texts[:4], "'-1", "' =x"]
