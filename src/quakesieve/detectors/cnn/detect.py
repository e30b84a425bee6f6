"""Events from the stations' onsets, with as many stations as chance requires."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.calibration.chance_curve import fit_tail
from quakesieve.calibration.station_shifts import station_shifts
from quakesieve.catalog.detections import Detections, event_ids
from quakesieve.config.cnn import CnnSettings
from quakesieve.constants import DAY_S
from quakesieve.detectors.cnn.scales import Scales
from quakesieve.location.sites import shared_sites
from quakesieve.tables.events import EVENTS, PICKS

_SLACK_WINDOWS, _CODA_WINDOWS = 0.03, 0.15
_SHIFTS = (4, 100)
_SHIFTED_CELLS = 30_000_000
_TAIL_GROUPS = 200
"""Enough chance groups to span several numbers of stations."""
_ROUNDS = 3
_LIKELY_FALSE_SHARE = 0.3

Group = NDArray[np.intp]


def detect(
    onsets: Mapping[str, Sequence[NDArray[np.float64]]],
    crossing_s: NDArray[np.floating],
    span_s: tuple[float, float],
    own_s: tuple[float, float],
    scales: Scales,
    options: CnnSettings,
) -> tuple[Detections, pd.DataFrame]:
    """Unplaced events whose first onset lies in ``own_s``, and the chance rate against the number of stations.

    ``onsets`` holds each station's times and probabilities within ``span_s``, and ``crossing_s``, shaped
    (stations, stations, 2), the P and S times between stations.
    """
    times_s, probability = (np.concatenate(column) for column in zip(*onsets.values(), strict=True))
    station = np.repeat(np.arange(len(onsets)), [len(each[0]) for each in onsets.values()])
    order = np.argsort(times_s, kind="stable")
    times_s, probability, station = times_s[order], probability[order], station[order]
    grouper, days = _Grouper(crossing_s, scales), (span_s[1] - span_s[0]) / DAY_S

    # The onsets of events that are plainly real take no part in chance, so each round may find chance rarer.
    free, seen = np.ones(len(times_s), bool), grouper.counts(times_s, station)
    for _ in range(_ROUNDS):
        expected = grouper.chance(times_s[free], station[free], span_s)
        free = grouper.groups(times_s, station, _fewest(expected <= _LIKELY_FALSE_SHARE * seen))[1]
    per_day = grouper.chance(times_s[free], station[free], span_s) / days
    needed = options.min_stations or _fewest(per_day <= options.false_alarms_per_day)
    groups = [each for each in grouper.groups(times_s, station, needed)[0] if own_s[0] <= times_s[each[0]] < own_s[1]]

    first_s, sizes = times_s[[each[0] for each in groups]], np.array([len(each) for each in groups], int)
    ids, members = event_ids(first_s), np.concatenate([np.zeros(0, np.intp), *groups])
    events = {
        "event_id": ids,
        "time": first_s,
        "time_error_s": _CODA_WINDOWS * scales.window_s,
        "detector": "cnn",
        "score": [probability[each].sum() for each in groups],
        "false_alarms_per_day": per_day[sizes],
        "n_stations": sizes,
    }
    picks = {
        "event_id": np.repeat(np.array(ids, object), sizes),
        "station_id": np.array(list(onsets))[station[members]],
        "phase": "P",
        "time": times_s[members],
        "probability": probability[members],
    }
    calibration = pd.DataFrame({"stations": np.arange(len(per_day)), "false_alarms_per_day": per_day})[1:]
    return Detections(EVENTS.make(events), PICKS.make(picks)), calibration


def _fewest(enough: NDArray[np.bool_]) -> int:
    """The least number of stations, from two, for which ``enough`` holds; all of them if none."""
    return 2 + int(np.argmax(np.append(enough[2:-1], True)))


class _Grouper:
    """No P can follow another by more than the P time between their stations. Onsets are in order of time."""

    def __init__(self, crossing_s: NDArray[np.floating], scales: Scales) -> None:
        window_s, self._sites = scales.window_s, shared_sites(crossing_s[..., 1], 1 / scales.band_hz[1])
        self._reach_s = crossing_s[..., 0] + _SLACK_WINDOWS * window_s
        self._shadow_s = crossing_s[..., 1] + _CODA_WINDOWS * window_s
        self._window_s = window_s

    def followers(self, times_s: NDArray, station: NDArray) -> NDArray[np.intp]:
        """(stations, onsets): each station's first onset that may follow, or -1."""
        found = np.full((len(self._reach_s), len(times_s)), -1)
        for number in np.unique(station):
            own = np.flatnonzero(station == number)
            after = np.cumsum(station == number) - (station == number)
            wait_s = np.append(times_s[own], np.inf)[after] - times_s
            found[number] = np.where(wait_s <= self._reach_s[station, number], np.append(own, -1)[after], -1)
        return found

    def counts(self, times_s: NDArray, station: NDArray) -> NDArray[np.float64]:
        """How many half windows hold a group of at least 0, 1, 2 ... stations."""
        _, cell = np.unique(times_s // (self._window_s / 2), return_inverse=True)
        largest = np.zeros(cell.max(initial=-1) + 1, np.intp)
        np.maximum.at(largest, cell, (self.followers(times_s, station) >= 0).sum(axis=0))
        return np.cumsum(np.bincount(largest, minlength=len(self._reach_s) + 1)[::-1], dtype=float)[::-1]

    def chance(self, times_s: NDArray, station: NDArray, span_s: tuple[float, float]) -> NDArray[np.float64]:
        """The same with each station shifted by its own time, and a tail fitted beyond what the shifts reach."""
        stations, length_s, random = len(self._reach_s), span_s[1] - span_s[0], np.random.default_rng(2022)
        shifts = int(np.clip(_SHIFTED_CELLS / (stations * len(times_s) + 1), *_SHIFTS))
        apart_s, total = self._window_s / 2 + float(np.median(self._reach_s)), np.zeros(stations + 1)
        for _ in range(shifts):
            offsets_s = station_shifts(self._sites, length_s, random, apart_s)
            moved_s = (times_s - span_s[0] + offsets_s[station]) % length_s
            order = np.argsort(moved_s, kind="stable")
            total += self.counts(moved_s[order], station[order])
        # A count of n stations stands for the scores from n to n + 1, spread as if counts fell by e a station.
        sizes = np.repeat(np.arange(2, stations + 1), -np.diff(total[2:], append=0).astype(int))
        scores = sizes - np.log1p(random.random(len(sizes)) * np.expm1(-1))
        curve = fit_tail(scores, shifts, [_TAIL_GROUPS], floor=2, usual_decay=1 / np.log(total[1] + 2))
        return np.r_[np.maximum(total[:2], 1) / shifts, curve.per_day(np.arange(2, stations + 1))]

    def groups(self, times_s: NDArray, station: NDArray, needed: int) -> tuple[list[Group], NDArray[np.bool_]]:
        """Groups of ``needed`` stations or more, and the onsets that are neither in one nor in its S waves."""
        followers, free = self.followers(times_s, station), np.ones(len(times_s) + 1, bool)
        free[-1] = False
        ends = np.searchsorted(times_s, times_s + self._shadow_s.max(axis=1)[station], side="right")
        rivals = np.searchsorted(times_s, times_s + np.median(self._reach_s, axis=1)[station] / 2, side="right")
        found = []
        for first in np.flatnonzero((followers >= 0).sum(axis=0) >= needed).tolist():
            sizes = free[followers[:, first : rivals[first]]].sum(axis=0) * free[first : rivals[first]]
            # A stray onset just before an event must not open it.
            if sizes[0] >= needed and sizes[0] == sizes.max():
                members = followers[:, first]
                found.append(np.sort(members[free[members]]))
                later = slice(first, ends[first])
                free[later] &= times_s[later] - times_s[first] > self._shadow_s[station[first], station[later]]
        return found, free[:-1]
