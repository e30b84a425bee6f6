"""From an FDSN service to an SDS archive and a folder of StationXML, one channel-day at a time."""

import logging
import math
import re
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

from quakesieve.constants import DAY_S
from quakesieve.dates import parse_time
from quakesieve.errors import InputError
from quakesieve.io.atomic import atomic
from quakesieve.io.fdsn.download_log import NO_DATA, RESTRICTED, SAVED, Entry, Ledger
from quakesieve.io.fdsn.service import Restricted, Service, TooLarge, Unavailable
from quakesieve.io.stations.stationxml import parse_xml
from quakesieve.io.waveforms.miniseed import AmbiguousCodes, read_miniseed
from quakesieve.io.waveforms.recordings import Codes, clean_codes

logger = logging.getLogger(__name__)

Span = tuple[float, float]

KEPT, FAILED = "already there", "failed"
_SHORTEST_REQUEST_S = 60.0
_SETTLED_S = 3600.0
"""Data newer than this may not have reached the centre yet, so they are asked for again next time."""
_MOST_FAILURES_IN_A_ROW = 10
_CHANNEL_FIELDS = 17


def list_channels(service: Service, selection: Mapping[str, object], span_s: Span) -> dict[Codes, list[Span]]:
    """The epochs of each channel that the selection matches."""
    sought = {**selection, **_times(span_s)}
    try:
        reply = service.query("station", {**sought, "level": "channel", "format": "text"}, _list_fault)
    except TooLarge as error:
        raise InputError(f"{error}. Narrow --network, --station, --channel or --box.") from None
    channels = defaultdict(list)
    for fields in _rows(reply or b""):
        codes = clean_codes(*fields[:4])
        # The codes become names of files.
        if not re.fullmatch(r"[\w-]+\.[\w-]+\.[\w-]*\.[\w-]+", ".".join(codes), re.ASCII):
            logger.warning("The channel %r is left out: its codes cannot name a file.", ".".join(codes))
            continue
        start, end = (field.strip() for field in fields[-2:])
        channels[codes].append((parse_time(start) if start else -math.inf, parse_time(end) if end else math.inf))
    if not channels:
        terms = ", ".join(f"{name} {value}" for name, value in sought.items())
        raise InputError(f"{service.address} lists no channel for {terms}; widen the selection or the period")
    return dict(sorted(channels.items()))


class Download:
    """Files appear whole or not at all, and each is entered in the ledger once it is there."""

    def __init__(self, service: Service, folder: Path, *, ask_again: bool = False) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.waveforms, self.stations = folder / "waveforms", folder / "stations"
        self._service, self._ask_again = service, ask_again
        self._ledger = Ledger(folder / "downloads.jsonl")
        self._described: set[Codes] = set()
        self._failures = 0

    def days(self, channels: dict[Codes, list[Span]], span_s: Span, connections: int) -> Iterator[tuple[str, Counter]]:
        """Each day, as it is finished, and how many of its channels had each outcome."""
        with ThreadPoolExecutor(connections) as pool:
            try:
                for day in range(math.floor(span_s[0] / DAY_S), math.ceil(span_s[1] / DAY_S)):
                    start_s, end_s = max(span_s[0], day * DAY_S), min(span_s[1], (day + 1) * DAY_S)
                    due = [
                        codes for codes, epochs in channels.items() if any(a < end_s and b > start_s for a, b in epochs)
                    ]
                    if due:
                        outcomes = pool.map(self._channel_day, due, [(start_s, end_s)] * len(due))
                        yield _iso(start_s)[:10], Counter(outcomes)
            finally:
                self._service.stopping.set()
                pool.shutdown(cancel_futures=True)

    def _channel_day(self, codes: Codes, span_s: Span) -> str:
        try:
            outcome = self._fetch(codes, span_s)
        except (Unavailable, TooLarge) as error:
            self._failures += 1
            if self._failures >= _MOST_FAILURES_IN_A_ROW:
                raise InputError(f"{error}. So did the requests before it; run the same command later.") from None
            logger.warning("%s", error)
            return FAILED
        self._failures = 0
        return outcome

    def _fetch(self, codes: Codes, span_s: Span) -> str:
        day = time.gmtime(span_s[0])
        name = f"{'.'.join(codes)}.D.{day.tm_year}.{day.tm_yday:03d}"
        path = self.waveforms / str(day.tm_year) / codes[0] / codes[1] / f"{codes[3]}.D" / name
        if earlier := self._ledger.entries.get(name):
            covered = earlier.start_s <= span_s[0] and span_s[1] <= earlier.end_s
            if covered and earlier.outcome != SAVED and not self._ask_again:
                return earlier.outcome
            if covered and earlier.outcome == SAVED and path.exists():
                self._describe(codes, afresh=False)
                return KEPT
            span_s = min(earlier.start_s, span_s[0]), max(earlier.end_s, span_s[1])
        elif path.exists():
            # A file of unknown extent is replaced only by its whole day.
            span_s = span_s[0] // DAY_S * DAY_S, (span_s[0] // DAY_S + 1) * DAY_S
        try:
            records = self._records(codes, span_s)
        except Restricted:
            outcome = RESTRICTED
        else:
            outcome = SAVED if records else NO_DATA
            if records:
                self._describe(codes, afresh=True)
                with atomic(path) as partial:
                    partial.write_bytes(records)
        self._ledger.add(Entry(name, span_s[0], min(span_s[1], time.time() - _SETTLED_S), outcome))
        return outcome

    def _records(self, codes: Codes, span_s: Span) -> bytes:
        try:
            return self._service.query("dataselect", _named(codes) | _times(span_s), _records_fault) or b""
        except TooLarge:
            if span_s[1] - span_s[0] <= _SHORTEST_REQUEST_S:
                raise
        middle_s = round(sum(span_s) / 2)
        return self._records(codes, (span_s[0], middle_s)) + self._records(codes, (middle_s, span_s[1]))

    def _describe(self, codes: Codes, afresh: bool) -> None:
        """Every epoch of the channel, so that the file serves any period."""
        path = self.stations / f"{'.'.join(codes)}.xml"
        if codes in self._described or (path.exists() and not afresh):
            return
        for level in ("response", "channel"):
            if reply := self._service.query("station", _named(codes) | {"level": level}, _xml_fault):
                with atomic(path) as partial:
                    partial.write_bytes(reply)
                break
            logger.warning("The service has no StationXML at %s level for %s.", level, ".".join(codes))
        self._described.add(codes)


def _named(codes: Codes) -> dict[str, str]:
    return {"network": codes[0], "station": codes[1], "location": codes[2] or "--", "channel": codes[3]}


def _iso(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).replace(tzinfo=None).isoformat()


def _times(span_s: Span) -> dict[str, str]:
    return {"starttime": _iso(span_s[0]), "endtime": _iso(span_s[1])}


def _rows(reply: bytes) -> list[list[str]]:
    lines = (line.strip() for line in reply.decode("utf-8-sig", "replace").split("\n"))
    return [line.split("|") for line in lines if line and not line.startswith("#")]


def _list_fault(reply: bytes) -> str:
    return "" if all(len(fields) >= _CHANNEL_FIELDS for fields in _rows(reply)) else "the reply is no list of channels"


def _xml_fault(reply: bytes) -> str:
    try:
        return "" if parse_xml(reply, "the reply").tag.endswith("FDSNStationXML") else "the reply is not StationXML"
    except InputError as error:
        return str(error)


def _records_fault(reply: bytes) -> str:
    """A service that fails part-way has already sent status 200, so only the content can show it."""
    try:
        problem = read_miniseed(reply, None, ()).problem
    except AmbiguousCodes:
        return ""
    return problem and f"the reply is {problem}"
