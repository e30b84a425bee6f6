"""The user's decisions on events, and the events that they belong to after a rerun."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.compare import pair_events
from quakesieve.catalog.detections import among
from quakesieve.tables.events import DECISIONS, VERDICT

EVENT_TYPES = {"blast": "explosion", "icequake": "ice quake", "noise": "other event"}
"""QuakeML's word for each label that the viewer offers."""

_CRUSTAL_KM_S = 6.0


def decision_table(table: object = None) -> pd.DataFrame:
    """The user's own columns follow the declared ones."""
    given = pd.DataFrame(table).reset_index(drop=True)
    own = given.loc[:, ~given.columns.isin(DECISIONS.names)]
    return pd.concat([DECISIONS.select(given), own], axis=1)


def usual_tolerance_s(window_s: float) -> float:
    """How far a rerun may move an origin time, from the length of the templates' windows. Another velocity model
    moves it by a part of the travel time, which those windows are sized to."""
    return window_s / 2


def fit_decisions(decisions: pd.DataFrame, events: pd.DataFrame, usual_s: float) -> NDArray[np.intp]:
    """For each decision its row of ``events``, or -1. No event has two.

    A decision belongs to the event with its id. Failing that, it belongs to the closest event within its own
    ``tolerance_s``, and within the distance that a P wave covers in ``usual_s``.
    """
    rows = np.full(len(decisions), -1)
    if not len(decisions) or not len(events):
        return rows
    named = np.flatnonzero(among(events["event_id"], decisions["event_id"]))
    at = pd.Index(events["event_id"].iloc[named]).get_indexer(pd.Index(decisions["event_id"]))
    latest = ~(decisions["event_id"].duplicated(keep="last") & (decisions["event_id"] != "")).to_numpy()
    rows[(at >= 0) & latest] = named[at[(at >= 0) & latest]]

    if len(lost := np.flatnonzero((at < 0) & latest & decisions["time"].notna().to_numpy())):
        free = events[["time", "latitude", "longitude"]].copy()
        free.iloc[named, 0] = np.nan
        pairs = pair_events(decisions.iloc[lost], free, usual_s, _CRUSTAL_KM_S * usual_s)
        pairs = pairs[~(pairs["time_s"].abs() > decisions["tolerance_s"].to_numpy()[lost[pairs["found"]]])]
        rows[lost[pairs["found"]]] = pairs["reference"]
    return rows


def with_verdicts(events: pd.DataFrame, decisions: pd.DataFrame, rows: NDArray[np.intp]) -> pd.DataFrame:
    """``rows`` gives each decision's row of ``events``, or -1."""
    said = decisions[VERDICT.names][rows >= 0].set_axis(rows[rows >= 0])
    said = VERDICT.make(said.reindex(range(len(events)))).set_axis(events.index)
    return events.assign(**{name: said[name] for name in VERDICT.names})
