"""The lags of ties, as the correlation times of double differences."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray

from quakesieve.catalog.matches import Matches, match_ids
from quakesieve.constants import PHASES
from quakesieve.relocation.tie_rows import TieRows
from quakesieve.sorted_arrays import best_of_groups, first_of_runs, rank_in_group
from quakesieve.tables.choices import Role
from quakesieve.tables.matches import ARRIVAL_DIFFERENCES, BRIDGES, CORRELATION_TIMES, NO_NEIGHBOUR
from quakesieve.templates.bank import Bank

_LEAST_COEFFICIENT = 0.2
"""A fainter arrival weighs under a hundredth of a clear one."""
_BRIDGES_A_PAIR = 2
"""So that the equations grow with the templates, and not with the matches."""


def detected_differences(matches: Matches, bank: Bank) -> pd.DataFrame:
    """The ``ARRIVAL_DIFFERENCES`` from each detected event that a match confirms, to templates and to each other."""
    names = matches.detections["confirms"].where(matches.detections["role"] != Role.EVENT, "").to_numpy(object)
    return _differences(matches, bank, names, comes_first=names != "")


def matched_differences(matches: Matches, bank: Bank) -> pd.DataFrame:
    """The ``ARRIVAL_DIFFERENCES`` from each event that only matching has found, to all that it is tied to."""
    table = matches.detections
    is_event = (table["role"] == Role.EVENT).to_numpy()
    names = table["confirms"].to_numpy(object, copy=True)
    names[is_event] = match_ids(table[is_event])
    return _differences(matches, bank, names, comes_first=is_event)


def _differences(matches: Matches, bank: Bank, names: NDArray, comes_first: NDArray[np.bool_]) -> pd.DataFrame:
    """``names`` holds the id of each match's event, and empty text for a match that stands for none."""
    rows = TieRows.of(matches, bank)
    has_partner = (rows.neighbour == NO_NEIGHBOUR) | (names != "")[rows.neighbour]
    rows = rows.take(comes_first[rows.detection] & has_partner & (rows.coefficient >= _LEAST_COEFFICIENT))
    ids = pd.concat([pd.Series(names, dtype=str), bank.events["event_id"]]).array
    partner = np.where(rows.neighbour == NO_NEIGHBOUR, len(names) + rows.template, rows.neighbour)
    return _table(ids.take(rows.detection), ids.take(partner), rows, bank)


def bridges(matches: Matches, bank: Bank) -> pd.DataFrame:
    """The ``BRIDGES`` between templates that find the same match, which tie them even if neither finds the other."""
    rows = TieRows.of(matches, bank)
    is_event = (matches.detections["role"] == Role.EVENT).to_numpy()
    rows = rows.take((rows.neighbour == NO_NEIGHBOUR) & is_event[rows.detection])
    is_own = rows.template == bank.rows_of(matches.detections["template_id"])[rows.detection]

    # Each arrival in another template's window is set against the sharpest of the same arrival in the match's own.
    stations = len(bank.station_ids)
    ours = rows.take(is_own)
    ours = ours.take(best_of_groups(ours.arrival_keys(stations), -ours.error_s))
    theirs = rows.take(~is_own)
    at = pd.Index(ours.arrival_keys(stations)).get_indexer(pd.Index(theirs.arrival_keys(stations)))
    ours = ours.take(at[at >= 0])
    theirs = theirs.take(at >= 0)

    across = theirs._replace(
        later_s=theirs.later_s - ours.later_s,
        error_s=np.hypot(ours.error_s, theirs.error_s),
        coefficient=np.minimum(ours.coefficient, theirs.coefficient),
    )
    ids = bank.events["event_id"].array
    table = _table(ids.take(ours.template), ids.take(theirs.template), across, bank)
    table["match_s"] = matches.detections["time"].to_numpy()[across.detection]
    return best_bridges(BRIDGES.make(table))


def best_bridges(table: pd.DataFrame) -> pd.DataFrame:
    """The most precise ``BRIDGES`` of each pair of templates. The best of the best of parts are the best of all."""
    template, names = pd.factorize(pd.concat([table["first_id"], table["second_id"]]))
    first, second = np.split(template, 2)
    opens_bridge = first_of_runs(first, second, table["match_s"].to_numpy())
    bridge = np.cumsum(opens_bridge) - 1
    precision = np.bincount(bridge, table["error_s"].to_numpy() ** -2)
    pair = np.minimum(first, second) * len(names) + np.maximum(first, second)
    rank = rank_in_group(pair[opens_bridge], -precision)
    return table[rank[bridge] < _BRIDGES_A_PAIR].reset_index(drop=True)


def bridge_differences(table: pd.DataFrame) -> pd.DataFrame:
    """``BRIDGES`` as ``ARRIVAL_DIFFERENCES``."""
    return ARRIVAL_DIFFERENCES.select(table[table["coefficient"] >= _LEAST_COEFFICIENT])


def correlation_times(differences: pd.DataFrame, origins_s: pd.Series) -> pd.DataFrame:
    """The differences about these origin times, which are indexed by id. Pairs with any other event are left out."""

    def origin_s(column: str) -> NDArray[np.float64]:
        code, names = pd.factorize(differences[column])
        return origins_s.reindex(names).to_numpy(float)[code]

    dt_s = differences["later_s"] - (origin_s("first_id") - origin_s("second_id"))
    is_known = dt_s.notna() & (differences["first_id"] != differences["second_id"])
    return CORRELATION_TIMES.select(differences.assign(dt_s=dt_s)[is_known])


def _table(first_ids: ExtensionArray, second_ids: ExtensionArray, rows: TieRows, bank: Bank) -> pd.DataFrame:
    return ARRIVAL_DIFFERENCES.make(
        {
            "first_id": first_ids,
            "second_id": second_ids,
            "station_id": pd.array(bank.station_ids, dtype=str).take(rows.station),
            "phase": pd.array(PHASES, dtype=str).take(rows.phase),
            "later_s": rows.later_s,
            "coefficient": np.minimum(rows.coefficient, 1),
            "error_s": rows.error_s,
        }
    )
