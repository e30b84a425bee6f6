"""From every station's similar pairs to events."""

import logging
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.calibration.chance_curve import highest_of
from quakesieve.calibration.slope_break import slope_break
from quakesieve.catalog.detections import Detections, event_ids
from quakesieve.config.fast import FastSettings
from quakesieve.constants import DAY_S
from quakesieve.detectors.fast.network import NetworkPairs, Votes
from quakesieve.detectors.fast.noise import periodic
from quakesieve.detectors.fast.scales import Scales
from quakesieve.detectors.fast.search import Searched
from quakesieve.location.sites import shared_sites
from quakesieve.sorted_arrays import near_any, rank_in_group
from quakesieve.tables.events import EVENTS, PICKS

logger = logging.getLogger(__name__)

_CHANCE_EVENTS = 20
"""The shifted copies last long enough for this many events at the tolerated rate, where that is affordable."""
_TRIED_PER_WINDOW = 8
_WORTH_AGAIN, _ROUNDS = 0.9, 3
"""Chance is measured again, a few times at most, while that leaves out more than a tenth of the pairs."""


def detect(
    stations: Mapping[str, Searched],
    crossing_s: NDArray[np.floating],
    span_s: tuple[float, float],
    own_s: tuple[float, float],
    scales: Scales,
    options: FastSettings,
) -> tuple[Detections, pd.DataFrame]:
    """Unplaced events whose first onset lies in ``own_s``, and the chance rate against the evidence.

    ``crossing_s`` is (stations, stations, 2): the P and S time from each to each. The pairs start within ``span_s``.
    For the slope break, all events are listed, each with the time ``partner_s`` of the one that it is most like.
    """
    _report_noise(stations)
    crossing = crossing_s / scales.lag_s
    moveout = crossing[..., 1] + scales.columns / 2
    if options.moveout_s:
        moveout = np.full(moveout.shape, options.moveout_s / scales.lag_s)
    span = (int(span_s[0] / scales.lag_s), int(span_s[1] / scales.lag_s) + 1)
    network = NetworkPairs([each.pairs for each in stations.values()], span[1] - span[0], moveout, options.min_stations)

    days = (span_s[1] - span_s[0]) / DAY_S
    copies = _CHANCE_EVENTS / (options.false_alarms_per_day * days)
    sites = shared_sites(crossing_s[..., 1], 1 / scales.band_hz[1])

    def chance_per_day(pairs: NetworkPairs) -> Callable[[NDArray[np.float64]], NDArray[np.float64]]:
        curves = [pairs.chance(span, days, copies, scales.columns, sites, with_partners=both) for both in (True, False)]
        return highest_of(curves).per_day

    votes = network.votes(network.pairs.time, network.pairs.apart)
    opens, evidence = network.scores(votes)
    rate = chance_per_day(network)
    # Pairs that are plainly real take no part in chance. In a swarm they are most of all pairs.
    left = len(network.station)
    for _ in range(_ROUNDS):
        plain = np.repeat(rate(evidence) <= options.false_alarms_per_day, np.diff(opens, append=len(votes.member)))
        rest = network.without(votes.member[plain])
        if len(rest.station) >= _WORTH_AGAIN * left:
            break
        rate, left = chance_per_day(rest), len(rest.station)
    per_day = rate(evidence)
    sure = per_day <= options.false_alarms_per_day
    wanted = sure | (options.threshold == "slope_break")
    if options.drop_periodic:
        anchor = votes.anchor[opens[sure]]
        machine = periodic(network.pairs.time[anchor], network.pairs.apart[anchor], evidence[sure], scales.columns)
        wanted[np.flatnonzero(sure)[machine]] = False
        if machine.any():
            logger.warning(
                "FAST left out signals that repeat at a fixed interval across stations (fast.drop_periodic)."
            )

    events = _resolve(network, votes, opens, np.where(wanted, evidence, np.nan), crossing, scales)
    group = events.pop("group").to_numpy()
    events["false_alarms_per_day"] = per_day[group]
    if options.threshold == "slope_break":
        events["partner_s"] = events["time"] + network.pairs.apart[votes.anchor[opens[group]]] * scales.lag_s
    events = events[events["time"].between(*own_s, inclusive="left")].sort_values("time", kind="stable")
    events = events.assign(event_id=event_ids(events["time"]), detector="fast", time_error_s=scales.window_s / 2)
    levels = np.linspace(0, max(evidence.max(initial=0), 1), 200)
    calibration = pd.DataFrame({"evidence": levels, "false_alarms_per_day": rate(levels)})
    return Detections(EVENTS.make(events), PICKS.make()), calibration


def _report_noise(stations: Mapping[str, Searched]) -> None:
    for name, searched in stations.items():
        if searched.common_s:
            logger.warning("FAST left out noise at %s that resembles much of the day (fast.noise_share).", name)
        if searched.periodic_s:
            logger.warning("FAST left out signals at %s that repeat at a fixed interval (fast.drop_periodic).", name)


def _resolve(
    network: NetworkPairs, votes: Votes, opens: NDArray, evidence: NDArray, crossing: NDArray, scales: Scales
) -> pd.DataFrame:
    """An event has many partners, and its phases and coda have their own. The group with the most evidence stands
    for it, and shades the time in which its waves pass each station. Groups whose evidence is NaN are passed over."""
    pairs, columns = network.pairs, scales.columns
    ends = np.append(opens[1:], len(votes.member))
    groups = np.flatnonzero(~np.isnan(evidence))
    window = pairs.time[votes.anchor[opens[groups]]] // columns
    groups = groups[rank_in_group(window, -evidence[groups]) < _TRIED_PER_WINDOW]
    origin = int(pairs.time.min()) if len(pairs.time) else 0
    tick = max(columns // 8, 1)
    shaded = np.zeros((len(crossing), (int(pairs.time.max(initial=0)) - origin) // tick + 1), bool)
    rows = []
    for group in groups[np.argsort(-evidence[groups], kind="stable")].tolist():
        members = votes.member[opens[group] : ends[group]]
        station, time = network.station[members], pairs.time[members]
        if 2 * shaded[station, (time - origin) // tick].sum() >= len(members):
            continue
        # Of many stations, the very earliest may be a stray.
        first = np.argsort(time, kind="stable")[len(members) // 6]
        low = time[first] - columns + crossing[station[first], :, 0] / 2
        high = time[first] + columns / 2 + crossing[station[first], :, 1]
        low[station] = np.minimum(low[station], pairs.onset[members] - columns / 4)
        high[station] = np.maximum(high[station], np.maximum(time, pairs.end[members]) + columns / 2)
        for row, (begin, stop) in enumerate(((np.stack([low, high], axis=1) - origin) // tick).astype(int).tolist()):
            shaded[row, max(begin, 0) : stop + 1] = True
        onset_s = np.sort(pairs.onset[members])[len(members) // 6] * scales.lag_s
        rows.append((onset_s, float(pairs.jaccard[members].sum()), len(members), group))
    table = pd.DataFrame(rows, columns=["time", "score", "n_stations", "group"])
    return table.astype({"time": float, "score": float, "n_stations": int, "group": int})


def above_break(events: pd.DataFrame, tolerated_per_day: float, window_s: float) -> NDArray[np.bool_]:
    """Which of a whole run's events reach the slope break, or are most like one that does.

    Peak sums are comparable only among events seen by equally many stations, so each number has its own break.
    """
    keep = (events["false_alarms_per_day"] <= tolerated_per_day).to_numpy(copy=True)
    for stations, rows in events.groupby("n_stations").indices.items():
        if keep[rows].all():
            continue
        scores = events["score"].to_numpy()[rows]
        threshold, reason = slope_break(scores)
        if threshold is None:
            logger.warning("FAST's events at %d stations keep the calibrated threshold: %s.", stations, reason)
        else:
            keep[rows] = scores >= threshold
    return keep | near_any(events["partner_s"].to_numpy(), np.sort(events["time"].to_numpy()[keep]), window_s / 2)
