"""What was detected and left out of the catalog, each with its cause."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.tables.choices import REASONS, Cause, Kind
from quakesieve.tables.events import REPEATS

_STRONG_PER_DAY = 1e-3
"""Chance gives arrivals this strong once in three years."""


def left_out(events: pd.DataFrame, kind: Kind | NDArray[np.str_], causes: Cause | Sequence[str]) -> pd.DataFrame:
    """The events as other signals. There is one cause for all of them, or one for each."""
    causes = [causes] * len(events) if isinstance(causes, Cause) else causes
    return events.assign(
        kind=pd.array(np.broadcast_to(kind, len(events)), dtype=str),
        cause=pd.array([str(cause) for cause in causes], dtype=str),
        reason=pd.array([REASONS[Cause(cause)] for cause in causes], dtype=str),
    )


def repeats(signals: pd.DataFrame) -> pd.DataFrame:
    """The twins and the parts of ruptures."""
    repeated = signals[signals["cause"].isin([Cause.TWIN, Cause.RUPTURE])]
    return REPEATS.select(repeated.assign(reason=repeated["cause"]))


def strong_losses(signals: pd.DataFrame) -> pd.DataFrame:
    """The signals with strong arrivals that may be earthquakes near the network, and that no event stands for."""
    may_be_local = (signals["kind"] == Kind.REJECTED) | (signals["cause"] == Cause.NEARBY_SOURCE)
    is_strong = signals["false_alarms_per_day"] < _STRONG_PER_DAY
    return signals[may_be_local & is_strong & (signals["cause"] != Cause.REVIEW)]
