import io
import logging
from importlib.resources import files

import numpy as np
import obspy
import pandas as pd
import pytest

from quakesieve.errors import InputError
from quakesieve.io.stations.positions import read_stations

YEAR_2015, YEAR_2021 = 1_420_070_400, 1_609_459_200


def read(tmp_path, text, *period, **options):
    (tmp_path / "stations").write_text(text)
    return read_stations(tmp_path / "stations", *period, **options)


def channel(code, location="", latitude=10, elevation=500, depth=0, dates=""):
    return (
        f'<Channel code="{code}" locationCode="{location}" {dates}><Latitude>{latitude}</Latitude>'
        f"<Longitude>20</Longitude><Elevation>{elevation}</Elevation><Depth>{depth}</Depth></Channel>"
    )


def inventory(*channels, code="A"):
    return (
        f'<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1"><Network code="XX"><Station code="{code}">'
        "<Latitude>10</Latitude><Longitude>20</Longitude><Elevation>500</Elevation>"
        f"{''.join(channels)}</Station></Network></FDSNStationXML>"
    )


@pytest.mark.parametrize(
    "text",
    [
        "network,station,latitude,longitude,elevation_m\nNA,001,-35.5,-117.25,1670\n",
        "Elev (km);LON;Lat;Net;Sta;Name\n1,67;242,75;-35,5;NA;001;Old Mill\n",
        'id,lat,lon,elevation\nNA.001..HH,35.5°S,117.25 W,"1,670"\nNA.001..HN,35.5°S,117.25 W,"1,670"\n',
        "net sta lat lon elevation depth\nNA 001 -35.5 -117.25 1770 100\n",
        "#Network | Station | Latitude | Longitude | Elevation | SiteName | StartTime | EndTime\n"
        "NA|001|-35.5|-117.25|1670.0|Mill, Old|2001-01-01T00:00:00|\n",
        "-117.25 -35.5 NA 001 HHZ 1.67\n",
    ],
)
def test_tables_of_every_layout_give_the_same_station(tmp_path, text):
    assert read(tmp_path, text).to_numpy().tolist() == [["NA.001", "NA", "001", -35.5, -117.25, pytest.approx(1670)]]


def test_codes_stay_text_and_distinct(tmp_path):
    stations = read(tmp_path, "network,station,lat,lon,elev\nX,1,0,0,0\nX,001,0,1,0\nX,A.B,0,2,0\nY,1,0,3,0\n,NA,0,4,0")
    assert stations["station_id"].tolist() == [".NA", "X.001", "X.1", "X.A%2EB", "Y.1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,lat,lon,elevation\nA,1,2,1.38\n", "elevation_m or elevation_km"),
        ("station,lat,lon,elevation_km\nA,1,2,1380\n", "line 2.*unit"),
        ("station,lat,lon\n\nA,-117,35\n", "line 3: lat is '-117'"),
        ("station,lat,lon\nA,1,2\nA,1,3\n", "two places"),
        ("station,lat,lon\nA,1,5,2,5\n", "line 2: 5 values"),
        ("station,x,y\nA,1,2\n", "network,station,latitude"),
        ("station,lat,lon\n", "no stations"),
        (inventory()[:-30], "cut short"),
    ],
)
def test_a_list_that_cannot_be_used_says_why(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("stated", [500, 300])
def test_a_borehole_is_below_the_ground_under_either_convention(tmp_path, stated):
    assert read(tmp_path, inventory(channel("EHZ", elevation=stated, depth=200)))["elevation_m"][0] == 300


def test_the_position_is_that_of_the_sensor_in_use(tmp_path):
    text = inventory(channel("HNZ"), channel("HHZ", "10", depth=200))
    sensors = pd.DataFrame({"station_id": ["XX.A"], "z_id": "", "n_id": "XX.A..HNN", "e_id": ""})
    assert read(tmp_path, text)["elevation_m"][0] == 300
    assert read(tmp_path, text, sensors=sensors)["elevation_m"][0] == 500


def test_a_station_that_moved_is_where_it_was_in_the_period(tmp_path, caplog):
    old = channel("HHZ", dates='startDate="2010-01-01T00:00:00" endDate="2020-01-01T00:00:00Z"')
    text = inventory(old, channel("HHZ", latitude=10.1, dates='startDate="2020-01-01T00:00:00.0000"'))
    assert read(tmp_path, text, YEAR_2015, YEAR_2015 + 9)["latitude"][0] == 10
    assert read(tmp_path, text, YEAR_2021, YEAR_2021 + 9)["latitude"][0] == 10.1
    assert not caplog.records
    assert read(tmp_path, text, YEAR_2015, YEAR_2021)["latitude"][0] == 10
    assert "m apart" in caplog.text


def test_a_folder_is_read_whole_and_foreign_files_are_named(tmp_path, caplog):
    (tmp_path / "a.xml").write_text(inventory())
    (tmp_path / "b").write_text(inventory(code="B"), encoding="utf-16")
    (tmp_path / "README").write_text("Fetched in July.")
    with caplog.at_level(logging.WARNING):
        assert read_stations(tmp_path)["station_id"].tolist() == ["XX.A", "XX.B"]
    assert "README" in caplog.text


def test_fdsn_channel_text_gives_the_same_as_stationxml(tmp_path):
    example = obspy.read_inventory().select(network="GR")
    example.write(str(tmp_path / "xml"), "STATIONXML")
    example.write(text := io.StringIO(), "STATIONTXT")
    pd.testing.assert_frame_equal(read(tmp_path, text.getvalue()), read_stations(tmp_path / "xml"))


def test_dataless_seed_is_read():
    path = files("obspy") / "io/xseed/tests/data/dataless.seed.BW_FURT"
    if not path.is_file():
        pytest.skip("this ObsPy was installed without its sample files")
    assert read_stations(path).iloc[0].tolist() == pytest.approx(["BW.FURT", "BW", "FURT", 48.162899, 11.2752, 565])


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("ridgecrest_2019/stations.xml", "station_id"),
        ("ipoc_chile_meta/stations.xml", "station_id"),
        ("assoc_italy_2016/orig/station.dat", "station_id"),
        ("bardarbunga_2014/orig/iceland_stations.txt", "station"),
        ("ridgecrest_2019/orig/gamma_stations.tsv", "station_id"),
    ],
)
def test_real_lists_agree_with_their_plain_copies(reference_data, name, key):
    found = read_stations(reference_data / "data" / name)
    plain = read_stations(reference_data / "data" / name.split("/")[0] / "stations.csv")
    both = found.merge(plain, on=key)
    assert len(both) >= len(plain) - 2 * ("gamma" in name)
    buried_m = 30 if "ipoc" in name else 1
    for column, tolerance in (("latitude", 6e-4), ("longitude", 6e-4), ("elevation_m", buried_m)):
        np.testing.assert_allclose(both[f"{column}_x"], both[f"{column}_y"], atol=tolerance)
