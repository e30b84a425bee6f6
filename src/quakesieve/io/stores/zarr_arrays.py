"""Intermediate arrays, as compressed Zarr stores that ``xarray.open_zarr`` opens."""

import math
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.buffer.cpu import Buffer
from zarr.codecs import BloscCodec
from zarr.storage import LocalStore, MemoryStore

from quakesieve.io.atomic import atomic
from quakesieve.io.stores.versions import check_stamp, damaged, stamp
from quakesieve.stored_arrays import StoredArrays
from quakesieve.waveforms.traces import Traces

if TYPE_CHECKING:
    import xarray as xr

_PACKED = ".zip"
"""A store with this ending is one file, for the many small arrays of each chunk."""
_CHUNK_SAMPLES = 1 << 20
_FILE_BYTES = 256 << 20
"""An array is split along its first axis into files of about this size before compression."""


def write_traces(path: Path, kind: str, traces: Traces, units: str) -> None:
    """``data`` and ``valid`` over (station, row, time)."""
    microseconds = np.round((traces.start_sample + np.arange(traces.samples)) * (1e6 / traces.rate_hz))
    with _creating(path, stamp(kind) | {"start_sample": traces.start_sample, "rate_hz": traces.rate_hz}) as group:
        _put(group, "station", ("station",), np.array(traces.station_ids, str))
        _put(group, "row", ("row",), np.array(traces.rows, str))
        _put(group, "time", ("time",), microseconds.astype(np.int64), {"units": "microseconds since 1970-01-01"})
        chunks = (1, len(traces.rows), min(max(traces.samples, 1), _CHUNK_SAMPLES))
        _put(group, "data", ("station", "row", "time"), traces.data, {"units": units}, chunks)
        _put(group, "valid", ("station", "row", "time"), traces.valid, {}, chunks)


def read_traces(path: Path, kind: str) -> Traces:
    arrays, attributes = _read(path, kind, lambda name: name != "time")
    data, valid, station_ids, rows = (arrays[name][1] for name in ("data", "valid", "station", "row"))
    start_sample, rate_hz = attributes["start_sample"], attributes["rate_hz"]
    return Traces(data, valid, start_sample, rate_hz, tuple(station_ids.tolist()), tuple(rows.tolist()))


def write_dataset(path: Path, kind: str, dataset: "xr.Dataset") -> None:
    """Values are stored as they are in memory, so that reading gives back the very same numbers."""
    with _creating(path, dataset.attrs | stamp(kind)) as group:
        for name, variable in dataset.variables.items():
            _put(group, str(name), tuple(map(str, variable.dims)), variable.values, variable.attrs)


def write_arrays(path: Path, kind: str, arrays: Mapping[str, tuple[Any, NDArray]], attributes: dict[str, Any]) -> None:
    """Each array comes with the name of its dimension, or with a tuple of names."""
    with _creating(path, attributes | stamp(kind)) as group:
        for name, (dimensions, values) in arrays.items():
            _put(group, name, (dimensions,) if isinstance(dimensions, str) else dimensions, values)


def read_arrays(path: Path, kind: str) -> StoredArrays:
    """What ``read_dataset`` gives, without the dimensions' names."""
    arrays, attributes = _read(path, kind)
    return StoredArrays({name: values for name, (_, values, _) in arrays.items()}, attributes)


def read_dataset(path: Path, kind: str) -> "xr.Dataset":
    import xarray as xr

    arrays, attributes = _read(path, kind)
    return xr.Dataset(arrays, attrs={key: value for key, value in attributes.items() if key not in stamp(kind)})


@contextmanager
def _creating(path: Path, attributes: dict[str, Any]) -> Iterator[zarr.Group]:
    files: dict[str, Any] = {}
    with atomic(path) as partial:
        store = MemoryStore(files) if path.suffix == _PACKED else LocalStore(partial)
        yield zarr.create_group(store, attributes=_plain(attributes))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata")
            zarr.consolidate_metadata(store)
        if files:
            with zipfile.ZipFile(partial, "w") as packed:
                for name in sorted(files):
                    packed.writestr(zipfile.ZipInfo(name), files[name].to_bytes())


def _put(
    group: zarr.Group,
    name: str,
    dimensions: tuple[str, ...],
    values: NDArray[Any],
    attributes: dict[str, Any] | None = None,
    chunks: tuple[int, ...] | None = None,
) -> None:
    text = values.dtype.kind in "UOT"
    file_shape = [max(size, 1) for size in values.shape]
    if file_shape:
        file_shape[0] = min(file_shape[0], max(_FILE_BYTES // (math.prod(file_shape[1:]) * values.itemsize), 1))
    shards = chunks and tuple(math.ceil(size / step) * step for size, step in zip(file_shape, chunks, strict=True))
    array = group.create_array(
        name,
        shape=values.shape,
        dtype=str if text else values.dtype,
        chunks=chunks or tuple(file_shape),
        shards=shards,
        compressors=BloscCodec(cname="zstd", clevel=1),
        dimension_names=dimensions,
        attributes=_plain(attributes or {}),
        # With every chunk on disk, a lost file shows as damage and cannot pass for zeros.
        config={"write_empty_chunks": True},
    )
    if not values.ndim:
        array[...] = values
        return
    for first in range(0, len(values) if values.size else 0, file_shape[0]):
        part = values[first : first + file_shape[0]]
        array[first : first + file_shape[0]] = part.astype(object) if text else part


def read_header(path: Path, kind: str, name: str) -> tuple[dict[str, Any], NDArray[Any]]:
    """A store's attributes and one of its arrays."""
    arrays, attributes = _read(path, kind, lambda found: found == name)
    if name not in arrays:
        raise damaged(path, FileNotFoundError(f"{name} is lost"))
    return attributes, arrays[name][1]


def _read(path: Path, kind: str, wanted: Callable[[str], bool] = bool) -> tuple[dict[str, Any], dict[str, Any]]:
    """Each array as (dimensions, values, attributes), and the store's attributes."""
    packed = path.suffix == _PACKED
    store = None
    try:
        if packed:
            with zipfile.ZipFile(path) as file:
                store = MemoryStore({name: Buffer.from_bytes(file.read(name)) for name in file.namelist()})
        group = zarr.open_group(store or LocalStore(path, read_only=True), mode="r")
    except (FileNotFoundError, ValueError, zipfile.BadZipFile) as error:
        raise damaged(path, error) from None
    check_stamp(path, group.attrs, kind)
    arrays = {}
    try:
        for name, array in sorted(group.arrays()):
            if wanted(name):
                if not packed:
                    _require_whole(path / name, array)
                arrays[name] = _get(array)
    except (FileNotFoundError, ValueError, RuntimeError) as error:
        raise damaged(path, error) from None
    return arrays, dict(group.attrs)


def _require_whole(folder: Path, array: Any) -> None:
    file_shape = array.shards or array.chunks
    files = math.prod(math.ceil(size / step) for size, step in zip(array.shape, file_shape, strict=True))
    if (
        sum(file.is_file() and file.name != "zarr.json" and file.stat().st_size > 0 for file in folder.rglob("*"))
        < files
    ):
        raise FileNotFoundError(f"part of {folder.name} is lost")


def _get(array: Any) -> tuple[tuple[str, ...], NDArray[Any], dict[str, Any]]:
    values = np.asarray(array[...])
    if values.dtype.kind in "OT":
        values = np.array(values.tolist(), str).reshape(values.shape)
    return array.metadata.dimension_names or (), values, dict(array.attrs)


def _plain(attributes: dict[str, Any]) -> dict[str, Any]:
    """``attributes`` with NumPy values as JSON can hold them."""
    return {
        key: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        for key, value in attributes.items()
    }
