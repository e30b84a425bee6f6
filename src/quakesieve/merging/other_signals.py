"""What was detected and left out of the catalog, each with its reason."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.schema import conform
from quakesieve.merging.arbitration import Outcome, Verdicts

TELESEISM, REGIONAL, GLITCH, GHOST, REJECTED = "teleseism", "regional", "glitch", "ghost", "rejected"
OTHER_SOURCES = (TELESEISM, REGIONAL, GLITCH)
"""These kinds have arrivals of their own, which no earthquake of the region may use."""

SIGNAL_COLUMNS: dict[str, type] = {
    "time": float,
    "kind": str,
    "reason": str,
    **dict.fromkeys(("latitude", "longitude", "depth_km", "back_azimuth_deg", "apparent_speed_km_s"), float),
    **dict.fromkeys(("event_id", "same_as", "detector", "template_id"), str),
    "score": float,
}
REPEAT_COLUMNS: dict[str, type] = {"event_id": str, "time": float, "same_as": str, "reason": str}

REASONS = {
    Outcome.COPY: "Most of its arrivals are those of a better detection.",
    Outcome.TWIN: "Its origin cannot be told from that of a better detection.",
    Outcome.RUPTURE: "It is a part of the rupture of a larger earthquake.",
    Outcome.GHOST: "It is too weak without the arrivals that belong to better detections.",
    Outcome.ECHO: "Its template shows the same source as a better detection does, at a fixed offset in time.",
}


def signal_table(table: Any = None) -> pd.DataFrame:
    return conform(SIGNAL_COLUMNS, table)[list(SIGNAL_COLUMNS)]


def kinds(events: pd.DataFrame) -> pd.Series:
    """Empty for an earthquake of the region."""
    return events["kind"].fillna("") if "kind" in events else pd.Series("", events.index, str)


def as_ghosts(events: pd.DataFrame, outcomes: NDArray, winner_ids: Any) -> pd.DataFrame:
    reasons = pd.array([REASONS[Outcome(outcome)] for outcome in outcomes.tolist()], dtype=str)
    return events.assign(kind=GHOST, reason=reasons, same_as=pd.array(list(winner_ids), dtype=str))


def is_listed(verdicts: Verdicts) -> NDArray[np.bool_]:
    """A copy is no signal of its own: it is told in the winner's ``detector`` or ``template_id``."""
    return verdicts.outcome > Outcome.COPY


def repeats(signals: pd.DataFrame) -> pd.DataFrame:
    """The twins and the parts of ruptures."""
    names = signals["reason"].map(
        {REASONS[outcome]: outcome.name.lower() for outcome in (Outcome.TWIN, Outcome.RUPTURE)}
    )
    return conform(REPEAT_COLUMNS, signals.assign(reason=names)[names.notna()])[list(REPEAT_COLUMNS)]
