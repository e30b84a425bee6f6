"""The headers of a miniSEED 2 file whose records are all built alike, as a recorder writes them, read in bulk."""

import calendar
import mmap
import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pymseed import MiniSEEDError, MS3Record

from quakesieve.constants import DAY_S
from quakesieve.io.waveforms.miniseed import TEAR_SAMPLES, AmbiguousCodes, record_codes
from quakesieve.io.waveforms.recordings import Recording

_LONGEST_RECORD, _HEAD_BYTES = 1 << 16, 64
_BLOCK_BYTES = 1 << 25
"""How much of a file is held at once: a day of one channel at 100 Hz."""
_POPULATE_READ = 22
"""Linux's advice to load all pages of a mapping now, which Python has no name for."""
_FASTEST_HZ = 1000.0
"""The fixed header times a record to 0.1 ms, which must be well under the half sample that makes a gap."""
_FEWEST_RECORDS, _PROBES = 64, 16
_CORRECTED = 2
"""The flag which says that the time correction has been applied."""
_FIELDS = {"year": (20, 2), "day": (22, 2), "hour": (24, 1), "minute": (25, 1), "second": (26, 1), "ticks": (28, 2)}
_FIELDS |= {"samples": (30, 2), "flags": (36, 1), "correction": (40, 4)}
"""The offset and size of each in the header. Only the correction has a sign."""
_ALIKE = np.zeros(_HEAD_BYTES, np.uint8)
_ALIKE[[*range(6, 20), *range(32, 36), 39, *range(46, 52), *range(56, 60)]] = 255
"""The quality, the codes, the rate, and the kinds and places of the blockettes."""


def _first_record(descriptor: int) -> MS3Record | None:
    try:
        record = MS3Record.parse(os.pread(descriptor, _LONGEST_RECORD, 0))
    except (MiniSEEDError, UnicodeDecodeError):
        return None
    return record if record.formatversion == 2 and _HEAD_BYTES <= record.reclen <= _LONGEST_RECORD else None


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
        heads = _heads(file.fileno(), count, length)
        if len(heads) != count or (runs := _runs(heads, rate_hz)) is None:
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


def _heads(descriptor: int, count: int, length: int) -> NDArray[np.uint8]:
    """The first bytes of each record. They are fewer than ``count`` if the file has shrunk."""
    parts = []
    for offset in range(0, count * length, _BLOCK_BYTES):
        block = _block(descriptor, offset, min(count * length - offset, _BLOCK_BYTES))
        parts.append(np.ndarray(len(block) // length, f"V{_HEAD_BYTES}", block, strides=length).copy())
    return (parts[0] if len(parts) == 1 else np.concatenate(parts)).view(np.uint8).reshape(-1, _HEAD_BYTES)


def _block(descriptor: int, offset: int, size: int) -> mmap.mmap | bytes:
    """Mapping spares the copying of the samples. It is used only if all pages load, because a page that fails later
    kills the process, whereas a failed read names its cause."""
    try:
        mapped = mmap.mmap(descriptor, size, access=mmap.ACCESS_READ, offset=offset)
        mapped.madvise(_POPULATE_READ)
    except (OSError, ValueError):
        return os.pread(descriptor, size, offset)
    return mapped


def _varying_bits(heads: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Those of a header that are not the same in all. NumPy reduces long rows several times faster than short ones."""
    words, whole = heads.view(np.uint64), len(heads) - len(heads) % _FEWEST_RECORDS
    wide = words[:whole].reshape(-1, _FEWEST_RECORDS, words.shape[1])
    in_any, in_all = (join.reduce(np.r_[join.reduce(wide), words[whole:]]) for join in (np.bitwise_or, np.bitwise_and))
    return (in_any ^ in_all).view(np.uint8)


def _runs(heads: NDArray[np.uint8], rate_hz: float) -> list[tuple[int, int]] | None:
    """Each run's first record and its number of samples."""
    alike, (blockettes, first_kind) = _ALIKE.copy(), (heads[0, 39], heads[0, 48:50].tobytes())
    alike[56:60] *= blockettes > 1
    kinds = {first_kind, heads[0, 56:58].tobytes()} if blockettes > 1 else {first_kind}
    # Blockettes 1000 and 1001 give the length and the microseconds. Others, such as 100, may change the rate.
    if blockettes > 2 or heads[0, 47] != 48 or not kinds <= {(1000).to_bytes(2), (1001).to_bytes(2)}:
        return None
    alike[54 if first_kind == (1000).to_bytes(2) else 62] = 255
    if np.any((varying := _varying_bits(heads)) & alike):
        return None

    def field(name: str) -> NDArray[np.int32]:
        """A single value if all records have the same."""
        start, size = _FIELDS[name]
        rows = heads if varying[start : start + size].any() else heads[:1]
        return rows[:, start : start + size].view(">i4" if size == 4 else f">u{size}")[:, 0].astype(np.int32)

    if np.ptp(years := field("year")) > 1:
        return None
    first_year = int(years.min())
    days = field("day") + (years - first_year) * (365 + calendar.isleap(first_year))
    seconds = (field("hour") * 60 + field("minute")) * 60 + field("second")
    ticks = field("ticks") + np.where(field("flags") & _CORRECTED, 0.0, field("correction"))
    times_s = np.broadcast_to(days * float(DAY_S) + seconds + ticks / 1e4, len(heads))
    samples = np.broadcast_to(field("samples"), len(heads))
    firsts = np.r_[0, np.flatnonzero(np.abs(np.diff(times_s) * rate_hz - samples[:-1]) > TEAR_SAMPLES) + 1]
    return list(zip(firsts.tolist(), np.add.reduceat(samples, firsts, dtype=np.int64).tolist(), strict=True))
