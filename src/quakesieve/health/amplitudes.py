"""Wrong gains and dead channels, from how loud each channel is against the rest of the network."""

import numpy as np
import pandas as pd

from quakesieve.catalog.station_ids import split_channel_id
from quakesieve.constants import DAY_S, SIGMA_PER_MAD
from quakesieve.health.findings import Finding, faulty_spans
from quakesieve.health.levels import holds_among_neighbours, noticeable, sound_level
from quakesieve.tables.choices import Fault
from quakesieve.tables.stations import PROBE_CLARITY, PROBE_POINT
from quakesieve.waveforms.traces import COMPONENTS

_NATURAL = 0.8
"""In magnitude. Soft sediment amplifies up to about six times as much as the mean site, and a borehole as much less."""
_LEAST_CHANGE = 0.25
"""A little under a factor of 2, the smallest slip in a gain that is common."""
_MOST_SCATTER = 0.45
"""A gain is one factor for all events. Radiation and paths scatter station magnitudes by two thirds of this."""
_FEWEST_STATIONS = 4
"""The median of these is sound though one is not."""
_MOST_READINGS = 5_000
_SILENT, _HEARD, _LOUD = 1.3, 2.0, 15.0
"""Ratios of signal to noise: that of noise alone, that of an arrival, and one that no noisy site would hide."""
_SIBLING_SHARE = 5.0
"""The channels of one sensor differ less in their noise than two sites do."""
_LEAST_USABLE = 0.75
"""Fills and dropouts take less of a working channel's day than the rest."""


def gain_faults(readings: pd.DataFrame) -> list[Finding]:
    """From the station magnitudes, which need the ``origin_s`` and the place of their events."""
    readings = readings[readings["reason"].isin(["", "gain", "outlier"]) & readings["magnitude"].notna()]
    raw, events = readings["magnitude"] + readings["station_term"], readings["event_id"]
    # Without responses only a change shows, so the terms that stand in for the gains stay off.
    raw = raw.where(readings["calibrated"] > 0, readings["magnitude"])
    enough = readings["station_id"].groupby(events).transform("nunique") >= _FEWEST_STATIONS
    table = readings.assign(excess=raw - raw.groupby(events).transform("median"))[enough].sort_values("origin_s")
    findings = []
    for (station_id, component), own in table.groupby(["station_id", "component"]):
        own = own.iloc[:: len(own) // _MOST_READINGS + 1]
        times_s, excess = own["origin_s"].to_numpy(), own["excess"].to_numpy()
        change, limit = excess - sound_level(excess, _NATURAL), min(noticeable(excess, _LEAST_CHANGE), _NATURAL)
        for sign in (1, -1):
            for span in faulty_spans(times_s, sign * change > limit, sign * change < limit / 2):
                places = own[PROBE_POINT].to_numpy(), own["distance_km"].to_numpy()
                beyond_nature = abs(np.median(excess[span.rows])) > _NATURAL
                if SIGMA_PER_MAD * np.median(np.abs(change[span.rows] - np.median(change[span.rows]))) > _MOST_SCATTER:
                    if beyond_nature and sign > 0:
                        evidence = f"{component} reads its own noise, whatever the size of {len(span.rows):,} events."
                        findings.append(Finding(str(station_id), span.start_s, span.end_s, Fault.DEAD, evidence))
                elif beyond_nature or holds_among_neighbours(span, times_s, change, *places, limit):
                    evidence = gain_evidence(f"{component} reads", change[span.rows]) + "."
                    findings.append(Finding(str(station_id), span.start_s, span.end_s, Fault.GAIN, evidence))
    return findings


def gain_evidence(subject: str, excess: np.ndarray) -> str:
    size = float(np.median(excess))
    return f"{subject} {10 ** abs(size):.3g} times too {'high' if size > 0 else 'low'}, in {len(excess):,} events"


def silent_channels(probes: pd.DataFrame) -> list[Finding]:
    """Channels that record only noise, while their sensor's others, or stations further away,
    record the events well."""
    probes = probes.sort_values(["time", "distance_km"], ascending=[True, False], ignore_index=True)
    best = probes[PROBE_CLARITY].max(axis=1)
    further = best.groupby(probes["time"]).shift().groupby(probes["time"]).expanding(min_periods=2).median()
    expected = np.fmax(_SIBLING_SHARE * best, further.droplevel(0).sort_index())
    findings = []
    for station_id, own in probes.assign(loud=expected >= _LOUD).groupby("station_id"):
        for component, name in zip(COMPONENTS, PROBE_CLARITY, strict=True):
            bad, good = (own["loud"] & (own[name] < _SILENT)).to_numpy(), (own[name] > _HEARD).to_numpy()
            for span in faulty_spans(own["time"].to_numpy(), bad, good):
                evidence = f"{component} shows only noise in {len(span.rows):,} events that it should record well."
                findings.append(Finding(str(station_id), span.start_s, span.end_s, Fault.DEAD, evidence))
    return findings


def constant_channels(days: pd.DataFrame, station_of: dict[str, str]) -> list[Finding]:
    """From the published table of channel-days. ``station_of`` gives each channel's station."""
    days = days[days["item"].isin(station_of) & (days["usable_s"] < _LEAST_USABLE * days["chosen_s"])]
    findings = []
    for item, own in days.groupby("item"):
        starts_s = own["day"].to_numpy().astype("datetime64[D]").astype(np.int64) * float(DAY_S)
        for rows in np.split(np.arange(len(own)), np.flatnonzero(np.diff(starts_s) > DAY_S) + 1):
            lost = 1 - own["usable_s"].iloc[rows].sum() / own["chosen_s"].iloc[rows].sum()
            evidence = (
                f"{split_channel_id(str(item))[3]} is constant, or in pieces too short to use, {lost:.0%} of the time."
            )
            findings.append(
                Finding(station_of[str(item)], starts_s[rows[0]], starts_s[rows[-1]] + DAY_S, Fault.DEAD, evidence)
            )
    return findings
