"""A day file as its miniSEED records: what it lacks, and adding to it."""

from bisect import bisect_right
from typing import NamedTuple

from pymseed import MiniSEEDError, MS3Record

from quakesieve.io.fdsn.centres import BadReply
from quakesieve.io.fdsn.channel_lists import Span

_SLACK_SAMPLES = 1.5
"""A request's edge falls between two samples, and a record's time stamp may be off by half of one."""
_MOST_REQUESTS = 4
"""For one day. The gaps that are nearest to each other are asked for together."""


class Record(NamedTuple):
    start_s: float
    end_s: float
    """One sample after its last."""
    period_s: float
    content: bytes


def read_records(content: bytes) -> list[Record]:
    records, view, offset = [], memoryview(content), 0
    while offset < len(content):
        try:
            record = MS3Record.parse(view[offset:])
        except (MiniSEEDError, UnicodeDecodeError):
            raise BadReply(f"{len(content) - offset} bytes are not whole miniSEED records") from None
        start_s, period_s = record.starttime_seconds, 1 / record.samprate if record.samprate > 0 else 0.0
        stop = offset + record.reclen
        records.append(Record(start_s, start_s + record.samplecnt * period_s, period_s, content[offset:stop]))
        offset = stop
    return records


def fills_a_gap(record: Record, gaps_s: list[Span]) -> bool:
    after = bisect_right(gaps_s, record.start_s, key=lambda gap_s: gap_s[1] - record.period_s / 2)
    return after < len(gaps_s) and gaps_s[after][0] < record.end_s - record.period_s / 2


def missing_spans(records: list[Record], span_s: Span) -> list[Span]:
    gaps, reached_s, slack_s = [], span_s[0], _SLACK_SAMPLES * max((one.period_s for one in records), default=0)
    for start_s, end_s in [*sorted(record[:2] for record in records), (span_s[1], span_s[1])]:
        if min(start_s, span_s[1]) - reached_s > slack_s:
            gaps.append((reached_s, min(start_s, span_s[1])))
        reached_s = max(reached_s, end_s)
    return gaps


def requests_for(gaps: list[Span]) -> list[Span]:
    widest = sorted(range(1, len(gaps)), key=lambda at: gaps[at - 1][1] - gaps[at][0])[: _MOST_REQUESTS - 1]
    firsts = [0, *sorted(widest)] if gaps else []
    return [(gaps[first][0], gaps[stop - 1][1]) for first, stop in zip(firsts, [*firsts[1:], len(gaps)], strict=False)]
