import numpy as np
import pandas as pd
import pytest
from obspy import Trace, UTCDateTime

from quakesieve.catalog.station_ids import split_channel_id
from quakesieve.config.waveforms import WaveformSettings
from quakesieve.constants import DAY_S
from quakesieve.io.waveforms.channel_days import DEAD, NO_DATA, channel_days, with_usable_seconds
from quakesieve.io.waveforms.channel_spans import files_in_use
from quakesieve.io.waveforms.index import CODE_COLUMNS, index_archive
from quakesieve.io.waveforms.reader import ArchiveReader
from quakesieve.io.waveforms.sensors import choose_sensors
from quakesieve.tables.stations import INDEX

STATIONS = pd.DataFrame({"network": "XX", "station": ["A", "B"], "station_id": ["XX.A", "XX.B"]})
UNMEASURED = pd.DataFrame(columns=["item", "day", "usable_s"])


def day_files(prefix, days, components="ZNE"):
    return [
        dict(zip(CODE_COLUMNS, split_channel_id(prefix + code), strict=True))
        | {"start_s": day * DAY_S, "end_s": (day + 1) * DAY_S, "seconds": DAY_S, "rate_hz": 100}
        for day in days
        for code in components
    ]


def account(files, days, usable=UNMEASURED):
    index = INDEX.make(files)
    table = channel_days(index, *choose_sensors(index, STATIONS, WaveformSettings()), (0, days * DAY_S))
    return with_usable_seconds(table, usable).set_index(["item", "day"])


def test_every_channel_day_is_used_or_has_a_reason():
    files = day_files("XX.A..HH", [0, 0, 2]) + day_files("XX.A..HN", [0]) + day_files("XX.C..HH", [1], "Z")
    files.append({"path": "notes.txt", "problem": "not a waveform file"})
    usable = pd.DataFrame({"item": ["XX.A..HHN", "XX.A..HHE", "XX.A..HHE"], "day": 2, "usable_s": [0, 100, 50]})
    table = account(files, 3, usable)
    assert table.loc["XX.A..HHN", "reason"].tolist() == ["", NO_DATA, DEAD]
    assert table.loc["XX.A..HHN", "status"].tolist() == ["used", "dropped", "dropped"]
    assert table.loc["XX.A..HHZ", "recorded_s"].tolist() == [DAY_S, 0, DAY_S]
    assert table.loc[("XX.A..HHE", "1970-01-03"), ["status", "usable_s"]].tolist() == ["used", 150]
    assert "the site uses HH" in table.loc[("XX.A..HNZ", "1970-01-01"), "reason"]
    assert "not in the station list" in table.loc[("XX.C..HHZ", "1970-01-02"), "reason"]
    assert table.loc[[("notes.txt", ""), ("XX.B", "")], "reason"].tolist() == ["not a waveform file", "no waveforms"]
    assert len(table) == 9 + 3 + 1 + 2


@pytest.mark.parametrize(
    ("before", "after"),
    [(("..EH", "ZNE"), ("..HH", "ZNE")), (("..HH", "ZNE"), (".00.HH", "ZNE")), (("..HH", "ZNE"), ("..HH", "Z12"))],
)
@pytest.mark.parametrize("change", [40, 100, 160])
def test_a_sensor_is_followed_through_a_change_of_codes_ahead_of_an_accelerometer(before, after, change):
    files = day_files(f"XX.A{before[0]}", range(change), before[1])
    files += day_files(f"XX.A{after[0]}", range(change, 200), after[1])
    table = account(files + day_files("XX.A..HN", range(200)), 200)
    used = table[table["status"] == "used"]
    assert len(used) == len(files)
    assert not any("..HN" in item for item, _ in used.index)
    assert used["chosen_s"].min() >= DAY_S - 1


def test_another_sensor_stands_in_for_a_long_outage_only():
    table = account(day_files("XX.A..HH", [0, 1, 2, 4, 5, 8, 9]) + day_files("XX.A..HN", range(10)), 10)
    assert np.flatnonzero(table.loc["XX.A..HNZ", "status"] == "used").tolist() == [6, 7]


@pytest.mark.parametrize("seed", range(10))
def test_no_two_channels_ever_serve_as_one_component(seed):
    random, files = np.random.default_rng(seed), []
    for code, components in [("HH", "ZNE"), ("HH", "12"), ("EH", "Z"), ("HN", "ZNE"), ("HN", "12")]:
        files += day_files(f"XX.A..{code}", np.flatnonzero(np.repeat(random.random(20) < 0.5, 3)), components)
    index = INDEX.make(files)
    used = files_in_use(index, choose_sensors(index, STATIONS, WaveformSettings())[0])
    assert set(used["row"]) == {0, 1, 2}
    for _, rows in used.groupby("row"):
        assert (rows["start_s"].to_numpy()[1:] >= rows["end_s"].to_numpy()[:-1]).all()


def test_the_reader_hands_over_from_one_sensor_to_the_next_without_joining_them(tmp_path):
    for channel, start_s, seconds, value in (("EHZ", 0, 400, 1), ("HHZ", 300, 700, 2)):
        header = {"network": "XX", "station": "A", "channel": channel, "sampling_rate": 100}
        trace = Trace(np.full(100 * seconds, value, np.int32), header | {"starttime": UTCDateTime(start_s)})
        trace.write(str(tmp_path / channel), "MSEED")
    index = index_archive(tmp_path)
    reader = ArchiveReader(index, choose_sensors(index, STATIONS, WaveformSettings())[0])
    spans = [(part.start_s, part.end_s, *set(part.data)) for part in reader.segments("XX.A", 0, 2000)[0]]
    assert spans == [(0, 299, 1), (300, 1000, 2)]
