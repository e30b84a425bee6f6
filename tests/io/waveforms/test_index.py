import io

import numpy as np
import obspy
import pytest

from quakesieve.io.waveforms import index as indexing
from quakesieve.io.waveforms import regular_miniseed
from quakesieve.io.waveforms.index import index_archive
from quakesieve.io.waveforms.miniseed import read_miniseed
from quakesieve.io.waveforms.regular_miniseed import read_regular_headers

NEW_YEAR_S, DAY_S = 1_609_459_200, 86_400


def records(*starts_s, seconds=400, rate_hz=100.0, **options):
    file, samples = io.BytesIO(), np.random.default_rng(0).integers(-999, 999, round(seconds * rate_hz), np.int32)
    header = {"network": "XX", "station": "A", "channel": "HHZ", "sampling_rate": rate_hz}
    for start_s in starts_s:
        obspy.Trace(samples, header | {"starttime": NEW_YEAR_S + start_s}).write(file, "MSEED", reclen=512, **options)
    return file.getvalue()


@pytest.fixture
def opened(monkeypatch):
    names, read = [], indexing.read_headers
    monkeypatch.setattr(indexing, "read_headers", lambda path: names.append(path.name) or read(path))
    return names


@pytest.mark.parametrize("starts_s", [(0,), (-200,), (0, 400, 800.02), (-900.000031, 0.000017, 300.000017)])
def test_headers_read_in_bulk_are_those_that_libmseed_reads(tmp_path, starts_s):
    (path := tmp_path / "a").write_bytes(records(*starts_s))
    quick, slow = read_regular_headers(path), read_miniseed(path, None, ()).recordings
    assert [run[:4] for run in quick] == [run[:4] for run in slow]


@pytest.mark.parametrize("advice", [regular_miniseed._POPULATE_READ, -1], ids=["mapped", "read"])
def test_a_file_of_several_blocks_gives_the_same_headers(tmp_path, monkeypatch, advice):
    (path := tmp_path / "a").write_bytes(records(0, 400, 800.02))
    whole = read_regular_headers(path)
    monkeypatch.setattr(regular_miniseed, "_BLOCK_BYTES", 1 << 16)
    monkeypatch.setattr(regular_miniseed, "_POPULATE_READ", advice)
    assert path.stat().st_size > 1 << 17 and read_regular_headers(path) == whole


@pytest.mark.parametrize("record", [1, 70, -1])
def test_one_record_of_another_channel_is_noticed(tmp_path, record):
    content = np.frombuffer(records(0), np.uint8).reshape(-1, 512).copy()
    content[record, 17] = ord("E")
    (tmp_path / "a").write_bytes(content)
    assert sorted(index_archive(tmp_path)["channel"]) == ["HHE", "HHZ"]


@pytest.mark.parametrize("content", [records(0)[:-7], records(0, byteorder="<"), records(0) + records(900, rate_hz=50)])
def test_any_other_file_is_left_to_libmseed(tmp_path, content):
    (path := tmp_path / "a").write_bytes(content)
    assert read_regular_headers(path) is None
    assert index_archive(tmp_path)["seconds"].sum() > 395


def test_only_files_near_the_period_are_read_and_a_wider_period_adds_the_rest(tmp_path, opened):
    for day in (0, 1, 9):
        (tmp_path / f"day{day}").write_bytes(records(day * DAY_S))
    (tmp_path / "XX.A..HHZ.D.2021.020").write_bytes(records(19 * DAY_S))
    narrow = index_archive(tmp_path, span_s=(NEW_YEAR_S, NEW_YEAR_S + DAY_S))
    assert opened == ["day0", "day1"]
    assert len(index_archive(tmp_path, narrow)) == len(opened) == 4


def test_an_interrupted_index_goes_on_where_it_was_saved(tmp_path, opened, monkeypatch):
    monkeypatch.setattr(indexing, "_FILES_A_TASK", 2)
    monkeypatch.setattr(indexing, "_TASKS_A_STEP", 1)
    for day in range(5):
        (tmp_path / f"day{day}").write_bytes(records(day * DAY_S, seconds=5))
    saved = []
    whole = index_archive(tmp_path, on_step=lambda done, total, so_far: saved.append(so_far()))
    assert index_archive(tmp_path, processes=2).equals(whole)
    opened.clear()
    assert index_archive(tmp_path, saved[0]).equals(whole)
    assert opened == ["day2", "day3", "day4"]


@pytest.mark.parametrize(
    ("starts_s", "same"), [((0, 900, 1300), True), ((0, 900, 400), False), ((1, 900, 1300), False)]
)
def test_a_file_keeps_its_revision_only_if_later_records_are_appended(tmp_path, starts_s, same):
    (path := tmp_path / "a").write_bytes(records(0, 900))
    before = index_archive(tmp_path)
    path.write_bytes(records(*starts_s))
    assert (index_archive(tmp_path, before)["revision"][0] == before["revision"][0]) == same
