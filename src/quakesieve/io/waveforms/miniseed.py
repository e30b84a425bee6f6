"""miniSEED 2 and 3, through libmseed.

A sound file is read in one call. One that is damaged, or whose clock drifts, is read again record by record.
"""

import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from pymseed import MiniSEEDError, MS3Record, MS3TraceList, get_error_messages

from quakesieve.io.waveforms.recordings import Codes, Contents, Recording, clean_codes
from quakesieve.waveforms.clock import steady_runs

RECORD_START = re.compile(rb"MS\x03|[0-9 \x00]{6}[DRQMV][ \x00]")

_DRIFT_SAMPLES = 0.1
"""The samples are timed to within this of their records' stamps."""
TEAR_SAMPLES = 0.5
"""A record that starts further than this from the end of the last follows a gap or an overlap."""
_SHORTEST_RUN = 1000
"""Samples. Stamps that stray within a shorter run are jitter."""
_STAMP_RESOLUTION_S = 1e-4


class AmbiguousCodes(Exception):
    """A code holds an underscore, which is also what divides the codes in libmseed's source ids."""


def read_miniseed(source: Path | bytes, span_s: tuple[float, float] | None, channels: Collection[Codes]) -> Contents:
    """The samples of ``channels`` over at least ``span_s``; with no span, the headers of every channel."""
    try:
        recordings = _headers(source) if span_s is None else _samples(source, span_s, channels)
    except MiniSEEDError:
        recordings = None
    if recordings is not None:
        return Contents(recordings)
    return _record_by_record(source if isinstance(source, bytes) else source.read_bytes(), span_s, channels)


def _traces(source: Path | bytes, **options: Any) -> MS3TraceList:
    if isinstance(source, bytes):
        return MS3TraceList.from_buffer(source, **options)
    return MS3TraceList.from_file(source, **options)


def record_codes(source_id: str) -> Codes:
    parts = source_id.removeprefix("FDSN:").split("_")
    if len(parts) != 6:
        raise AmbiguousCodes(source_id)
    return clean_codes(parts[0], parts[1], parts[2], "".join(parts[3:]))


def _headers(source: Path | bytes) -> list[Recording] | None:
    """None if the records may not make up the whole file."""
    with _traces(source, record_list=True) as traces:
        runs = [(record_codes(trace.sourceid), run) for trace in traces for run in trace]
        size = sum(len(run.recordlist) * run.recordlist[0].record.reclen for _, run in runs if run.recordlist)
        if size != (len(source) if isinstance(source, bytes) else source.stat().st_size):
            return None
        return [Recording(codes, run.starttime_seconds, run.samprate, run.samplecnt, None) for codes, run in runs]


def _samples(source: Path | bytes, span_s: tuple[float, float], channels: Collection[Codes]) -> list[Recording] | None:
    """None if a record fails its check, or if the time stamps stray from the nominal rate."""
    start, end = (f"{np.datetime64(round(time_s * 1e6), 'us')}Z" for time_s in span_s)
    station, *others = {codes[1] for codes in channels}
    pattern = f"*{station}*" if station.isalnum() and not others else None
    recordings = []
    with _traces(
        source, unpack_data=True, starttime=start, endtime=end, sourceid=pattern, split_version=True
    ) as traces:
        if _failed_check():
            return None
        for trace in traces:
            codes = record_codes(trace.sourceid)
            for run in trace if codes in channels else ():
                if run.sampletype in ("i", "f", "d") and run.samprate > 0:
                    stray_s = run.endtime_seconds - run.starttime_seconds - (run.numsamples - 1) / run.samprate
                    if abs(stray_s) > _tolerated_s(run.samprate):
                        return None
                    data = run.take_np_datasamples()
                    recordings.append(
                        Recording(codes, run.starttime_seconds, run.samprate, len(data), data, trace.pubversion)
                    )
    return recordings


def _failed_check() -> bool:
    """Whether the last decoding ended on another value than its Steim record says. libmseed only warns of it."""
    return any("integrity" in message for message in get_error_messages())


def _tolerated_s(rate_hz: float) -> float:
    return max(_DRIFT_SAMPLES / rate_hz, 1.5 * _STAMP_RESOLUTION_S)


def _record_by_record(content: bytes, span_s: tuple[float, float] | None, channels: Collection[Codes]) -> Contents:
    sound: list[Recording] = []
    suspect: list[Recording] = []
    view = memoryview(content)
    offset = understood = 0
    while found := RECORD_START.search(content, offset):
        try:
            record = MS3Record.parse(view[found.start() :])
            codes, start_s, rate_hz = record_codes(record.sourceid), record.starttime_seconds, record.samprate
            if span_s is None:
                sound.append(Recording(codes, start_s, rate_hz, record.samplecnt, None))
            elif codes in channels and rate_hz > 0 and start_s <= span_s[1] and record.endtime_seconds >= span_s[0]:
                record.unpack_data()
                if record.sampletype in ("i", "f", "d"):
                    target = suspect if _failed_check() else sound
                    target.append(
                        Recording(
                            codes, start_s, rate_hz, record.numsamples, record.np_datasamples.copy(), record.pubversion
                        )
                    )
        except (MiniSEEDError, UnicodeDecodeError):
            offset = found.start() + 1
        else:
            offset = found.start() + record.reclen
            understood += record.reclen
    # Some digitisers never write the check value. Failing it means damage only where most records pass.
    if len(suspect) > len(sound):
        sound, suspect = sound + suspect, []
    problems = []
    if understood < len(content) and content[6:7] != b"V":
        problems.append(f"{len(content) - understood} bytes are not whole miniSEED records")
    if suspect:
        problems.append(f"{len(suspect)} records fail their check")
    return Contents(_runs(sound), f"damaged or cut short: {' and '.join(problems)}" if problems else "")


def _runs(records: list[Recording]) -> list[Recording]:
    """Records joined, each run at the rate that its time stamps show."""
    channels: defaultdict[tuple[Codes, float, int], list[Recording]] = defaultdict(list)
    for record in sorted(records, key=lambda record: record.start_s):
        if record.rate_hz > 0:
            channels[record.codes, record.rate_hz, record.version].append(record)
    runs = []
    for (_, nominal_hz, _), own in channels.items():
        starts_s, counts = np.array([record.start_s for record in own]), np.array([record.samples for record in own])
        stray = _tolerated_s(nominal_hz) * nominal_hz
        for first, stop, rate_hz in steady_runs(starts_s, counts, nominal_hz, TEAR_SAMPLES, stray, _SHORTEST_RUN):
            parts = [record.data for record in own[first:stop] if record.data is not None]
            data = np.concatenate(parts) if parts else None
            runs.append(own[first]._replace(rate_hz=rate_hz, samples=int(counts[first:stop].sum()), data=data))
    return runs
