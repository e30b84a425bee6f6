import csv
import gzip
import io
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from quakesieve.catalog.compare import compare
from quakesieve.dates import parse_time
from quakesieve.errors import InputError
from quakesieve.io.stations.positions import read_stations
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.io.tables.picks import read_picks
from quakesieve.io.velocity.models import read_velocity
from quakesieve.tables.events import EVENTS
from quakesieve.text import read_text

TIME = datetime(2019, 7, 24, 17, 2, 55, 340000, UTC).timestamp()
ISO = "2019-07-24T17:02:55.34"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
SPELLINGS = [
    *("%Y-%m-%dT%H:%M:%S.%fZ", "%Y/%m/%d %H:%M:%S.%f", "%d.%m.%Y %H:%M:%S,%f", "%m/%d/%Y %I:%M:%S.%f %p"),
    *("%d/%m/%Y %H:%M:%S.%f", "%d-%b-%Y %H:%M:%S.%f UTC", "%B %d, %Y %H:%M:%S.%f", "%Y%m%dT%H%M%S.%f"),
    *("%Y%m%d%H%M%S.%f", "%Y-%jT%H:%M:%S.%f", "%a %b %d %H:%M:%S.%f %Y", "%Y-%m-%d %H:%M:%S.%f+00:00"),
]


def saved(tmp_path, text):
    (tmp_path / "table").write_text(text)
    return tmp_path / "table"


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "text").write_bytes("name: Bárðarbunga\r\nunit: °\rend\n".encode(encoding))
    assert read_text(tmp_path / "text") == "name: Bárðarbunga\nunit: °\nend\n"


@pytest.mark.parametrize(("content", "message"), [(b"PK\x03\x04", "as CSV"), (b"\x80\0abcdefgh", "not a text file")])
def test_a_file_that_is_not_text_is_refused(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "file")


@pytest.mark.parametrize(
    "text",
    [
        *(datetime.fromtimestamp(TIME, UTC).strftime(spelling) for spelling in SPELLINGS),
        *("2019-07-24T19:32:55.34+02:30", "2019-07-24 10:02:55.34 -0700", str(TIME), str(round(TIME * 1000))),
    ],
)
def test_every_spelling_of_a_time_gives_the_same_instant(text):
    assert parse_time(text) == pytest.approx(TIME, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("04/07/2019 17:02", "day or the month"),
        ("24/07/19", "four digits"),
        ("43650.71", "spreadsheet"),
        ("02:55.3", "not a date"),
        ("2019-02-30", "not a date"),
        ("2019-07-24 17:02 PST", "not a date"),
    ],
)
def test_a_time_with_no_sure_reading_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_time(text)


def mangled(tmp_path, table, rng):
    """``table`` saved with a random encoding, separator, decimal mark, order, case, title and spelling of dates."""
    mark, spelling = rng.choice([".", ","]), rng.choice(SPELLINGS)
    columns = rng.permutation(table.columns)

    def cell(name, value):
        if name == "time":
            return datetime.fromtimestamp(value, UTC).strftime(spelling)
        return value if isinstance(value, str) else repr(value).replace(".", mark)

    text = io.StringIO()
    quoting = int(rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    writer = csv.writer(text, delimiter=rng.choice(list(",;\t| ")), quoting=quoting)
    writer.writerows([["Réseau de 2019, version 2"], []][: rng.integers(3)])
    writer.writerow([rng.choice([name, name.upper(), name.title().replace("_", " ")]) for name in columns])
    for row in table.to_dict("records"):
        writer.writerows([[cell(name, row[name]) for name in columns], [], [""] * len(columns)][: rng.integers(1, 4)])
    content = text.getvalue().encode(rng.choice(ENCODINGS))
    (tmp_path / "table").write_bytes(gzip.compress(content) if rng.random() < 0.2 else content)
    return tmp_path / "table"


@pytest.mark.parametrize("seed", range(30))
def test_any_way_of_saving_a_table_gives_its_values_back(tmp_path, seed):
    rng = np.random.default_rng(seed)
    times = np.r_[TIME, rng.uniform(0, 2e9, 3).round(3)]
    place = {"latitude": rng.uniform(-90, 90, 4).round(3), "longitude": rng.uniform(-180, 180, 4).round(3)}
    codes = {"network": "NA", "station": ["001", "1E5", "É B", "nan"]}
    depths = np.sort(rng.uniform(-2, 90, 4).round(3))
    for table, read in (
        ({"event_id": ["007", "a,b", "NA", 'x"y'], "time": times, **place, "depth_km": depths}, read_catalog),
        ({**codes, **place, "elevation_m": depths * 10}, lambda path: read_stations(path).iloc[[0, 1, 3, 2]]),
        ({"depth_km": depths, "vp_km_s": 6.125, "vs_km_s": 3.5}, lambda path: pd.DataFrame(vars(read_velocity(path)))),
    ):
        wanted = pd.DataFrame(table)
        found = read(mangled(tmp_path, wanted, rng))[wanted.columns].reset_index(drop=True)
        pd.testing.assert_frame_equal(found, wanted, rtol=0, atol=1e-6)
    picks = read_picks(mangled(tmp_path, pd.DataFrame({**codes, "phase": list("PSPS"), "time": times}), rng))
    assert picks["station_id"].tolist() == [f"NA.{code}" for code in codes["station"]]
    np.testing.assert_allclose(picks["time"], times, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        f'time,latitude,longitude,depth,mag,magType,net,id,place,type\n{ISO}Z,35.5,-117.5,10.6,4,ml,ci,7,"N, CA",quake',
        f"#EventID|Time|Latitude|Longitude|Depth/km|MagType|Magnitude\n7|{ISO}|35.5|-117.5|10.6|ml|4",
        f"time\tmagnitude\tlongitude\tlatitude\tdepth(m)\tevent_index\n{ISO}\t4\t-117.5\t35.5\t10600\t7",
        f",idx,time,x,y,z,picks,latitude,longitude,depth,magnitude\n0,7,{TIME},1,2,3,9,35.5,-117.5,10.6,4",
        "id date time lat lon depth mag\n7 2019/07/24 17:02:55.34 35.5 -117.5 10600 4",
        "id,year,month,day,hour,min,sec,lat,lon,dep,ML\n7,2019,7,24,17,2,55.34,35.5,-117.5,10.6,4",
        "# 2019 7 24 17 2 55.34 35.5 -117.5 10.6 4 0 0 0 7\nCCC 2.0 1 P",
        "20190724 17025534 35.5 -117.5 10.6 4 0 0 0 7",
        "201907241702553435 3000117 3000 1060".ljust(136) + "         7L400",
    ],
)
def test_catalogs_of_other_programs_give_the_same_event(tmp_path, text):
    event = read_catalog(saved(tmp_path, text)).iloc[0].tolist()
    assert event[:6] == pytest.approx(["7", TIME, 35.5, -117.5, 10.6, 4], abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        f"network,station,phase,time,probability\nCI,CCC,Pg,{ISO},0.9",
        f"station_id,begin_time,phase_index,phase_time,phase_score,phase_type\nCI.CCC..HH,2019-01-01,5,{ISO},0.9,P",
        f"id,timestamp,type,prob,event_index\nCI.CCC..HH,{ISO},p,0.9,-1",
        f"trace_id,start_time,end_time,peak_time,peak_value,phase\nCI.CCC.,2019-01-01,2019-01-02,{ISO}Z,0.9,P",
        f"station,time,probability,phase\nCI.CCC.,{TIME},0.9,P",
        f"station,time,probability,phase\nccc,{ISO},0.9,P",
    ],
)
def test_picks_of_other_programs_give_the_same_pick(tmp_path, text):
    stations = pd.DataFrame({"station_id": ["CI.CCC"], "network": "CI", "station": "CCC"})
    pick = read_picks(saved(tmp_path, text), stations).iloc[0].tolist()
    assert pick[:5] == pytest.approx(["", "CI.CCC", "P", TIME, 0.9], abs=1e-6)


def test_quakeml_gives_the_preferred_origin_and_its_picks(tmp_path):
    from obspy import UTCDateTime
    from obspy.core import event as quake

    origins = [quake.Origin(time=UTCDateTime(TIME), latitude=north, longitude=2, depth=3000) for north in (0, 1)]
    pick = quake.Pick(time=UTCDateTime(TIME + 2), waveform_id=quake.WaveformStreamID("CI", "CCC"))
    origins[1].arrivals.append(quake.Arrival(pick_id=pick.resource_id, phase="Sg"))
    event = quake.Event(resource_id="smi:local/event/e1", origins=origins, picks=[pick])
    event.preferred_origin_id = origins[1].resource_id
    event.write(str(tmp_path / "events"), "QUAKEML")
    assert read_catalog(tmp_path / "events").iloc[0].tolist()[:5] == ["e1", TIME, 1, 2, 3]
    assert read_picks(tmp_path / "events").iloc[0].tolist()[:4] == ["e1", "CI.CCC", "S", TIME + 2]


def test_nonlinloc_picks_are_grouped_by_blank_lines(tmp_path):
    line = "CCC ? ? ? P ? 20190724 1702 55.34 GAU 0.02 0 0 0\n"
    picks = read_picks(saved(tmp_path, f"{line}{line}\n\n{line}"))
    assert picks["event_id"].tolist() == ["1", "1", "2"]
    assert picks["time"].tolist() == [TIME] * 3


def test_other_phases_are_left_out_aloud(tmp_path, caplog):
    picks = read_picks(saved(tmp_path, f"station,phase,time\nA,pP,{ISO}\nA,Sn,{ISO}\nA,IAML,{ISO}"))
    assert picks["phase"].tolist() == ["S"]
    assert "2 picks" in caplog.text


def test_event_ids_are_kept_filled_and_unique(tmp_path):
    rows = "".join(f"{name},{ISO},1,2\n" for name in ("'=1+1", "", "a", "a"))
    names = read_catalog(saved(tmp_path, "event_id,time,latitude,longitude\n" + rows))["event_id"]
    assert names.tolist() == ["=1+1", "qs20190724T170255340-2", "a", "a-2"]


def test_a_catalog_with_no_events_is_empty(tmp_path):
    pd.testing.assert_frame_equal(read_catalog(saved(tmp_path, ",".join(EVENTS.make()) + "\n")), EVENTS.make())
    assert read_picks(saved(tmp_path, "network,station,phase,time\n")).empty


def test_ids_and_codes_survive_what_other_programs_do_to_them(tmp_path):
    rows = f"12.0,P,{ISO},Cé\n,P,{ISO},Ce\u0301\n-1.0,P,{ISO},"
    (tmp_path / "picks").write_bytes(f"event_id,phase,time,station\n{rows}".encode() + "Cé".encode("cp1252"))
    picks = read_picks(tmp_path / "picks")
    assert picks["event_id"].tolist() == ["12", "", ""]
    assert set(picks["station_id"]) == {".Cé"}


def test_a_row_is_never_taken_for_a_comment_in_silence(tmp_path, caplog):
    assert len(read_catalog(saved(tmp_path, f"time,lat,lon\n#{ISO},1,2\n{ISO},1,2"))) == 1
    assert "line 2" in caplog.text
    with pytest.raises(InputError, match="#REF!"):
        read_catalog(saved(tmp_path, f"lat,lon,time\n#REF!,2,{ISO}"))


def test_a_bad_time_is_named_with_its_line(tmp_path):
    with pytest.raises(InputError, match=r"line 4.*'soon'"):
        read_catalog(saved(tmp_path, f"time,lat,lon\n{ISO},1,2\n\nsoon,1,2\n"))


@pytest.mark.parametrize(
    ("name", "plain"),
    [
        ("ridgecrest_2019/orig/catalog_scsn.tsv", "ridgecrest_2019/catalog_scsn.csv"),
        ("hypodd_calaveras/hypoDD.reloc", "hypodd_calaveras/catalog_hypodd.csv"),
    ],
)
def test_real_catalogs_agree_with_their_plain_copies(reference_data, name, plain):
    found, wanted = (read_catalog(reference_data / "data" / path) for path in (name, plain))
    pd.testing.assert_frame_equal(found[: len(wanted)], wanted, rtol=0, atol=1e-5)


def test_a_real_hypoinverse_summary_lies_on_another_location_of_the_same_events(reference_data):
    folder = reference_data / "data" / "amatrice_2016"
    found = read_catalog(folder / "orig" / "catOut.sum")
    assert found.iloc[0, 1:5].tolist() == pytest.approx([1476748812.92, 42.895, 13.257, 3.32], abs=1e-3)
    result = compare(found, read_catalog(folder / "catalog_phasenet_hypoinverse.csv"))
    assert result["matched"] > len(found) / 2
