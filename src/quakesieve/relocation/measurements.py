"""The tables of picks and of correlation times, as the arrays that double differences work on."""

import logging
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections
from quakesieve.config.location import LocationSettings
from quakesieve.constants import PHASES, S_ERROR_RATIO
from quakesieve.location.usable_picks import Arrivals
from quakesieve.relocation.times import DifferentialTimes, Readings
from quakesieve.sorted_arrays import first_of_runs

_LEAST_QUALITY = 0.01
"""A time of lower quality would have a ten-thousandth of the weight."""
_BEST_SHARE = 0.25
"""The clearest lags err by how the waveforms differ, and not by noise, so this share of them weigh the same."""


def best_readings(
    arrivals: Arrivals, found: Detections, is_placed: NDArray[np.bool_], location: LocationSettings
) -> Readings:
    """The best pick of each placed event on each path. A pick's ``weight``, where it has one, scales its quality."""
    usual_error_s = location.pick_error_s * np.where(arrivals.phase == 1, S_ERROR_RATIO, 1.0)
    sharpness = np.minimum(usual_error_s / arrivals.error_s, 1)
    weight = np.nan_to_num(found.picks["weight"].to_numpy()[arrivals.row], nan=1.0)
    quality = np.minimum(weight, 1) * sharpness * np.sqrt(arrivals.probability)

    path = 2 * arrivals.station + arrivals.phase
    order = np.lexsort((-quality, path, arrivals.event))
    is_best = first_of_runs(arrivals.event[order], path[order])
    is_usable = (quality[order] >= _LEAST_QUALITY) & is_placed[arrivals.event[order]]
    kept = order[is_best & is_usable]

    event = arrivals.event[kept]
    travel_s = arrivals.time_s[kept] - found.events["time"].to_numpy()[event]
    return Readings(event, path[kept], travel_s, quality[kept])


def usable_correlations(
    table: pd.DataFrame, event_ids: pd.Series, is_placed: NDArray[np.bool_], station_ids: Sequence[str], stacked: bool
) -> tuple[DifferentialTimes, NDArray[np.float32]]:
    """The rows of a table of ``CORRELATION_TIMES`` that can be used, and their coefficients.

    The quality of a ``stacked`` time follows from its error, and that of any other from its coefficient.
    """
    first = _rows_in(event_ids, table["first_id"])
    second = _rows_in(event_ids, table["second_id"])
    station = _rows_in(station_ids, table["station_id"])
    phase = _rows_in(PHASES, table["phase"])
    dt_s = table["dt_s"].to_numpy()
    coefficient = np.minimum(table["coefficient"].fillna(1).to_numpy(), 1)

    # An event that is not listed has the row -1, which is the one added here.
    is_placed = np.append(is_placed, False)
    is_no_difference = (phase < 0) | ~np.isfinite(dt_s) | (first == second)
    faults = {
        "name an event that is not listed, or has no position": ~is_placed[first] | ~is_placed[second],
        "are at stations that are not in the station list": station < 0,
        "are not differences of P or S between two events": is_no_difference,
        f"weigh less than {_LEAST_QUALITY}": coefficient < _LEAST_QUALITY,
    }
    usable = np.ones(len(table), bool)
    for reason, faulty in faults.items():
        warn_of_unused(faulty & usable, reason)
        usable &= ~faulty

    quality = coefficient
    if stacked:
        quality = np.minimum(table["error_s"].quantile(_BEST_SHARE) / table["error_s"].to_numpy(), 1)
    times = DifferentialTimes(
        first=first.astype(np.int32),
        second=second.astype(np.int32),
        path=(2 * station + phase).astype(np.int32),
        dt_s=dt_s.astype(np.float32),
        quality=quality.astype(np.float32),
    )
    return times.take(usable), coefficient[usable].astype(np.float32)


def warn_of_unused(unused: NDArray[np.bool_], reason: str) -> None:
    if unused.any():
        logging.getLogger(__name__).warning("%d correlation times %s, and are not used.", unused.sum(), reason)


def _rows_in(names: pd.Series | Sequence[str], wanted: pd.Series) -> NDArray[np.intp]:
    """Each distinct name is looked up once, since millions of rows name the same few events and stations."""
    code, distinct = pd.factorize(wanted)
    return pd.Index(names).get_indexer(distinct)[code]
