"""Events, readings and matches without what the stations' faults have spoilt."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections
from quakesieve.catalog.matches import Matches
from quakesieve.health.findings import during
from quakesieve.tables.choices import Fault
from quakesieve.templates.bank import Bank

_MISTIMED = (Fault.POSITION, Fault.CLOCK)
_MISSIZED = (*_MISTIMED, Fault.GAIN, Fault.DEAD)
STATION_FAULT = "station fault"
"""The ``reason`` of a reading that is left out."""


def are_mistimed(detected: Detections, faults: pd.DataFrame) -> NDArray[np.bool_]:
    """For each pick, whether its station's clock or position was wrong at the time."""
    events, picks = detected
    return during(faults, _MISTIMED, picks["station_id"], _origins_s(picks, events))


def without_spoilt_readings(amplitudes: pd.DataFrame, events: pd.DataFrame, faults: pd.DataFrame) -> pd.DataFrame:
    is_spoilt = during(faults, _MISSIZED, amplitudes["station_id"], _origins_s(amplitudes, events))
    was_read = amplitudes["amplitude_mm"].notna()
    return amplitudes.assign(reason=amplitudes["reason"].mask(is_spoilt & was_read, STATION_FAULT))


def _origins_s(table: pd.DataFrame, events: pd.DataFrame) -> pd.Series:
    return table["event_id"].map(events.set_index("event_id")["time"])


def without_mistimed_lags(matches: Matches, bank: Bank, faults: pd.DataFrame) -> Matches:
    """A lag is spoilt by a fault at the time of either of the two events that it compares."""
    if not faults["finding"].isin(_MISTIMED).any():
        return matches

    def masked(lags: pd.DataFrame, owner: str, template: NDArray, ours_s: NDArray, theirs_s: NDArray) -> pd.DataFrame:
        row = lags[owner].to_numpy()
        station = bank.windows["station"][template[row], lags["slot"].to_numpy()]
        station_ids = np.array(bank.station_ids)[station]
        is_spoilt = during(faults, _MISTIMED, station_ids, ours_s[row])
        is_spoilt |= during(faults, _MISTIMED, station_ids, theirs_s[row])
        return lags.assign(lag_s=lags["lag_s"].mask(is_spoilt))

    found_s = matches.detections["time"].to_numpy()
    template = bank.rows_of(matches.detections["template_id"])
    lags = masked(matches.lags, "detection", template, found_s, bank.events["time"].to_numpy()[template])

    ties = matches.ties
    tied_s = found_s[ties["detection"]]
    other_s = tied_s - ties["later_s"].to_numpy()
    tie_lags = masked(matches.tie_lags, "tie", bank.rows_of(ties["template_id"]), tied_s, other_s)
    return matches._replace(lags=lags, tie_lags=tie_lags)
