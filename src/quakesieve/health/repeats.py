"""Reversed and turned sensors, and the faults of clock and gain that only repeating earthquakes show.

A repeat says how a station has changed since its template. The series of all templates are aligned where they meet in
time, and the station is taken to be sound as it first is, unless it is otherwise for most of the time.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.health.amplitudes import gain_evidence
from quakesieve.health.findings import Finding, Span, faulty_spans
from quakesieve.health.levels import noticeable
from quakesieve.health.repeat_probes import UNTURNED_DEG
from quakesieve.health.timing import clock_evidence
from quakesieve.tables.choices import Fault

Array = NDArray[np.float64]

_MOST_TEMPLATES = 100
_FIRST_COUNT, _MOST_OF_THE_TIME = 3, 2 / 3
_LEAST_GAIN_CHANGE = 0.2
"""Two thirds of a factor of 2, in magnitude. Neighbours that are no exact repeats differ by half as much."""
_TURN = 360.0


def repeat_faults(repeats: pd.DataFrame, pick_error_s: float) -> list[Finding]:
    """A clock counts as wrong from the error of a pick on."""
    findings: list[Finding] = []
    for station_id, own in repeats.groupby("station_id"):
        name = str(station_id)
        lags = own.groupby(["time", "template_s"], as_index=False)["lag_s"].median()
        for span, late_s in _departures(lags, "lag_s", pick_error_s):
            evidence = f"{clock_evidence(late_s, pick_error_s)}, in {len(late_s):,} repeating events."
            findings.append(Finding(name, span.start_s, span.end_s, Fault.CLOCK, evidence))
        for horizontal, part in own.groupby("horizontal"):
            subject = "The horizontals read" if horizontal else "Z reads"
            for span, excess in _departures(part, "log_ratio", _LEAST_GAIN_CHANGE):
                findings.append(
                    Finding(
                        name, span.start_s, span.end_s, Fault.GAIN, gain_evidence(subject, excess) + " that repeat."
                    )
                )
        findings += _direction_faults(name, own)
    return findings


def _direction_faults(name: str, own: pd.DataFrame) -> Iterator[Finding]:
    vertical, level = own[own["horizontal"] == 0], own[own["horizontal"] == 1]
    reversals = []
    for span, angles in _departures(vertical, "angle_deg", _TURN / 4, _TURN):
        reversals.append(span)
        yield Finding(
            name, *span[:2], Fault.POLARITY, f"Z is reversed against other times, in {len(angles):,} repeating events."
        )
    mirrors = list(_departures(level.assign(side=level["mirrored"] * _TURN / 2), "side", _TURN / 4, _TURN))
    for span, angles in mirrors:
        # A mirror along north or east reverses one channel, and one along the diagonal swaps the two.
        swapped = np.median(np.abs(np.sin(np.radians(level.loc[level["mirrored"] == 1, "angle_deg"])))) > np.sqrt(0.5)
        what = "The horizontals are swapped" if swapped else "One horizontal is reversed"
        evidence = f"{what} against other times, in {len(angles):,} repeating events."
        yield Finding(name, *span[:2], Fault.ORIENTATION if swapped else Fault.POLARITY, evidence)
    for span, angles in (
        _departures(level[level["mirrored"] == 0], "angle_deg", UNTURNED_DEG, _TURN) if not mirrors else ()
    ):
        angle, count = _centre(angles, _TURN), f"against other times, in {len(angles):,} repeating events."
        if abs(angle) > _TURN / 2 - UNTURNED_DEG and any(
            other.start_s < span.end_s and other.end_s > span.start_s for other in reversals
        ):
            yield Finding(name, *span[:2], Fault.POLARITY, f"The horizontals are reversed {count}")
        else:
            yield Finding(
                name,
                *span[:2],
                Fault.ORIENTATION,
                f"The horizontals are turned by {angle % _TURN:.0f}° clockwise {count}",
            )


def _departures(table: pd.DataFrame, column: str, least: float, period: float = 0.0) -> Iterator[tuple[Span, Array]]:
    """The spans in which the station's state is not its sound one, each with the differences."""
    table = table.dropna(subset=column)
    times_s, states = _aligned(table, column, period)
    if not len(states):
        return
    limit = least if period else noticeable(states, least)
    first, usual = _centre(states[:_FIRST_COUNT], period), _centre(states, period)
    mostly = np.mean(np.abs(_wrapped(states - usual, period)) < limit / 2) > _MOST_OF_THE_TIME
    change = _wrapped(states - (usual if mostly else first), period)
    for span in faulty_spans(times_s, np.abs(change) > limit, np.abs(change) <= limit):
        # A fault has one size or drifts, whereas unlike waveforms give any.
        step = np.median(np.abs(_wrapped(np.diff(change[span.rows]), period)))
        steady = step < max(limit, np.median(np.abs(change[span.rows])) / 4)
        if steady and _is_seen_directly(table, np.abs(_wrapped(table[column].to_numpy(), period)) > limit, span):
            yield span, change[span.rows]


def _is_seen_directly(pairs: pd.DataFrame, differs: NDArray[np.bool_], span: Span) -> bool:
    """Whether pairs with one event in the span and one outside show it. A single odd pair can misalign two series."""
    ends_s = np.rint(pairs[["time", "template_s"]].to_numpy())
    across = ((ends_s > span.start_s) & (ends_s < span.end_s)).sum(axis=1) == 1
    showing = across & differs
    return bool(len(set(ends_s[showing, 0])) > _FIRST_COUNT and showing.sum() > _MOST_OF_THE_TIME * across.sum())


def _aligned(table: pd.DataFrame, column: str, period: float) -> tuple[Array, Array]:
    """Times and states, up to a constant. An event that several templates were compared with counts once."""
    times_s, states = np.zeros(0), np.zeros(0)
    families = sorted(table.groupby("template_s"), key=lambda family: -len(family[1]))
    for template_s, family in families[:_MOST_TEMPLATES]:
        own_s, values = np.append(family["time"], template_s), np.append(family[column], 0.0)
        if len(times_s):
            after = np.clip(np.searchsorted(times_s, own_s), 1, len(times_s) - 1)
            nearest = after - (own_s - times_s[after - 1] < times_s[after] - own_s)
            values = values + _centre(states[nearest] - values, period)
        times_s, kept = np.unique(np.r_[times_s, np.rint(own_s)], return_index=True)
        states = np.r_[states, values][kept]
    return times_s, states


def _wrapped(values: Array, period: float) -> Array:
    return (values + period / 2) % period - period / 2 if period else values


def _centre(values: Array, period: float) -> float:
    """The median; of angles, about their mean direction."""
    mean = np.angle(np.exp(2j * np.pi * values / period).sum()) * period / (2 * np.pi) if period else 0.0
    return float(_wrapped(mean + np.quantile(_wrapped(values - mean, period), [0.5], method="lower"), period)[0])
