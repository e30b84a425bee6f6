import itertools

import pandas as pd
import pytest

from quakesieve.catalog.station_ids import channel_id, split_channel_id, split_station_id, station_id
from quakesieve.config.waveforms import WaveformSettings
from quakesieve.errors import InputError
from quakesieve.io.waveforms.channel_spans import ID_COLUMNS
from quakesieve.io.waveforms.index import CODE_COLUMNS
from quakesieve.io.waveforms.sensors import choose_sensors
from quakesieve.tables.stations import INDEX


def rows(prefix, components="ZNE", seconds=1000.0, rate_hz=100.0):
    spans = {"start_s": 0.0, "end_s": seconds, "seconds": seconds, "rate_hz": rate_hz}
    return [dict(zip(CODE_COLUMNS, split_channel_id(prefix + code), strict=True)) | spans for code in components]


def choose(index, listed=("XX.A",), period=(None, None), **settings):
    stations = pd.DataFrame([split_station_id(name) for name in listed], columns=["network", "station"])
    stations["station_id"] = listed
    sensors, dropped = choose_sensors(INDEX.make(index), stations, WaveformSettings(**settings), *period)
    used = {name: ids for name, *ids in sensors[["station_id", *ID_COLUMNS]].itertuples(index=False)}
    accounted = [name for ids in used.values() for name in ids if name] + dropped["item"].tolist()
    assert all(accounted.count(channel_id(*(row[name] for name in CODE_COLUMNS))) == 1 for row in index)
    return used, dict(dropped.to_numpy())


def test_ids_can_be_taken_apart_whatever_the_codes():
    pairs = list(itertools.product(["", "NA", "001", "A.B", ".", "%2E", "%", "é"], repeat=2))
    assert [split_station_id(station_id(*pair)) for pair in pairs] == pairs
    assert station_id("CI", "CCC") == "CI.CCC"


@pytest.mark.parametrize("sensor", ["HH", ""])
@pytest.mark.parametrize("layout", ["ZNE", "Z12", "123", "UVW", "UNE", "ZYX", "ZRT", "Z23", "zne", "Z--", "Z-E", "-NE"])
def test_every_naming_of_components_is_used(sensor, layout):
    used, _ = choose(rows(f"XX.A..{sensor}", sorted(layout.replace("-", ""))))
    assert used["XX.A"] == ["" if code == "-" else f"XX.A..{sensor}{code}" for code in layout]


def test_japanese_component_names_keep_borehole_and_surface_apart():
    used, _ = choose(rows("XX.A..", ["EW1", "NS1", "UD1", "EW2", "NS2", "UD2"]))
    assert used["XX.A"] == ["XX.A..UD1", "XX.A..NS1", "XX.A..EW1"]


def test_sensors_at_one_site_are_never_mixed():
    used, dropped = choose(rows("XX.A..HN") + rows("XX.A.00.HH", "ZN") + rows("XX.A.10.HH", "E"))
    assert used["XX.A"] == ["XX.A.00.HHZ", "XX.A.00.HHN", ""]
    assert "00.HH" in dropped["XX.A..HNE"]


@pytest.mark.parametrize(
    ("other", "settings", "winner"),
    [
        (rows("XX.A.00.HH"), {}, "00.HH"),
        (rows("XX.A.00.HH", seconds=300), {}, ".HN"),
        (rows("XX.A.00.HH", seconds=300), {"period": (0, 300)}, "00.HH"),
        (rows("XX.A.00.HH"), {"sensors": ["HN", "HH"]}, ".HN"),
        (rows("XX.A.00.HH") + rows("XX.A.10.HH"), {}, "00.HH"),
        (rows("XX.A.00.HH") + rows("XX.A.10.HH"), {"sensors": ["10.*"]}, "10.HH"),
        (rows("XX.A..BH", rate_hz=40), {}, ".BH"),
        (rows("XX.A..BH", rate_hz=20), {}, ".HN"),
        (rows("XX.A..LH", seconds=9000, rate_hz=1), {}, ".HN"),
        (rows("XX.A..HK", seconds=9000), {}, ".HN"),
    ],
)
def test_priority_coverage_and_rate_choose_the_sensor(other, settings, winner):
    assert choose(rows("XX.A..HN") + other, **settings)[0]["XX.A"][0] == f"XX.A.{winner}Z"


def test_one_name_in_two_networks_is_two_stations():
    used, _ = choose(rows("XX.A..HH") + rows("YY.A..HH"), ["YY.A", "XX.A"])
    assert [(name, ids[0]) for name, ids in used.items()] == [("XX.A", "XX.A..HHZ"), ("YY.A", "YY.A..HHZ")]


def test_a_missing_network_code_is_forgiven_only_where_there_is_no_doubt():
    index = rows("XX.A..HH") + rows(".B..HH") + rows("XX.C..HH") + rows("YY.C..HH") + rows(".D..HH")
    used, dropped = choose(index, [".a", "XX.B", ".C", "XX.D", "YY.D"])
    assert list(used) == [".a", "XX.B"]
    assert dropped[".C"] == "no waveforms"


def test_codes_that_differ_from_the_headers_are_shown_side_by_side():
    with pytest.raises(InputError, match=r"list has CI\.CCC.*headers have XX\.CCC"):
        choose(rows("XX.CCC..HH"), ["CI.CCC"])


def test_an_empty_period_is_shown_beside_the_period_that_has_data():
    with pytest.raises(InputError, match=r"from 1970-01-02T00:00:00 to the end.*1970-01-01T00:16:40"):
        choose(rows("XX.A..HH"), period=(86400, None))


def test_an_archive_with_nothing_usable_says_why():
    with pytest.raises(InputError, match=r"LHZ.*1 Hz"):
        choose(rows("XX.A..LH", "Z", rate_hz=1))
