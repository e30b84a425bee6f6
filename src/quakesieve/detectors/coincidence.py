"""Events where enough stations trigger within a window (Scotto di Uccio et al. 2023).

The paper asks for a fixed number of stations. By default the number follows instead from how often the stations
trigger: were they independent, as many would coincide with a rate that a Poisson-binomial sum gives.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections, event_ids
from quakesieve.config.derived import NEIGHBOUR
from quakesieve.config.settings import Settings
from quakesieve.constants import DAY_S, PHASES
from quakesieve.detectors.stacking.feature_peaks import feature_peaks
from quakesieve.picking.peaks import Peaks
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.traveltimes.table import TravelTimes
from quakesieve.waveforms.traces import Traces

RATE_WINDOWS = 30
"""A station's rate of triggers is counted over this many windows to each side."""

_NEURAL_THRESHOLD, _CLASSIC_THRESHOLD = 0.3, 1 - 1 / 3**2
_WINDOW_CROSSINGS = 1.25
_ROUNDS = 6
_MOST_STATIONS = 64
"""Coincidences of more stations than this are all equally sure."""


class Triggers(NamedTuple):
    """Single stations' detections, in order of time."""

    time_s: NDArray[np.float64]
    station: NDArray[np.intp]
    picks: NDArray[np.intp]
    """(triggers, 2): the peak that is its P and its S, or -1."""


def detect(
    features: Traces, travel_times: TravelTimes, settings: Settings, own_s: tuple[float, float]
) -> tuple[Detections, pd.DataFrame]:
    """Unplaced events whose first trigger lies in ``own_s``, and the chance rate against the number of stations."""
    options = settings.coincidence
    window_s = options.window_s or default_window_s(travel_times)
    peaks = feature_peaks(features, settings.features)
    triggers = station_triggers(features, peaks, settings, window_s)
    chance = _Chance(triggers, features, window_s)
    free = np.ones(len(triggers.time_s), bool)
    groups: list[NDArray[np.intp]] = []
    rates: list[float] = []
    # The triggers of events already found no longer coincide by chance, so each round may ask for fewer stations.
    for _ in range(1 if options.min_stations else _ROUNDS):
        per_day = chance.per_day(free)
        sure = per_day <= options.false_alarms_per_day
        needed = np.where(sure.any(axis=1), sure.argmax(axis=1), per_day.shape[1] - 1)
        needed = np.maximum(needed if options.min_stations is None else np.full(len(needed), options.min_stations), 2)
        new = _coincide(triggers, free, needed[chance.bin], window_s)
        if not new:
            break
        groups += new
        stations = [min(len(group), per_day.shape[1] - 1) for group in new]
        rates += per_day[chance.bin[[group[0] for group in new]], stations].tolist()
    counts = np.arange(2, per_day.shape[1])
    calibration = {"stations": counts, "false_alarms_per_day": per_day[:, 2:].mean(axis=0), "window_s": window_s}
    return _tables(groups, rates, triggers, peaks, features, own_s, window_s), pd.DataFrame(calibration)


def default_window_s(travel_times: TravelTimes) -> float:
    """A source under one station reaches its few nearest neighbours within this time of it."""
    crossing_s = np.sort(travel_times.times_s(travel_times.station_km)[:, :, 0], axis=1)
    typical_s = float(np.median(crossing_s[:, min(NEIGHBOUR, len(crossing_s) - 1)]))
    # Stations packed in small arrays share a place.
    return _WINDOW_CROSSINGS * max(typical_s, float(crossing_s.max()) / 20)


def station_triggers(features: Traces, peaks: Peaks, settings: Settings, window_s: float) -> Triggers:
    """Spans of high detection probability. A feature without that row triggers at a high peak, once a window."""
    options = settings.coincidence
    threshold = options.detection_threshold or (_NEURAL_THRESHOLD if settings.neural else _CLASSIC_THRESHOLD)
    shortest_s = 1 / settings.features.time_stretch if options.min_duration_s is None else options.min_duration_s
    # A detection rises about the P arrival, and may lag it a little.
    lead_s = 2 * settings.features.short_window_s
    rows = []
    for station in range(len(features.station_ids)):
        own = np.flatnonzero(peaks.row // 2 == station)
        if "detection" in features.rows:
            spans_s = _spans_above(features, station, threshold)
            spans_s = spans_s[spans_s[:, 1] - spans_s[:, 0] >= shortest_s]
        else:
            spans_s = _spans_after(peaks.time_s[own[peaks.height[own] >= threshold]], window_s)
        own = own[peaks.height[own] >= options.pick_threshold]
        for start_s, (low, high) in zip(
            spans_s[:, 0], np.searchsorted(peaks.time_s[own], spans_s - [lead_s, 0]), strict=True
        ):
            rows.append((start_s, station, *_p_and_s(peaks, own[low:high], start_s + lead_s)))
    table = np.array(sorted(rows), float).reshape(-1, 4)
    return Triggers(table[:, 0], table[:, 1].astype(np.intp), table[:, 2:].astype(np.intp))


def _spans_above(features: Traces, station: int, threshold: float) -> NDArray[np.float64]:
    above = features.data[station, features.rows.index("detection")] >= threshold
    edges = np.flatnonzero(np.diff(above, prepend=False, append=False))
    return (features.start_sample + edges.reshape(-1, 2)) / features.rate_hz


def _spans_after(times_s: NDArray[np.float64], length_s: float) -> NDArray[np.float64]:
    starts_s = [-np.inf]
    for time_s in times_s.tolist():
        if time_s >= starts_s[-1] + length_s:
            starts_s.append(time_s)
    return np.array(starts_s[1:])[:, None] + [0, length_s]


def _p_and_s(peaks: Peaks, inside: NDArray[np.intp], onset_s: float) -> tuple[int, int]:
    """The highest P at the detection's onset, and the highest S after that."""
    is_p = peaks.row[inside] % 2 == 0
    early = inside[is_p & (peaks.time_s[inside] <= onset_s)]
    p = int(early[peaks.height[early].argmax()]) if len(early) else -1
    late = inside[~is_p & (peaks.time_s[inside] > (onset_s if len(early) else -np.inf))]
    return p, int(late[peaks.height[late].argmax()]) if len(late) else -1


class _Chance:
    """The rate of chance coincidences, in bins of a few windows on the absolute grid."""

    _BIN_WINDOWS = 5

    def __init__(self, triggers: Triggers, features: Traces, window_s: float) -> None:
        self._triggers, self._window_s = triggers, window_s
        bin_s = self._BIN_WINDOWS * window_s
        first = int(features.start_s // bin_s)
        edges = np.arange(first, features.end_s / bin_s) * bin_s * features.rate_hz - features.start_sample
        starts = np.clip(edges, 0, features.samples - 1).astype(np.intp)
        live = [np.add.reduceat(valid[0], starts, dtype=np.int32) for valid in features.valid]
        self._live_s = np.array(live) / features.rate_hz
        self.bin = np.minimum((triggers.time_s // bin_s).astype(np.intp) - first, len(starts) - 1)

    def per_day(self, free: NDArray[np.bool_]) -> NDArray[np.float64]:
        """(bins, k): how often a free trigger is followed by those of at least k - 1 other stations."""
        counts = np.zeros(self._live_s.shape)
        np.add.at(counts, (self._triggers.station[free], self.bin[free]), 1)
        # One more trigger than was seen keeps a quiet station's rate above zero; the chunk's rate spreads it thin.
        overall_hz = (counts.sum(axis=1) + 1) / np.maximum(self._live_s.sum(axis=1), self._window_s)
        local_hz = self._nearby(counts) / np.maximum(self._nearby(self._live_s), self._window_s)
        hit = -np.expm1(-np.maximum(local_hz, overall_hz[:, None]) * self._window_s) * (self._live_s > 0)
        exactly = np.zeros((counts.shape[1], min(len(hit), _MOST_STATIONS) + 2))
        exactly[:, 0] = 1
        for share in hit[:, :, None]:
            moved = exactly[:, :-1] * share
            exactly[:, :-1] -= moved
            exactly[:, 1:] += moved
        # Any of the k stations in a window may be the one that opens it.
        opened = exactly * np.arange(exactly.shape[1]) * DAY_S / self._window_s
        per_day = np.cumsum(opened[:, ::-1], axis=1)[:, ::-1]
        return per_day[:, : min(len(hit), _MOST_STATIONS) + 1]

    def _nearby(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        reach = RATE_WINDOWS // self._BIN_WINDOWS
        total = np.cumsum(np.pad(values, ((0, 0), (reach + 1, reach))), axis=1)
        return total[:, 2 * reach + 1 :] - total[:, : -2 * reach - 1]


def _coincide(triggers: Triggers, free: NDArray[np.bool_], needed: NDArray, window_s: float) -> list[NDArray[np.intp]]:
    """Groups of one trigger a station, fullest first. Each uses up, in ``free``, all the triggers of its window, and
    those that follow within another at stations it has not yet reached."""
    times_s, station = triggers.time_s, triggers.station
    ends, tails = (np.searchsorted(times_s, times_s + windows * window_s, side="right") for windows in (1, 2))

    def group_of(first: int) -> NDArray[np.intp]:
        members = first + np.flatnonzero(free[first : ends[first]])
        return members[np.sort(np.unique(station[members], return_index=True)[1])]

    openers = np.flatnonzero(free & (ends - np.arange(len(ends)) >= needed))
    sizes = np.array([len(group_of(first)) for first in openers.tolist()], np.intp)
    groups = []
    for first in openers[np.argsort(-sizes, kind="stable")].tolist():
        if free[first] and len(group := group_of(first)) >= needed[first]:
            groups.append(group)
            head = np.searchsorted(times_s, times_s[first] - window_s / 2)
            around = np.arange(head, tails[first])
            free[around[~np.isin(station[around], station[group])]] = False
            free[first : ends[first]] = False
    return groups


def _tables(
    groups: list[NDArray[np.intp]],
    rates: list[float],
    triggers: Triggers,
    peaks: Peaks,
    features: Traces,
    own_s: tuple[float, float],
    window_s: float,
) -> Detections:
    events = pd.DataFrame(
        {
            "time": triggers.time_s[[group[0] for group in groups]],
            "score": [len(group) for group in groups],
            "false_alarms_per_day": rates,
        }
    )
    events = events[events["time"].between(*own_s, inclusive="left")].sort_values("time", kind="stable")
    ids = event_ids(events["time"])
    chosen = [own[own >= 0] for own in (triggers.picks[groups[number]] for number in events.index)]
    picked = np.concatenate([np.zeros(0, np.intp), *chosen])
    picks = {
        "event_id": np.repeat(np.array(ids, object), [len(own) for own in chosen]),
        "station_id": np.array(features.station_ids)[peaks.row[picked] // 2],
        "phase": np.array(PHASES)[peaks.row[picked] % 2],
        "time": peaks.time_s[picked],
        "probability": peaks.height[picked],
    }
    # The window may have been opened by a stray trigger, or after the first stations.
    events = events.assign(event_id=ids, detector="coincidence", time_error_s=window_s / 2)
    return Detections(EVENTS.make(events), PICKS.make(picks))
