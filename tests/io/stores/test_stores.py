import numpy as np
import pandas as pd
import pytest
import xarray as xr

from quakesieve.errors import InputError
from quakesieve.io.atomic import atomic
from quakesieve.io.stores import parquet_tables, zarr_arrays
from quakesieve.io.stores.parquet_tables import read_table, read_tables, write_table, write_tables
from quakesieve.io.stores.versions import DamagedError
from quakesieve.tables.declaration import SchemaError
from quakesieve.tables.events import CATALOG, EVENTS, PICKS, PLAIN_CATALOG
from quakesieve.tables.matches import LAGS, TIES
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
    with pytest.raises(InputError, match="not a quakesieve store of features"):
        zarr_arrays.read_traces(tmp_path / "w.zarr", "features")
    header = tmp_path / "w.zarr/zarr.json"
    header.write_text(header.read_text().replace('"quakesieve_format": 1', '"quakesieve_format": 99'))
    with pytest.raises(InputError, match="has format 99, but this quakesieve reads format 1"):
        zarr_arrays.read_traces(tmp_path / "w.zarr", "waveforms")

    write_table(tmp_path / "t.parquet", EVENTS, EVENTS.make())
    with pytest.raises(InputError, match="not a quakesieve store of picks"):
        read_table(tmp_path / "t.parquet", PICKS)
    monkeypatch.setattr(parquet_tables, "TABLE_FORMAT", 99)
    with pytest.raises(InputError, match="has format 3, but this quakesieve reads format 99"):
        read_table(tmp_path / "t.parquet", EVENTS)


def test_tables_read_back_whole_filtered_narrowed_or_empty(tmp_path):
    ties = TIES.make({"template_id": ["NA", "", "001"], "later_s": [1.0, 2.0, 3.0], "detection": [1, 2, 3]})
    write_tables(tmp_path / "t", {TIES: ties, LAGS: LAGS.make()})
    full, empty = read_tables(tmp_path / "t", TIES, LAGS)
    pd.testing.assert_frame_equal(full, ties)
    pd.testing.assert_frame_equal(empty, LAGS.make())
    late = read_table(tmp_path / "t/ties.parquet", TIES.only("template_id"), [("later_s", ">", 1.5)])
    assert late.to_dict("list") == {"template_id": ["", "001"]}


def test_a_store_neither_takes_nor_gives_a_table_that_lacks_a_column(tmp_path):
    with pytest.raises(SchemaError, match="probability"):
        write_table(tmp_path / "t.parquet", CATALOG, PLAIN_CATALOG.make())
    write_table(tmp_path / "t.parquet", PLAIN_CATALOG, PLAIN_CATALOG.make())
    with pytest.raises(DamagedError, match="no column cov_ee_km2"):
        read_table(tmp_path / "t.parquet", CATALOG)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "catalog.csv"
    path.write_text("old")
    with pytest.raises(OSError, match="full"), atomic(path) as partial:
        partial.write_text("half")
        raise OSError("full")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("catalog.csv", "old")]
