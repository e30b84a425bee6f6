import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from quakesieve.errors import InputError
from quakesieve.io.atomic import atomic
from quakesieve.io.stores import versions, zarr_arrays
from quakesieve.io.stores.parquet_tables import read_table, read_tables, write_table, write_tables
from quakesieve.waveforms.traces import Traces

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def traces():
    data = np.random.default_rng(0).normal(size=(5, 3, 1000)).astype(np.float32)
    valid = data > -1
    return Traces(data * valid, valid, 1_562_198_400 * 40, 40.0, ("A.1", "NA.NA", ".001", "X.é", "Y.Z"))


@pytest.mark.parametrize("file_bytes", [25_000, 1 << 28])
def test_traces_read_back_exactly(tmp_path, traces, monkeypatch, file_bytes):
    monkeypatch.setattr(zarr_arrays, "_FILE_BYTES", file_bytes)
    monkeypatch.setattr(zarr_arrays, "_CHUNK_SAMPLES", 300)
    zarr_arrays.write_traces(tmp_path / "a::{b}.zarr", "waveforms", traces, "counts")
    read = zarr_arrays.read_traces(tmp_path / "a::{b}.zarr", "waveforms")
    for name, value in vars(traces).items():
        np.testing.assert_array_equal(getattr(read, name), value, strict=True)


def test_xarray_opens_traces_with_names_times_and_units(tmp_path, traces):
    zarr_arrays.write_traces(tmp_path / "w.zarr", "waveforms", traces, "counts")
    dataset = xr.open_zarr(tmp_path / "w.zarr")
    assert dataset["data"].attrs["units"] == "counts"
    sample = dataset["data"].sel(station=".001", row="N", time="2019-07-04T00:00:01.025")
    assert sample.values == traces.data[2, 1, 41]
    assert dataset["valid"].dtype == bool
    assert sum(path.is_file() for path in (tmp_path / "w.zarr").rglob("*")) <= 11


@pytest.mark.parametrize("events", [0, 3])
def test_a_dataset_reads_back_exactly(tmp_path, events):
    dataset = xr.Dataset(
        {
            "samples": (("event", "sample"), np.arange(events * 4, dtype=np.int16).reshape(events, 4)),
            "delay": ("event", np.array([0, np.nan, 1.5])[:events], {"units": "seconds"}),
            "name": ("event", np.array(["", "nan", "é"], object)[:events]),
            "scalar": ((), 2.5),
        },
        coords={"sample": np.arange(4)},
        attrs={"band_hz": [1.0, 2.0], "rate_hz": np.float64(40)},
    )
    zarr_arrays.write_dataset(tmp_path / "d.zarr", "bank", dataset)
    xr.testing.assert_identical(zarr_arrays.read_dataset(tmp_path / "d.zarr", "bank"), dataset)
    np.testing.assert_array_equal(xr.open_zarr(tmp_path / "d.zarr")["samples"], dataset["samples"])


@pytest.mark.parametrize("damage", ["lost", "cut", "no metadata"])
def test_a_damaged_store_is_refused_and_never_read_as_zeros(tmp_path, traces, damage):
    path = tmp_path / "w.zarr"
    zarr_arrays.write_traces(path, "waveforms", traces, "counts")
    file = path / ("zarr.json" if damage == "no metadata" else "data/c/0/0/0")
    if damage == "cut":
        file.write_bytes(file.read_bytes()[:5000])
    else:
        file.unlink()
    with pytest.raises(InputError, match="delete it and run again"):
        zarr_arrays.read_traces(path, "waveforms")


def test_another_kind_or_format_is_refused(tmp_path, traces, monkeypatch):
    zarr_arrays.write_traces(tmp_path / "w.zarr", "waveforms", traces, "counts")
    write_table(tmp_path / "t.parquet", "events", pd.DataFrame({"a": [1]}))
    assert json.loads((tmp_path / "w.zarr/zarr.json").read_text())["attributes"]["quakesieve_format"] == 1
    with pytest.raises(InputError, match="not a quakesieve store of features"):
        zarr_arrays.read_traces(tmp_path / "w.zarr", "features")
    monkeypatch.setattr(versions, "FORMAT_VERSION", 2)
    with pytest.raises(InputError, match="has format 1, but this quakesieve reads format 2"):
        zarr_arrays.read_traces(tmp_path / "w.zarr", "waveforms")
    with pytest.raises(InputError, match="has format 1"):
        read_table(tmp_path / "t.parquet", "events")


def test_tables_read_back_whole_filtered_or_empty(tmp_path):
    table = pd.DataFrame({"name": ["NA", "", "001"], "start_s": [1.0, 2.0, 3.0], "slot": np.int16([1, 2, 3])})
    write_tables(tmp_path / "t", {"full": table, "empty": table[:0]})
    full, empty = read_tables(tmp_path / "t", "full", "empty")
    pd.testing.assert_frame_equal(full, table)
    pd.testing.assert_frame_equal(empty, table[:0])
    assert list(read_table(tmp_path / "t/full.parquet", "full", [("start_s", ">", 1.5)])["name"]) == ["", "001"]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "catalog.csv"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), atomic(path) as partial:
        partial.write_text("half")
        raise OSError("full")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("catalog.csv", "old")]
