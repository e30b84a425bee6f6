"""The headers of a miniSEED 2 file whose records are all built alike, as a recorder writes them, read in bulk."""

import calendar
import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pymseed import MiniSEEDError, MS3Record

from quakesieve.io.waveforms.miniseed import TEAR_SAMPLES, AmbiguousCodes, record_codes
from quakesieve.io.waveforms.recordings import Recording

_BLOCK_BYTES, _HEAD_BYTES = 1 << 18, 64
_FASTEST_HZ = 1000.0
"""The fixed header times a record to 0.1 ms, which must be well under the half sample that makes a gap."""
_FEWEST_RECORDS, _PROBES = 64, 16
_CORRECTED = 2
"""The flag which says that the time correction has been applied."""
_FIELDS = {"year": (20, "u2"), "day": (22, "u2"), "hour": (24, "u1"), "minute": (25, "u1"), "second": (26, "u1")}
_FIELDS |= {"ticks": (28, "u2"), "samples": (30, "u2"), "flags": (36, "u1"), "correction": (40, "i4")}
_HEADER = np.dtype(
    {
        "names": list(_FIELDS),
        "offsets": [offset for offset, _ in _FIELDS.values()],
        "formats": [f">{kind}" for _, kind in _FIELDS.values()],
        "itemsize": _HEAD_BYTES,
    }
)
_ALIKE = np.zeros(_HEAD_BYTES, np.uint8)
_ALIKE[[*range(6, 20), *range(32, 36), 39, *range(46, 52), *range(56, 60)]] = 255
"""The quality, the codes, the rate, and the kinds and places of the blockettes."""


def _first_record(descriptor: int) -> MS3Record | None:
    try:
        record = MS3Record.parse(os.pread(descriptor, 1 << 16, 0))
    except (MiniSEEDError, UnicodeDecodeError):
        return None
    return record if record.formatversion == 2 and _HEAD_BYTES <= record.reclen <= _BLOCK_BYTES else None


def probed_span_s(path: Path) -> tuple[float, float] | None:
    """From a few records spread over the file. None if it is no such file."""
    try:
        with path.open("rb", buffering=0) as file:
            if (first := _first_record(file.fileno())) is None:
                return None
            length, times_s = first.reclen, []
            for number in np.unique(np.linspace(0, os.fstat(file.fileno()).st_size // length - 1, _PROBES).astype(int)):
                record = MS3Record.parse(os.pread(file.fileno(), length, int(number) * length))
                times_s += [record.starttime_seconds, record.endtime_seconds]
    except (OSError, MiniSEEDError, UnicodeDecodeError):
        return None
    return min(times_s), max(times_s)


def read_regular_headers(path: Path) -> list[Recording] | None:
    """The unbroken runs of a whole file of one channel. None for any other file, which libmseed then reads."""
    with path.open("rb", buffering=0) as file:
        if (first := _first_record(file.fileno())) is None:
            return None
        length, rate_hz = first.reclen, first.samprate
        count, rest = divmod(os.fstat(file.fileno()).st_size, length)
        if rest or count < _FEWEST_RECORDS or not 0 < rate_hz <= _FASTEST_HZ:
            return None
        heads, block = np.empty((count, _HEAD_BYTES), np.uint8), np.empty((_BLOCK_BYTES // length, length), np.uint8)
        for at in range(0, count, len(block)):
            part = block[: count - at]
            if file.readinto(part.data) != part.size:
                return None
            heads[at : at + len(part)] = part[:, :_HEAD_BYTES]
        if (runs := _runs(heads, rate_hz)) is None:
            return None
        try:
            codes = record_codes(first.sourceid)
            records = (MS3Record.parse(os.pread(file.fileno(), length, number * length)) for number, _ in runs)
            starts_s = [record.starttime_seconds for record in records]
        except (MiniSEEDError, AmbiguousCodes):
            return None
    return [
        Recording(codes, start_s, rate_hz, samples, None) for start_s, (_, samples) in zip(starts_s, runs, strict=True)
    ]


def _runs(heads: NDArray[np.uint8], rate_hz: float) -> list[tuple[int, int]] | None:
    """Each run's first record and its number of samples."""
    alike, (blockettes, first_kind) = _ALIKE.copy(), (heads[0, 39], heads[0, 48:50].tobytes())
    alike[56:60] *= blockettes > 1
    kinds = {first_kind, heads[0, 56:58].tobytes()} if blockettes > 1 else {first_kind}
    # Blockettes 1000 and 1001 give the length and the microseconds. Others, such as 100, may change the rate.
    if blockettes > 2 or heads[0, 47] != 48 or not kinds <= {(1000).to_bytes(2), (1001).to_bytes(2)}:
        return None
    alike[54 if first_kind == (1000).to_bytes(2) else 62] = 255
    words = heads.view(np.uint64)
    if np.any(np.bitwise_or.reduce(words ^ words[0]) & alike.view(np.uint64)):
        return None
    header = heads.view(_HEADER)[:, 0]
    if np.ptp(years := header["year"].astype(np.int64)) > 1:
        return None
    first_year = int(years.min())
    days = header["day"] + (years - first_year) * (365 + calendar.isleap(first_year))
    ticks = header["ticks"] + np.where(header["flags"] & _CORRECTED, 0, header["correction"])
    times_s = ((days * 24 + header["hour"]) * 60 + header["minute"]) * 60 + header["second"] + ticks / 1e4
    samples = header["samples"].astype(np.int64)
    firsts = np.r_[0, np.flatnonzero(np.abs(np.diff(times_s) * rate_hz - samples[:-1]) > TEAR_SAMPLES) + 1]
    return list(zip(firsts.tolist(), np.add.reduceat(samples, firsts).tolist(), strict=True))
