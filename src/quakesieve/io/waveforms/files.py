"""Reading one waveform file, whatever its name. Its content decides the format."""

import bz2
import gzip
import io
import lzma
import threading
import warnings
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import numpy as np

from quakesieve.io.waveforms.miniseed import RECORD_START, AmbiguousCodes, read_miniseed
from quakesieve.io.waveforms.recordings import Codes, Contents, Recording, clean_codes
from quakesieve.io.waveforms.regular_miniseed import read_regular_headers

_DECOMPRESSORS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
}
_BUNDLES = (b"PK\x03\x04", b"7z\xbc\xaf", b"Rar!\x1a")
_HEAD_BYTES = 8200
_SAC_PRECISION = 3e-7
"""Some writers miss the nearest single-precision number by one or two."""
_OBSPY_LOCK = threading.Lock()
# ObsPy's PICKLE format runs code from the file, even to recognise it. Formats are allowed by name so that it, and
# any plug-in like it, is never tried. Those that only point to other files (CSS, Q) are left out as well.
_OBSPY_FORMATS = (
    *("SAC", "MSEED", "GSE2", "SEISAN", "SACXY", "GSE1", "SH_ASC", "SLIST", "TSPAIR", "Y", "SEGY", "SU", "SEG2"),
    *("WAV", "WIN", "AH", "PDAS", "KINEMETRICS_EVT", "GCF", "DMX", "KNET", "REFTEK130", "RG16"),
)


def read_headers(path: Path) -> Contents:
    return _read(path, None, ())


def read_samples(path: Path, start_s: float, end_s: float, channels: Collection[Codes]) -> Contents:
    """The given channels over at least the given span. From miniSEED, only the records needed are decoded."""
    recordings, problem = _read(path, (start_s, end_s), channels)
    return Contents([recording for recording in recordings if recording.codes in channels], problem)


def _read(path: Path, span_s: tuple[float, float] | None, channels: Collection[Codes]) -> Contents:
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        source: Path | bytes = path
        for magic, decompress in _DECOMPRESSORS.items():
            if head.startswith(magic):
                source = decompress(path.read_bytes())
                head = source[:_HEAD_BYTES]
                break
        if not head:
            return Contents([], "the file is empty")
        if head.startswith(_BUNDLES) or head[257:262] == b"ustar":
            return Contents([], "a tar, zip, 7z or rar file; unpack it to use what it holds")
        if RECORD_START.match(head):
            if span_s is None and source is path and (recordings := read_regular_headers(path)):
                return Contents(recordings)
            with suppress(AmbiguousCodes):
                if (contents := read_miniseed(source, span_s, channels)).recordings or not contents.problem:
                    return contents
        contents = _read_with_obspy(source, headers_only=span_s is None)
        # Only its first records may be damaged.
        if not contents.recordings and any(RECORD_START.match(head, offset) for offset in range(0, len(head), 512)):
            return read_miniseed(source, span_s, channels)
        return contents
    except Exception as error:  # Readers raise anything on a damaged file, and one file must not stop a run.
        return Contents([], f"cannot be read: {' '.join(str(error).split())[:200] or type(error).__name__}")


@cache
def _plugin(name: str, function: str) -> Callable[..., Any] | None:
    return next((point.load() for point in entry_points(group=f"obspy.plugin.waveform.{name}", name=function)), None)


def _recognises(name: str, source: Path | bytes) -> bool:
    try:
        check = _plugin(name, "isFormat")
        return check is not None and bool(check(io.BytesIO(source) if isinstance(source, bytes) else str(source)))
    except Exception:  # A check that fails on a foreign file has said no.
        return False


def _sac_rate_hz(interval_s: float) -> float:
    """The rate with the fewest digits, or the interval with the fewest, that SAC's seven digits may stand for.

    ObsPy rounds the interval to a microsecond, which at 128 Hz loses 5.5 s in a day.
    """
    for digits in range(1, 7):
        for rate_hz in (float(f"{1 / interval_s:.{digits}g}"), 1 / float(f"{interval_s:.{digits}g}")):
            if abs(rate_hz * interval_s - 1) < _SAC_PRECISION:
                return rate_hz
    return 1 / interval_s


def _read_with_obspy(source: Path | bytes, headers_only: bool) -> Contents:
    with _OBSPY_LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        name = next((name for name in _OBSPY_FORMATS if _recognises(name, source)), None)
        read = None if name is None else _plugin(name, "readFormat")
        if read is None:
            return Contents([], "not a waveform file in any known format")
        stream = read(io.BytesIO(source) if isinstance(source, bytes) else str(source), headonly=headers_only)
    return Contents(
        [
            Recording(
                clean_codes(trace.stats.network, trace.stats.station, trace.stats.location, trace.stats.channel),
                trace.stats.starttime.timestamp,
                _sac_rate_hz(float(trace.stats.sac.delta))
                if "sac" in trace.stats
                else float(trace.stats.sampling_rate),
                int(trace.stats.npts),
                None if headers_only else np.asarray(trace.data, trace.data.dtype.newbyteorder("=")),
            )
            for trace in stream
        ]
    )
