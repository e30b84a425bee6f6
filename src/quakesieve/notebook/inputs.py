"""Tables and ObsPy's objects, saved as files, so that they pass through the same readers and checks as any file."""

import logging
import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import obspy
import pandas as pd
from pymseed import DataEncoding, MS3TraceList

from quakesieve.config.loading import PATH_KEYS, Given, read_mapping, read_preset
from quakesieve.errors import InputError
from quakesieve.io.exports.quakeml import write_quakeml
from quakesieve.notebook.frames import as_detections

Input = Any
"""A path, a DataFrame or the matching object of ObsPy."""

_OBJECTS: dict[str, tuple[tuple[type, ...], str]] = {
    "waveforms": ((obspy.Stream, obspy.Trace), "a path or an ObsPy Stream"),
    "stations": ((pd.DataFrame, obspy.Inventory), "a path, a DataFrame or an ObsPy Inventory"),
    "velocity": ((pd.DataFrame,), "a path or a DataFrame"),
    "surface": ((pd.DataFrame,), "a path or a DataFrame"),
}
_OF_EVENTS = (pd.DataFrame, obspy.Catalog, tuple), "a path, a DataFrame, an ObsPy Catalog, or events and their picks"
_ENCODINGS = {"i": DataEncoding.INT32, "f": DataEncoding.FLOAT32, "d": DataEncoding.FLOAT64}


def as_path(value: Input, name: str, folder: Path) -> Path:
    """A path as it is. Anything else is saved in ``folder``, under the ``name`` of its argument or setting."""
    if isinstance(value, str | os.PathLike):
        return Path(value).expanduser().absolute()
    kinds, expected = _OBJECTS.get(name.rpartition(".")[2], _OF_EVENTS)
    if not isinstance(value, kinds):
        raise InputError(f"{name} must be {expected}, not {'None' if value is None else f'a {type(value).__name__}'}.")
    path = folder / name
    if isinstance(value, pd.DataFrame):
        value.to_csv(path, index=any(label and label not in value for label in value.index.names))
    elif isinstance(value, tuple):
        if len(value) != 2:
            raise InputError(f"As a tuple, {name} must hold two tables: the events and their picks.")
        write_quakeml(path, [as_detections(*value)])
    elif isinstance(value, obspy.Inventory | obspy.Catalog):
        value.write(str(path), "STATIONXML" if isinstance(value, obspy.Inventory) else "QUAKEML")
    else:
        _write_stream(obspy.Stream() + value, path)
    return path


def _write_stream(traces: obspy.Stream, folder: Path) -> None:
    """As miniSEED 3, which keeps every sample, rate, time and code exactly. Masked samples become gaps."""
    if not any(len(trace) for trace in traces):
        raise InputError("The stream holds no samples.")
    folder.mkdir()
    for number, trace in enumerate(traces):
        stats, values = trace.stats, np.ma.getdata(trace.data)
        codes = [stats.network, stats.station, stats.location, *f"{stats.channel:_>3}"]
        if not stats.station or len(stats.channel) > 3 or "_" in trace.id:
            raise InputError(
                f"The trace {trace.id} needs a station code, a channel code of up to 3 letters, and no underscore."
            )
        kind = "i" if np.can_cast(values.dtype, np.int32) else "f" if values.dtype == np.float32 else "d"
        source_id = "FDSN:" + "_".join(code.strip("_") for code in codes)
        with MS3TraceList() as saved:
            for run in np.ma.clump_unmasked(np.ma.asarray(trace.data)) if len(values) else ():
                start_ns = stats.starttime.ns + round(1e9 * run.start / stats.sampling_rate)
                samples = np.ascontiguousarray(values[run], kind)
                saved.add_data(source_id, samples, kind, stats.sampling_rate, starttime=start_ns)
            if len(saved):
                saved.to_file(folder / f"{number}.mseed", encoding=_ENCODINGS[kind], format_version=3)


def as_given(settings: Mapping[str, Any] | None, folder: Path, preset: str | None = None, **inputs: Input) -> Given:
    """The preset, then the ``inputs``, then the settings. A setting that names a file may hold its content."""
    if not isinstance(settings, Mapping | None):
        raise InputError('settings must be a dictionary, such as {"features.kind": "phasenet"}.')
    named = {f"inputs.{name}": as_path(value, name, folder) for name, value in inputs.items()}
    for key, value in (settings or {}).items():
        is_file = key in PATH_KEYS and not isinstance(value, str | None)
        named[key] = as_path(value, key, folder) if is_file else value
    return (read_preset(preset) if preset else Given()) | read_mapping(named)


@contextmanager
def scratch() -> Iterator[Path]:
    """A folder that is gone afterwards. Messages leave out its path, and so name an input by its argument."""
    with tempfile.TemporaryDirectory(prefix="quakesieve-") as name:
        folder, usual = Path(name).resolve(), logging.getLogRecordFactory()

        def shortened(text: object) -> str:
            return str(text).replace(f"{folder}{os.sep}", "")

        def record_of(*arguments: Any, **keywords: Any) -> logging.LogRecord:
            if (record := usual(*arguments, **keywords)).name.startswith("quakesieve"):
                record.msg, record.args = shortened(record.getMessage()), ()
            return record

        logging.setLogRecordFactory(record_of)
        try:
            yield folder
        except InputError as error:
            raise InputError(shortened(error)) from None
        finally:
            logging.setLogRecordFactory(usual)
