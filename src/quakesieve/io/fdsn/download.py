"""From data centres to an SDS archive and a folder of StationXML, one channel-day at a time."""

import logging
import math
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from quakesieve.constants import DAY_S
from quakesieve.errors import InputError
from quakesieve.io.atomic import atomic
from quakesieve.io.fdsn.centres import BadReply, Centre, NotFound, Restricted, Retries, TooLarge, Unavailable
from quakesieve.io.fdsn.channel_lists import Holding, Span, time_terms
from quakesieve.io.fdsn.day_files import Record, fills_a_gap, missing_spans, read_records, requests_for
from quakesieve.io.fdsn.download_log import NO_DATA, RESTRICTED, SAVED, Entry, Ledger
from quakesieve.io.stations.stationxml import parse_xml
from quakesieve.io.waveforms.recordings import Codes

logger = logging.getLogger(__name__)

KEPT, INCOMPLETE, NOT_FOUND, FAILED = "already there", "with gaps", "not found", "failed"
_SHORTEST_REQUEST_S = 60.0
_SETTLED_S = 7 * DAY_S
"""A station whose link was down sends its backlog within days, so until then "no data" is not final."""
_MOST_FAILURES_IN_A_ROW = 10


class Download:
    """Files appear whole or not at all, and each is entered in the ledger once it is there."""

    def __init__(self, folder: Path, retries: Retries, *, ask_again: bool = False) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.waveforms, self.stations = folder / "waveforms", folder / "stations"
        self._retries, self._ask_again = retries, ask_again
        self._ledger = Ledger(folder / "downloads.jsonl")
        self._described: set[Codes] = set()
        self._failures = 0

    def days(
        self, channels: dict[Codes, list[Holding]], span_s: Span, connections: int
    ) -> Iterator[tuple[str, Counter]]:
        """Each day, as it is finished, and how many of its channels had each outcome."""
        with ThreadPoolExecutor(connections) as pool:
            try:
                for day in range(math.floor(span_s[0] / DAY_S), math.ceil(span_s[1] / DAY_S)):
                    start_s, end_s = max(span_s[0], day * DAY_S), min(span_s[1], (day + 1) * DAY_S)
                    due = []
                    for codes, holdings in channels.items():
                        if held := [one for one in holdings if one.start_s < end_s and one.end_s > start_s]:
                            first_s, last_s = min(one.start_s for one in held), max(one.end_s for one in held)
                            due.append((held[-1].centre, codes, (max(start_s, first_s), min(end_s, last_s))))
                    if due:
                        outcomes = pool.map(lambda request: self._channel_day(*request), due)
                        yield time.strftime("%Y-%m-%d", time.gmtime(start_s)), Counter(outcomes)
            finally:
                self._retries.stopping.set()
                pool.shutdown(cancel_futures=True)

    def _channel_day(self, centre: Centre, codes: Codes, span_s: Span) -> str:
        try:
            outcome = self._fetch(centre, codes, span_s)
        except (Unavailable, TooLarge) as error:
            self._failures += 1
            if self._failures >= _MOST_FAILURES_IN_A_ROW:
                raise InputError(f"{error}. So did the requests before it; run the same command later.") from None
            logger.warning("%s", error)
            return FAILED
        self._failures = 0
        return outcome

    def _fetch(self, centre: Centre, codes: Codes, span_s: Span) -> str:
        day = time.gmtime(span_s[0])
        name = f"{'.'.join(codes)}.D.{day.tm_year}.{day.tm_yday:03d}"
        path = self.waveforms / str(day.tm_year) / codes[0] / codes[1] / f"{codes[3]}.D" / name
        earlier = self._ledger.entries.get(name)
        if earlier and earlier.final and earlier.start_s <= span_s[0] and span_s[1] <= earlier.end_s:
            if earlier.outcome == SAVED and path.exists():
                self._describe(centre, codes, afresh=False)
                return KEPT
            if earlier.outcome != SAVED and not (self._ask_again or (earlier.outcome == RESTRICTED and centre.login)):
                return earlier.outcome
        kept, refusal = _stored_records(path), NO_DATA
        records, gaps_s = set(kept), missing_spans(kept, span_s)
        for request_s in requests_for(gaps_s):
            try:
                fetched = self._records(centre, codes, request_s)
                records.update(record for record in fetched if not kept or fills_a_gap(record, gaps_s))
            except (Restricted, NotFound) as error:
                refusal = RESTRICTED if isinstance(error, Restricted) else NOT_FOUND
        if not records:
            final = refusal != NOT_FOUND and span_s[1] < time.time() - _SETTLED_S
            self._ledger.add(Entry(name, *span_s, refusal, final))
            return refusal
        grown = len(records) > len(set(kept))
        self._describe(centre, codes, afresh=grown)
        if grown:
            with atomic(path) as partial:
                partial.write_bytes(b"".join(record.content for record in sorted(records)))
        whole = not missing_spans(list(records), span_s)
        self._ledger.add(Entry(name, *span_s, SAVED, whole))
        return INCOMPLETE if not whole else SAVED if grown else KEPT

    def _records(self, centre: Centre, codes: Codes, span_s: Span) -> list[Record]:
        try:
            return centre.waveforms(_named(codes) | time_terms(span_s), read_records) or []
        except TooLarge:
            if span_s[1] - span_s[0] <= _SHORTEST_REQUEST_S:
                raise
        middle_s = round(sum(span_s) / 2)
        return self._records(centre, codes, (span_s[0], middle_s)) + self._records(centre, codes, (middle_s, span_s[1]))

    def _describe(self, centre: Centre, codes: Codes, afresh: bool) -> None:
        """Every epoch of the channel, so that the file serves any period."""
        path = self.stations / f"{'.'.join(codes)}.xml"
        if codes in self._described or (path.exists() and not afresh):
            return
        for level in ("response", "channel"):
            try:
                reply = centre.stations(_named(codes) | {"level": level}, _station_xml)
            except NotFound:
                reply = None
            if reply:
                with atomic(path) as partial:
                    partial.write_bytes(reply)
                break
            logger.warning("The service has no StationXML at %s level for %s.", level, ".".join(codes))
        self._described.add(codes)


def _named(codes: Codes) -> dict[str, object]:
    return {"network": codes[0], "station": codes[1], "location": codes[2] or "--", "channel": codes[3]}


def _stored_records(path: Path) -> list[Record]:
    try:
        return read_records(path.read_bytes()) if path.exists() else []
    except BadReply as error:
        logger.warning("%s is damaged (%s), and is replaced if the centre has its day.", path, error)
        return []


def _station_xml(reply: bytes) -> bytes:
    try:
        if parse_xml(reply, "the reply").tag.endswith("FDSNStationXML"):
            return reply
    except InputError as error:
        raise BadReply(str(error)) from None
    raise BadReply("the reply is not StationXML")
