"""What the tables keep of the candidates that have lost: the ghosts themselves, and the finders of copies."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.catalog.existing import EXISTING_CATALOG
from quakesieve.catalog.signals import left_out
from quakesieve.merging.arbitration import Outcome, Verdicts
from quakesieve.tables.choices import Cause, Kind
from quakesieve.tables.events import MATCHED_FILTER

_CAUSES = {
    Outcome.COPY: Cause.COPY,
    Outcome.TWIN: Cause.TWIN,
    Outcome.RUPTURE: Cause.RUPTURE,
    Outcome.GHOST: Cause.BORROWED_ARRIVALS,
    Outcome.ECHO: Cause.ECHO,
}


def as_ghosts(events: pd.DataFrame, outcomes: NDArray, winner_ids: Any) -> pd.DataFrame:
    causes = [_CAUSES[Outcome(outcome)] for outcome in outcomes.tolist()]
    return left_out(events, Kind.GHOST, causes).assign(same_as=pd.array(list(winner_ids), dtype=str))


def is_listed(verdicts: Verdicts) -> NDArray[np.bool_]:
    """A copy is no signal of its own: it is told in the winner's ``detector`` or ``template_id``."""
    return verdicts.outcome > Outcome.COPY


def credit(
    events: pd.DataFrame, rows: NDArray[np.intp], copies: pd.DataFrame, goes_first: ArrayLike = False
) -> pd.DataFrame:
    """``events`` with the finder of each of the ``copies`` added to the ``detector`` of its row, first or last.

    Any finder's chance rate bounds the event's, and an event that has no rate stays trusted.
    """
    if not len(rows):
        return events
    finders = events["detector"].to_numpy(object, copy=True)
    for row, added, first in zip(rows, copies["detector"], np.broadcast_to(goes_first, len(rows)), strict=True):
        finders[row] = _joined_finders(added, finders[row]) if first else _joined_finders(finders[row], added)
    rates = events["false_alarms_per_day"].to_numpy(copy=True)
    with np.errstate(invalid="ignore"):
        np.minimum.at(rates, rows, copies["false_alarms_per_day"].fillna(np.inf).to_numpy())
    return events.assign(detector=pd.array(finders, dtype=str), false_alarms_per_day=rates)


def _joined_finders(first: str, second: str) -> str:
    """An existing catalog always comes first. That a template matched is told by ``template_id``, and not here."""
    names = dict.fromkeys([*first.split("+"), *second.split("+")])
    detectors = [name for name in names if name not in ("", MATCHED_FILTER)]
    return "+".join(sorted(detectors, key=lambda name: name != EXISTING_CATALOG))
