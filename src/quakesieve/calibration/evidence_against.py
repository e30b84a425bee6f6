"""What speaks against a detection whose beam has passed the threshold.

A beam can be high at a place where nothing happened, because it sums the waves of another earthquake. So each located
event is tried again on every live station, with the peaks that better events have left to it. It must have the support
that chance gives to one place about once a day. What it lacks of that counts against it.
"""

from typing import Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.calibration.probability import probability
from quakesieve.calibration.station_support import Audibility, Hearings
from quakesieve.catalog.signals import left_out
from quakesieve.constants import DAY_S
from quakesieve.tables.choices import Cause, Kind

Rows = NDArray[np.intp]

_EVEN_ODDS = 0.5
"""An event whose support leaves it likelier false than real takes no arrivals, and is left out."""
_HOPELESS = 0.02
"""Real events in a coda are often vague too. So one that lacks support is left out only if it ends below this."""
_SHARP_PER_DISTANCE = 0.1
"""Picks that agree on a source fix it to within this share of its distance from them, even from one side."""
_SHARP_PER_USUAL = 2.0
"""Where onsets are emergent or stations few, all events are vague. Only one that is far vaguer than most is suspect."""


class Stations(Protocol):
    """What the live stations show of the events, which are known by their rows. See ``detectors/hearing.py``."""

    def hearings(self, events: Rows) -> Hearings: ...

    def take_peaks(self, event: int, is_audible: NDArray[np.bool_]) -> None: ...


def with_evidence_against(events: pd.DataFrame, judged: Rows, stations: Stations, pick_error_s: float) -> pd.DataFrame:
    """The events, of which the rows ``judged`` get a ``support`` and are rejected if it leaves them likelier false."""
    # A user who tolerates many false alarms a day asks for weaker events, and their probability says so already.
    tolerated_per_day = np.fmax(events["false_alarms_per_day"].to_numpy()[judged], 1)
    needed = np.log(DAY_S / pick_error_s / tolerated_per_day)

    support = np.full(len(events), np.nan)
    support[judged] = _support_in_turn(judged, needed, stations)
    against = np.zeros(len(events))
    against[judged] = needed - support[judged]

    events = events.assign(support=support, evidence_against=against)
    return _rejected(events, probability(0.0, against) < _EVEN_ODDS)


def with_hopeless_rejected(events: pd.DataFrame) -> pd.DataFrame:
    """The events, of which those are left out that lack support and have next to no ``probability`` in the end."""
    return _rejected(events, ((events["evidence_against"] > 0) & (events["probability"] < _HOPELESS)).to_numpy())


def _rejected(events: pd.DataFrame, is_rejected: NDArray[np.bool_]) -> pd.DataFrame:
    events = events.copy()
    events.loc[is_rejected] = left_out(events.loc[is_rejected], Kind.REJECTED, Cause.UNSUPPORTED)
    return events


def against_vague_places(events: pd.DataFrame, distance_km: NDArray[np.float64]) -> NDArray[np.float64]:
    """What the errors of each judged event add to its ``evidence_against``. Its stations are ``distance_km`` away.

    Arrivals that have no common source fit many places about equally badly. So the odds against an event grow with the
    square of the volume that it may lie in. Strong support outweighs that.
    """
    error_km = np.fmax(events["horizontal_error_km"], events["depth_error_km"]).to_numpy()
    usual_km = pd.Series(error_km).median()
    sharp_km = np.fmax(_SHARP_PER_DISTANCE * distance_km, _SHARP_PER_USUAL * usual_km)
    widths = np.hypot(1, error_km / sharp_km)
    log_volume = 3 * np.log(widths)
    return np.where(events["support"].notna(), np.nan_to_num(2 * log_volume), 0)


def _support_in_turn(rows: Rows, needed: NDArray[np.float64], stations: Stations) -> NDArray[np.float64]:
    """The best supported event goes first, and takes its peaks away from the others."""
    alone = stations.hearings(rows)
    is_plain = Audibility.usual(len(alone.weight)).support(alone) > needed
    audibility = Audibility.learned(alone.take(is_plain))

    support = audibility.support(alone)
    for event in np.argsort(-support, kind="stable"):
        heard = stations.hearings(rows[[event]])
        support[event] = audibility.support(heard)[0]
        if probability(0.0, needed[event] - support[event]) >= _EVEN_ODDS:
            stations.take_peaks(rows[event], audibility.are_audible(heard)[0])
    return support
