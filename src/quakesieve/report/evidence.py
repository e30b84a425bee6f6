"""What speaks for an event and against it, in sentences."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from quakesieve.constants import ORIGIN_UNKNOWNS
from quakesieve.report.record_section import Section
from quakesieve.tables.events import MATCHED_FILTER

_RARE_PER_DAY = 0.01
"""A hundredth of the rate that is tolerated by default."""
_ALIKE = 0.5
"""Waveforms this alike come from within about a wavelength of each other."""
_NEAREST = 3
_ONE_SIDED_DEG = 180
_FLAGS = {"few_picks": "It has too few picks for a sure location.", "edge": "It lies at the edge of the region."}


class Surroundings(NamedTuple):
    """What an event is compared with."""

    events: pd.DataFrame
    """The ``time`` and ``magnitude`` of the catalog's events, or of those just before it."""
    coda_s: float
    """About how long an earthquake's waves take to leave the network."""
    usual_rms_s: float
    faults: pd.DataFrame


def evidence(event: pd.Series, section: Section | None, around: Surroundings) -> dict[str, list[str]]:
    """The sentences ``for`` and ``against``. They guide the eye, and are not the terms of the probability."""
    said: list[tuple[bool, str]] = []
    if (rate := event["false_alarms_per_day"]) >= 0:
        often = f"about once in {1 / rate:,.3g} days" if rate > 1e-3 else "less than once in 1,000 days"
        said.append((rate < _RARE_PER_DAY, f"Chance alone reaches its score {often}."))
    if "+" in event["detector"]:
        said.append((True, f"Several detectors found it: {event['detector'].replace('+', ', ')}."))
    if event["template_id"] not in ("", event["event_id"]):
        correlation = event["correlation"]
        said.append((correlation >= _ALIKE, f"Its mean correlation with its template is {correlation:.2f}."))
    picks, stations = int(event["n_picks"]), int(event["n_stations"])
    said.append((picks > ORIGIN_UNKNOWNS, f"It has {_counted(picks, 'pick')} at {_counted(stations, 'station')}."))
    if np.isfinite(ratio := event["rms_s"] / around.usual_rms_s):
        said.append((ratio < 2, f"Its RMS residual of {event['rms_s']:.2g} s is {ratio:.1f} times the usual one."))
    if (gap := event["azimuthal_gap_deg"]) > _ONE_SIDED_DEG:
        said.append((False, f"Its stations lie to one side of it, with a gap of {gap:.0f}°."))
    said += [(False, text) for flag, text in _FLAGS.items() if flag in str(event.get("location_flag", ""))]
    if np.isnan(event["latitude"]):
        said.append((False, "It could not be located."))
    elif section:
        said += _at_stations(event, section, around.faults)

    before_s = event["time"] - around.events["time"].to_numpy()
    larger = (before_s > 0) & (before_s < around.coda_s) & (around.events["magnitude"].to_numpy() > event["magnitude"])
    if larger.any():
        said.append((False, f"It follows a larger event by {before_s[larger].min():.2g} s, and may lie in its coda."))
    return {"for": [text for good, text in said if good], "against": [text for good, text in said if not good]}


def _at_stations(event: pd.Series, section: Section, faults: pd.DataFrame) -> list[tuple[bool, str]]:
    picked = {channel.station_id: bool(channel.picks_s) for channel in section.channels}
    nearest = list(picked)[:_NEAREST]
    said = [(True, f"Each of its {len(nearest)} nearest working stations has a pick.")]
    if silent := [name for name in nearest if not picked[name]]:
        usual = " That is usual for a small match." * (event["detector"] == MATCHED_FILTER)
        said = [(False, f"Of its {len(nearest)} nearest working stations, {', '.join(silent)} gave no pick.{usual}")]
    return said + [
        (False, f"{station_id} had a fault at the time: {finding}.")
        for station_id, start_s, end_s, finding in zip(
            *(faults[name] for name in ("station_id", "start", "end", "finding")), strict=True
        )
        if picked.get(station_id) and start_s <= event["time"] <= end_s
    ]


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
