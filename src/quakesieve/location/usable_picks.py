"""The picks that can be located, as arrays sorted by event."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.config.location import LocationSettings
from quakesieve.constants import S_ERROR_RATIO
from quakesieve.errors import InputError
from quakesieve.text import some

_FIRST_ARRIVALS = {
    letter + branch: phase
    for phase, letters in enumerate(("Pp", "Ss"))
    for letter in letters
    for branch in ("", "g", "n", "b", "G", "N", "B", "*", "1")
}


@dataclass(frozen=True, eq=False)
class Arrivals:
    """One entry a usable pick, in order of event, station and phase."""

    row: NDArray[np.int64]
    """Position in the pick table."""
    event: NDArray[np.int64]
    station: NDArray[np.int64]
    phase: NDArray[np.int64]
    time_s: NDArray[np.float64]
    error_s: NDArray[np.float64]
    probability: NDArray[np.float64]

    def count_stations(self, counted: NDArray[np.bool_], events: int) -> NDArray[np.intp]:
        """For each event, the number of stations among the counted picks."""
        event, station = self.event[counted], self.station[counted]
        new = (np.diff(event, prepend=-1) != 0) | (np.diff(station, prepend=-1) != 0)
        return np.bincount(event[new], minlength=events)


def usable_arrivals(
    events: pd.DataFrame, picks: pd.DataFrame, station_ids: tuple[str, ...], settings: LocationSettings
) -> Arrivals:
    """Logs a warning for each kind of pick that is left out."""
    ids = pd.Index(events["event_id"])
    if not ids.is_unique:
        raise InputError(f"The event id {ids[ids.duplicated()][0]!r} is used twice. Give each event its own.")
    event = ids.get_indexer(picks["event_id"])
    station = pd.Index(station_ids).get_indexer(picks["station_id"])
    phase = picks["phase"].map(_FIRST_ARRIVALS).fillna(-1).to_numpy(np.int64)
    time_s = picks["time"].to_numpy(float)

    usable = np.ones(len(picks), bool)
    for unusable, reason, column in (
        (event < 0, "belong to no listed event", "event_id"),
        (station < 0, "are at stations that are not in the station list", "station_id"),
        (phase < 0, "are not of a first P or S arrival", "phase"),
        (~np.isfinite(time_s), "have no time", "station_id"),
    ):
        if (dropped := unusable & usable).any():
            names = sorted(picks[column][dropped].unique())
            listed = some([repr(name) for name in names], 20)
            logging.getLogger(__name__).warning("%d picks %s, and get no weight: %s", dropped.sum(), reason, listed)
            usable &= ~unusable

    row = np.flatnonzero(usable)
    row = row[np.lexsort((time_s[row], phase[row], station[row], event[row]))]
    stated_s = picks["uncertainty_s"].to_numpy(float)[row]
    usual_s = settings.pick_error_s * np.where(phase[row] == 1, S_ERROR_RATIO, 1.0)
    error_s = np.where(np.isfinite(stated_s) & (stated_s > 0), stated_s, usual_s)
    probability = np.clip(np.nan_to_num(picks["probability"].to_numpy(float)[row], nan=1.0), 0.02, 1.0)
    return Arrivals(row, event[row], station[row], phase[row], time_s[row], error_s, probability)
