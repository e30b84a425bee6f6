"""What a detected event takes from the match that describes it best."""

import numpy as np
import pandas as pd

from quakesieve.catalog.detections import Detections, among
from quakesieve.relocation.template_origins import INHERITED, MAGNITUDE
from quakesieve.tables.choices import LocationMethod
from quakesieve.tables.events import COVARIANCE_AXES, RELATIVE_POSITION

_BETTER_CORRELATION = 0.5
"""Waveforms this alike come from within about a wavelength of each other."""
_BETTER_ERROR_RATIO = 3.0
"""A match's errors leave out those of the velocity model, so it must be far better to replace a location."""
_FAINT_PER_DAY = 1e-3
"""A detection with a higher false-alarm rate passes the usual threshold by less than the evidence of two picks."""

_ORIGIN = [
    *("time", *INHERITED, *COVARIANCE_AXES, *(column.name for column in RELATIVE_POSITION)),
    *("location_method", "location_flag", "rms_s", "azimuthal_gap_deg"),
]


def confirmed(detected: Detections, matched: pd.DataFrame, origin_s: float) -> Detections:
    """The detected events, with what their matches know better.

    ``matched`` holds the matches as events, and its index names the detected event of each. Origin times within
    ``origin_s`` of each other agree.
    """
    events = detected.events.copy()
    own = events.loc[matched.index]
    is_by_another = matched["template_id"] != own["event_id"]
    is_surer = is_by_another & (matched["false_alarms_per_day"] < own["false_alarms_per_day"])

    # Some picks of a faint detection are chance peaks, and they can drag it far from the source that set it off.
    is_faint = own["false_alarms_per_day"] > _FAINT_PER_DAY
    times_disagree = (own["time"] - matched["time"]).abs() > origin_s
    is_astray = is_surer & is_faint & times_disagree
    may_move = is_by_another & (own["location_method"] != LocationMethod.GIVEN)
    moves = may_move & (is_astray | _is_better_placed(matched, own))

    _take(events, matched, ["template_id", "correlation"])
    _take(events, matched[is_surer], ["false_alarms_per_day"])
    _take(events, matched[own["magnitude"].isna()], MAGNITUDE)
    _take(events, matched[moves], _ORIGIN)

    has_moved = among(detected.picks["event_id"], own["event_id"][moves])
    return Detections(
        events, detected.picks.assign(residual_s=np.where(has_moved, np.nan, detected.picks["residual_s"]))
    )


def _is_better_placed(matched: pd.DataFrame, own: pd.DataFrame) -> pd.Series:
    is_vaguer = own["horizontal_error_km"] > _BETTER_ERROR_RATIO * matched["horizontal_error_km"]
    is_rough = own["location_method"] == LocationMethod.BEAM
    is_relocated = own["location_method"] == LocationMethod.DOUBLE_DIFFERENCE
    is_alike = matched["correlation"] >= _BETTER_CORRELATION
    return (is_vaguer | is_rough) & is_alike & ~is_relocated


def _take(events: pd.DataFrame, matched: pd.DataFrame, names: list[str]) -> None:
    if len(matched):
        for name in names:
            events.loc[matched.index, name] = matched[name]
