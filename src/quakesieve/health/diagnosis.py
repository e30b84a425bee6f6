"""All the findings of a run, each fault under one name."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from quakesieve.health.amplitudes import gain_faults, silent_channels
from quakesieve.health.findings import Finding, during, finding_table
from quakesieve.health.repeats import repeat_faults
from quakesieve.health.timing import timing_faults
from quakesieve.tables.choices import Fault
from quakesieve.traveltimes.table import TravelTimes


def diagnose(
    probes: pd.DataFrame, readings: pd.DataFrame, repeats: pd.DataFrame, travel_times: TravelTimes, pick_error_s: float
) -> list[Finding]:
    """Each test sees only what the faults found before it leave sound:
    a window that misses its arrival is quiet too."""
    found = timing_faults(probes, travel_times, pick_error_s)

    def sound(table: pd.DataFrame, kinds: Iterable[str], *times: str) -> pd.DataFrame:
        faults = finding_table(found)
        return table[~np.any([during(faults, kinds, table["station_id"], table[name]) for name in times], axis=0)]

    found += silent_channels(sound(probes, (Fault.POSITION, Fault.CLOCK), "time"))
    found += gain_faults(sound(readings, (Fault.POSITION, Fault.CLOCK, Fault.DEAD), "origin_s"))
    # Repeats cannot say which of two states is the sound one, so they yield to a finding that can.
    told = {(one.station_id, one.finding) for one in found if one.finding in (Fault.CLOCK, Fault.GAIN)}
    finer = repeat_faults(sound(repeats, (Fault.POSITION, Fault.DEAD), "time", "template_s"), pick_error_s)
    return found + [one for one in finer if (one.station_id, one.finding) not in told]


def published(findings: list[Finding], start_s: float, end_s: float) -> pd.DataFrame:
    """Within the run's span, and worst first. Findings of one kind that overlap at a station make one row."""
    rows: list[Finding] = []
    for one in sorted(findings, key=lambda one: (one.station_id, one.finding, one.start)):
        one = one._replace(start=max(one.start, start_s), end=min(one.end, end_s))
        last = rows[-1] if rows else None
        if last and (last.station_id, last.finding) == (one.station_id, one.finding) and one.start < last.end:
            evidence = last.evidence if one.evidence in last.evidence else f"{last.evidence} {one.evidence}"
            rows[-1] = last._replace(end=max(last.end, one.end), evidence=evidence)
        else:
            rows.append(one)
    return finding_table(sorted(rows, key=lambda one: (list(Fault).index(Fault(one.finding)), one.start - one.end)))
