"""The columns of event and pick tables. In memory and in Parquet, ``time`` is UTC seconds since 1970."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

EVENT_COLUMNS: dict[str, type] = {
    "event_id": str,
    "time": float,
    "latitude": float,
    "longitude": float,
    "depth_km": float,
    "magnitude": float,
    "horizontal_error_km": float,
    "depth_error_km": float,
    "time_error_s": float,
    "magnitude_error": float,
    "magnitude_type": str,
    "moment_magnitude": float,
    "moment_magnitude_error": float,
    "detector": str,
    "template_id": str,
    "score": float,
    "correlation": float,
    "false_alarms_per_day": float,
    "location_method": str,
    "n_picks": int,
    "n_stations": int,
    "rms_s": float,
    "azimuthal_gap_deg": float,
}

PICK_COLUMNS: dict[str, type] = {
    "event_id": str,
    "station_id": str,
    "phase": str,
    "time": float,
    "probability": float,
    "uncertainty_s": float,
    "residual_s": float,
    "weight": float,
}

MATCHED_FILTER = "matched_filter"
"""The ``detector`` of an event that only the matched filter found."""

_UNKNOWN: dict[type, Any] = {str: "", float: np.nan, int: 0}
_STORED_AS = {kind: pd.Series([], dtype=kind).dtype for kind in _UNKNOWN}


class Detections(NamedTuple):
    """Events, and the picks that name them by ``event_id``."""

    events: pd.DataFrame
    picks: pd.DataFrame

    def without(self, event_ids: pd.Series) -> "Detections":
        if event_ids.empty:
            return self
        return Detections(*(table[~among(table["event_id"], event_ids)] for table in self))


def among(names: pd.Series, others: Any) -> pd.Series:
    """``names.isin(others)`` for text, where pandas spends ten microseconds on each of the others."""
    ours, theirs = (pa.array(pd.array(each, dtype=str), pa.large_string()) for each in (names, others))
    return pd.Series(np.asarray(pc.is_in(ours, theirs)), names.index, bool)


def conform(columns: Mapping[str, type], table: Any = None) -> pd.DataFrame:
    """``table`` with ``columns`` first, in order and typed. Missing ones are unknown; others are kept after them."""
    given = pd.DataFrame(table).reset_index(drop=True)
    known = {name: _typed(given.get(name), kind, given.index) for name, kind in columns.items()}
    return pd.DataFrame(known | {name: given[name] for name in given if name not in columns})


def _typed(column: pd.Series | None, kind: type, rows: pd.Index) -> pd.Series:
    if column is None:
        return pd.Series(_UNKNOWN[kind], rows, kind)
    # Most tables have been through here before, and pandas is slow even to find that there is nothing to do.
    if column.dtype == _STORED_AS[kind] and not (kind is str and column.hasnans):
        return column
    return column.fillna(_UNKNOWN[kind]).astype(kind)


def event_table(table: Any = None) -> pd.DataFrame:
    return conform(EVENT_COLUMNS, table)


def pick_table(table: Any = None) -> pd.DataFrame:
    return conform(PICK_COLUMNS, table)


def event_ids(times_s: ArrayLike, prefix: str = "qs") -> list[str]:
    """Ids such as ``qs20190704T170255340``, from origin times. Events in one millisecond are numbered in order."""
    milliseconds = np.round(np.asarray(times_s, float) * 1e3).astype(np.int64).astype("datetime64[ms]")
    punctuation = str.maketrans("", "", "-:.")
    seen: Counter[str] = Counter()
    ids = []
    for stamp in np.datetime_as_string(milliseconds).tolist():
        seen[stamp] += 1
        ids.append(prefix + stamp.translate(punctuation) + (f"-{seen[stamp]}" if seen[stamp] > 1 else ""))
    return ids
