"""Units and codes as people type them, and damaged copies of every kind of text file."""

import contextlib
import os
import random

import pytest
from typed_samples import CATALOGS, MODELS, NONLINLOC, PICKS, STATIONS

from quakesieve.config.loading import read_config
from quakesieve.errors import InputError
from quakesieve.io.stations.positions import read_stations
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.io.tables.picks import read_picks
from quakesieve.io.velocity.models import read_velocity

HEADER = "network,station,latitude,longitude,elevation\n"
QUAKEML = (
    '<quakeml><eventParameters><event publicID="e"><origin><time><value>2019-07-24T17:02:55</value></time><latitude>'
    "<value>1</value></latitude><longitude><value>2</value></longitude></origin><pick><time><value>2019-07-24T17:03:00"
    '</value></time><waveformID stationCode="A"/><phaseHint>P</phaseHint></pick></event></eventParameters></quakeml>'
)
SAMPLES = [
    (read_stations, HEADER + "CI,A,35.5,-117.5,670\nCI,B,35.1,-117.2,12\n"),
    (read_stations, "A 35.5 -117.5 670\nB 35.1 -117.2 12\n"),
    (read_stations, "-117.5 35.5 CI A HHZ 0.67\n-117.2 35.1 CI B HHZ 0.01\n"),
    (read_stations, "GTSRCE A LATLON 35.5 -117.5 0 0.67\nGTSRCE B LATLON 35.1 -117.2 0 0.01\n"),
    (
        read_stations,
        '<FDSNStationXML><Network code="X"><Station code="A" startDate="2019-01-01"><Latitude>1</Latitude>'
        "<Longitude>2</Longitude></Station></Network></FDSNStationXML>",
    ),
    (read_velocity, "depth_km,vp_km_s,vs_km_s\n0,5.5,3.1\n10,6.1,3.5\n"),
    (read_velocity, "thickness vp vp_vs\n2 5.5 1.7\n10 6.1 1.8\n"),
    (read_velocity, "0 5.5 3.1 2.6\n30 6.1 3.5 2.7\nmantle\n30 8 4.5 3.3\n"),
    (read_velocity, "LAYER 0 5.5 0.1 3.1 0.05 2.7 0\nLAYER 9 6.5 0 3.7 0 2.7 0\n"),
    (read_catalog, "id,time,lat,lon,depth,mag\n7,2019-07-24T17:02:55.3,35.5,-117.5,10.6,4\n"),
    (read_catalog, "year month day hour min sec lat lon dep\n2019 7 24 17 2 55.34 35.5 -117.5 10.6\n"),
    (read_catalog, "# 2019 7 24 17 2 55.34 35.5 -117.5 10.6 4 0 0 0 7\nCCC 2.0 1 P\n"),
    (read_catalog, "20190724 17025534 35.5 -117.5 10.6 4 0 0 0 7\n"),
    (read_catalog, "201907241702553435 3000117 3000 1060".ljust(136) + "         7L400\n"),
    (read_picks, "id;timestamp;type;prob\nCI.CCC..HH;24 Jul 2019 5:02:55,3 PM +02:00;p;0,9\n"),
    (read_picks, "CCC ? HHZ ? P ? 20190724 1702 55.34 GAU 0.1 -1 -1 -1\n"),
    (read_config, "period:\n  start: 24.07.2019\nwaveforms:\n  band_hz: [2, 16]\ndetectors: [fast]\n"),
    *((read_stations, text) for text in STATIONS),
    *((read_velocity, text) for text in MODELS),
    *((read_catalog, text) for text, *_ in CATALOGS),
    *((read_picks, text) for text in [*PICKS, NONLINLOC, QUAKEML]),
    (read_catalog, QUAKEML),
]


def saved(tmp_path, text):
    (tmp_path / "file").write_text(text, encoding="utf-8")
    return tmp_path / "file"


@pytest.mark.parametrize(
    "rows",
    [",,deg,deg,km\nCI,CCC,1,2,2", "CI,CCC,1°,2°,2 km", "CI,CCC,1,2,2000m", "CI.,\uff23\uff23\uff23,1,2,2000"],
)
def test_units_below_the_header_or_in_the_cells_are_followed(tmp_path, rows):
    [station] = read_stations(saved(tmp_path, HEADER + rows)).itertuples()
    assert (station.station_id, station.elevation_m) == ("CI.CCC", 2000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "CI,A,1,2,2 km\nCI,B,1,3,900 m", "line 3.*one unit"),
        (HEADER.replace("elevation", "elevation_m") + ",,deg,deg,km\nCI,A,1,2,2", "Make the two agree"),
    ],
)
def test_units_that_disagree_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_stations(saved(tmp_path, text))


def test_a_first_pick_without_a_time_is_not_taken_for_units(tmp_path):
    with pytest.raises(InputError, match="line 2"):
        read_picks(saved(tmp_path, "station,phase,time\nCCC,S,\nCCC,P,2019-07-24T17:02:55"))


@pytest.mark.parametrize(("read", "text"), SAMPLES, ids=range(len(SAMPLES)))
def test_a_damaged_file_is_read_or_refused_but_never_crashes_its_reader(tmp_path, read, text):
    read(saved(tmp_path, text))
    draw, refused = random.Random(text), 0
    for _ in range(int(os.environ.get("QUAKESIEVE_FUZZ_ROUNDS", "25"))):
        at = draw.randrange(len(text))
        damage = draw.choice(["", "\n", " ", ",", '"', "-", ".", "x", "0", "99", "1e999", "nan", ":", "#", "é"])
        with contextlib.suppress(InputError):
            refused += 1
            read(saved(tmp_path, text[:at] + damage + text[at + draw.choice([0, 1, 3, 999]) :]))
            refused -= 1
    assert refused
