import gzip
import io
import os
import pickle
import shutil

import numpy as np
import obspy
import pandas as pd
import pytest
from pymseed import MS3TraceList

from quakesieve.catalog.station_ids import station_id
from quakesieve.config.waveforms import WaveformSettings
from quakesieve.errors import InputError
from quakesieve.io.stations.positions import read_stations
from quakesieve.io.waveforms.index import index_archive
from quakesieve.io.waveforms.reader import ArchiveReader
from quakesieve.io.waveforms.sensors import choose_sensors
from quakesieve.waveforms.conditioning import condition

MIDNIGHT = 1_562_284_800.0
SAMPLES = np.random.default_rng(0).integers(-5000, 5000, 12_000).astype(np.int32)


def encoded(first=0, last=None, *, start_s=MIDNIGHT, kind="MSEED", codes=("XX", "A", "", "HHZ"), dtype="i4"):
    header = dict(zip(("network", "station", "location", "channel"), codes, strict=True))
    header |= {"sampling_rate": 100, "starttime": obspy.UTCDateTime(start_s + first / 100)}
    buffer = io.BytesIO()
    obspy.Trace(SAMPLES[first:last].astype(dtype), header).write(buffer, format=kind)
    return buffer.getvalue()


def reader(root, network="XX", station="A"):
    index = index_archive(root)
    stations = pd.DataFrame({"station_id": [station_id(network, station)], "network": network, "station": station})
    return ArchiveReader(index, choose_sensors(index, stations, WaveformSettings())[0])


def test_headers_decide_whatever_the_files_are_called_and_however_they_are_stored(tmp_path):
    root = tmp_path / "l'été [1] {x}"
    (root / "deep/er").mkdir(parents=True)
    (root / "YY.B..BHN.sac").write_bytes(encoded(0, 2500))
    (root / "deep/no suffix").write_bytes(encoded(2000, 4000, kind="SAC"))
    (root / "deep/er/[a].txt").write_bytes(gzip.compress(encoded(4000, 6000, dtype="f4")))
    (root / "packed").write_bytes(gzip.compress(encoded(6000, 8000, kind="SAC")))
    (root / "multiplexed").write_bytes(encoded(codes=("XX", "AB", "", "HHZ")) + encoded(8000, 10_000))
    with MS3TraceList() as version_3:
        version_3.add_data("FDSN:XX_A__H_H_Z", SAMPLES[10_000:], "i", 100.0, starttime_seconds=MIDNIGHT + 100)
        version_3.to_file(root / "three", format_version=3)
    (root / "deep/loop").symlink_to(root)
    (vertical,), north, east = reader(root).segments("XX.A", MIDNIGHT - 5, MIDNIGHT + 500)
    assert (vertical.start_s, vertical.rate_hz, north, east) == (MIDNIGHT, 100, [], [])
    np.testing.assert_array_equal(vertical.data, SAMPLES)


@pytest.mark.parametrize("kind", ["MSEED", "SAC"])
@pytest.mark.parametrize(
    "codes", [("", "A", "", "Z"), ("NA", "001", "00", "UD"), ("XX", "A.B", "", "HHZ"), ("XX", "A_B", "", "EH1")]
)
def test_unusual_codes_come_through(tmp_path, kind, codes):
    (tmp_path / "file").write_bytes(encoded(kind=kind, codes=codes))
    (vertical,) = reader(tmp_path, *codes[:2]).segments(station_id(*codes[:2]), MIDNIGHT + 10, MIDNIGHT + 20)[0]
    np.testing.assert_array_equal(vertical.data, SAMPLES[1000:2000])


def test_each_sample_belongs_to_one_day_when_a_day_file_starts_before_midnight(tmp_path):
    (tmp_path / "185").write_bytes(encoded(0, 6000, start_s=MIDNIGHT - 60.002))
    (tmp_path / "186").write_bytes(encoded(6000, start_s=MIDNIGHT - 60.002))
    archive = reader(tmp_path)
    (before,), (after,) = (archive.segments("XX.A", day, day + 86400)[0] for day in (MIDNIGHT - 86400, MIDNIGHT))
    np.testing.assert_array_equal(np.r_[before.data, after.data], SAMPLES)
    assert after.start_s == pytest.approx(MIDNIGHT + 0.008, abs=1e-6)


def test_bad_files_are_named_and_everything_readable_is_used(tmp_path):
    whole = encoded()
    files = {"empty": b"", "cut": whole[:10_000], "notes": b"station log\n" * 50, "gz": gzip.compress(whole)[:99]}
    files |= {"junk": np.random.default_rng(1).bytes(5000), "sac": encoded(kind="SAC")[:900], "lookalike": whole[:30]}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    (tmp_path / "dangling").symlink_to(tmp_path / "nothing")
    index = index_archive(tmp_path)
    assert {os.path.basename(path) for path in index.loc[index["problem"] != "", "path"]} == {*files, "dangling"}
    (vertical,) = reader(tmp_path).segments("XX.A", MIDNIGHT, MIDNIGHT + 500)[0]
    assert len(vertical.data) > 3000
    np.testing.assert_array_equal(vertical.data, SAMPLES[: len(vertical.data)])


@pytest.mark.parametrize(
    "damage", [slice(8192 + 20, 8192 + 60), slice(8192 + 64, 8192 + 300), slice(9000, 9004), slice(0, 4096)]
)
def test_a_damaged_record_costs_only_itself(tmp_path, damage):
    content = bytearray(encoded())
    content[damage] = b"\xff" * (damage.stop - damage.start)
    (tmp_path / "file").write_bytes(content)
    segments = reader(tmp_path).segments("XX.A", MIDNIGHT, MIDNIGHT + 500)[0]
    assert sum(len(segment.data) for segment in segments) > 9500
    for segment in segments:
        first = round((segment.start_s - MIDNIGHT) * 100)
        np.testing.assert_array_equal(segment.data, SAMPLES[first : first + len(segment.data)])


def test_a_drifting_clock_is_followed_from_record_to_record(tmp_path):
    records = [encoded(first, first + 200, start_s=MIDNIGHT + first * 1e-6) for first in range(0, 12_000, 200)]
    (tmp_path / "file").write_bytes(b"".join(records))
    segments = reader(tmp_path).segments("XX.A", MIDNIGHT, MIDNIGHT + 500)[0]
    times_s = np.concatenate([one.start_s - MIDNIGHT + np.arange(len(one.data)) / one.rate_hz for one in segments])
    np.testing.assert_allclose(times_s, np.arange(12_000) * 0.010001, atol=0.0015)


def test_a_pickle_in_the_archive_is_never_loaded(tmp_path, monkeypatch):
    (tmp_path / "stream.mseed").write_bytes(pickle.dumps(obspy.read(io.BytesIO(encoded())), protocol=2))
    (tmp_path / "packed").write_bytes(gzip.compress((tmp_path / "stream.mseed").read_bytes()))
    loads = []
    for name in ("load", "loads"):
        monkeypatch.setattr(pickle, name, lambda *arguments, **_: loads.append(arguments))
    assert index_archive(tmp_path)["problem"].str.contains("not a waveform file").tolist() == [True, True]
    assert not loads


def test_only_new_and_changed_files_are_opened_again(tmp_path):
    root = tmp_path / "archive"
    root.mkdir()
    for name in "abc":
        (root / name).write_bytes(encoded(0, 1000))
    index_archive(root).assign(station="OLD").to_parquet(tmp_path / "index")
    (root / "b").write_bytes(encoded(0, 2000) + encoded(5000, 6000))
    (root / "c").rename(root / "d")
    index = index_archive(root, pd.read_parquet(tmp_path / "index"))
    assert index["station"].tolist() == ["OLD", "A", "A"]
    assert index["seconds"].tolist() == pytest.approx([10, 30, 10])
    assert (index["end_s"] - index["start_s"]).tolist() == pytest.approx([10, 60, 10])


def test_a_glob_selects_files_and_says_when_it_matches_none(tmp_path):
    (tmp_path / "2019").mkdir()
    for name in ("2019/a.ms", "2019/b.old"):
        (tmp_path / name).write_bytes(encoded(0, 100))
    assert index_archive(tmp_path / "**/*.ms")["path"].tolist() == [str(tmp_path / "2019/a.ms")]
    with pytest.raises(InputError, match=r"\*\.sac"):
        index_archive(tmp_path / "*.sac")


def test_real_recordings_are_read_as_obspy_reads_them_and_lose_little_at_gaps(reference_data):
    folder = reference_data / "data/bardarbunga_2014"
    index = index_archive(folder / "waveforms")
    sensors, dropped = choose_sensors(index, read_stations(folder / "stations.csv"), WaveformSettings())
    assert (len(sensors), len(dropped)) == (12, 0)
    start_s, end_s = index["start_s"].min(), index["end_s"].max()
    components = ArchiveReader(index, sensors).segments("Z7.FLUR", start_s, end_s)
    for segment, trace in zip(components[1], obspy.read(folder / "waveforms/Z7.FLUR..HHN.mseed"), strict=True):
        assert segment.start_s == pytest.approx(trace.stats.starttime.timestamp, abs=1e-6)
        np.testing.assert_array_equal(segment.data, trace.data)
    _, valid = condition(components, round(start_s * 50), round((end_s - start_s) * 50), 50.0, (2.0, 16.0))
    lost_s = sum(len(segment.data) for segment in components[0]) / 100 - valid.sum(axis=1) / 50
    assert np.all((lost_s > 0) & (lost_s < 4 * 1.3))


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar"])
def test_a_bundle_of_files_is_named_with_the_mend(tmp_path, kind):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "day.mseed").write_bytes(b"000001D ")
    [problem] = index_archive(shutil.make_archive(str(tmp_path / "days"), kind, tmp_path / "in"))["problem"]
    assert "unpack it" in problem


def records(samples, starts_s, quality="D", rate_hz=100):
    """Miniseed with a record or two for each start."""
    header = {"network": "XX", "station": "A", "channel": "HHZ", "sampling_rate": rate_hz}
    buffer = io.BytesIO()
    for part, start_s in zip(np.array_split(samples, len(starts_s)), starts_s, strict=True):
        extras = {"starttime": obspy.UTCDateTime(start_s), "mseed": {"dataquality": quality}}
        obspy.Trace(part, header | extras).write(buffer, format="MSEED", reclen=512)
    return buffer.getvalue()


@pytest.mark.parametrize("drift", [-3e-4, 2e-3])
def test_a_drifting_clock_gives_one_segment_that_follows_the_time_stamps(tmp_path, drift):
    (tmp_path / "day").write_bytes(records(SAMPLES, MIDNIGHT + np.arange(120) * (1 + drift)))
    (vertical,), _, _ = reader(tmp_path).segments("XX.A", MIDNIGHT - 5, MIDNIGHT + 500)
    np.testing.assert_array_equal(vertical.data, SAMPLES)
    assert vertical.end_s - MIDNIGHT == pytest.approx(120 * (1 + drift), abs=0.001)


@pytest.mark.parametrize("rate_hz", [128, 60, 31.25, 99.9])
def test_a_sac_file_keeps_a_rate_whose_interval_is_no_whole_number_of_microseconds(tmp_path, rate_hz):
    header = {"network": "XX", "station": "A", "channel": "HHZ", "starttime": obspy.UTCDateTime(MIDNIGHT)}
    obspy.Trace(SAMPLES.astype("f4"), header | {"sampling_rate": rate_hz}).write(str(tmp_path / "a"), "SAC")
    (vertical,), _, _ = reader(tmp_path).segments("XX.A", MIDNIGHT - 5, MIDNIGHT + 500)
    assert vertical.rate_hz == pytest.approx(rate_hz, rel=2e-7)


@pytest.mark.parametrize("late_s", [-0.5, 0.5])
@pytest.mark.parametrize("names", [("a", "b"), ("a", "a")])
def test_corrected_data_replace_raw_data_of_the_same_time(tmp_path, late_s, names):
    for name, content in zip(
        names, (records(SAMPLES, [MIDNIGHT + late_s], "R"), records(SAMPLES, [MIDNIGHT], "Q")), strict=True
    ):
        with (tmp_path / name).open("ab") as file:
            file.write(content)
    (vertical,), _, _ = reader(tmp_path).segments("XX.A", MIDNIGHT, MIDNIGHT + 120)
    np.testing.assert_array_equal(vertical.data, SAMPLES)


def test_two_copies_of_one_quality_that_disagree_are_warned_of(tmp_path, caplog):
    (tmp_path / "a").write_bytes(records(SAMPLES, [MIDNIGHT]))
    (tmp_path / "b").write_bytes(records(SAMPLES, [MIDNIGHT + 0.5]))
    reader(tmp_path).segments("XX.A", MIDNIGHT, MIDNIGHT + 120)
    assert "overlap and disagree on 2019-07-05" in caplog.text


@pytest.mark.parametrize("stray_s", [10.0, 4.07e9, MIDNIGHT - 1024 * 7 * 86400], ids=["1970", "2099", "GPS rollover"])
def test_a_record_with_a_wild_date_is_set_aside_aloud(tmp_path, caplog, stray_s):
    (tmp_path / "day").write_bytes(records(SAMPLES[:100], [stray_s]) + records(SAMPLES, [MIDNIGHT]))
    index = index_archive(tmp_path)
    used = index[index["seconds"] > 0]
    assert (used["start_s"].min(), used["end_s"].max()) == pytest.approx((MIDNIGHT, MIDNIGHT + 120), rel=0, abs=0.02)
    assert "date" in caplog.text + " ".join(index["problem"])
