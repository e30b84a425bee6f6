"""The lags of ties, as the correlation times of double differences."""

from collections import Counter

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from quakesieve.catalog.matches import Matches, match_ids
from quakesieve.constants import PHASES
from quakesieve.merging.match_positions import TieRows
from quakesieve.sorted_arrays import best_of_groups, rank_in_group
from quakesieve.tables.choices import Role
from quakesieve.tables.matches import ARRIVAL_DIFFERENCES, CORRELATION_TIMES
from quakesieve.templates.bank import Bank

_LEAST_COEFFICIENT = 0.2
"""A fainter arrival weighs under a hundredth of a clear one."""
_BRIDGES_A_PAIR = 2
"""So that the equations grow with the templates, and not with the matches."""


def arrival_differences(matches: Matches, bank: Bank, *, detected: bool) -> pd.DataFrame:
    """How much ``later_s`` each arrival of the first event is than the second's.

    The first is a ``detected`` event, or else one that only matching has found.
    """
    table, rows = matches.detections, TieRows.of(matches, bank)
    names, wins = table["confirms"].to_numpy(object, copy=True), (table["role"] == Role.EVENT).to_numpy()
    names[wins] = "" if detected else match_ids(table[wins])
    first, second = wins[rows.detection] != detected, np.r_[names != "", True][rows.neighbour]
    rows = rows.take(first & second & (names != "")[rows.detection] & (rows.coefficient >= _LEAST_COEFFICIENT))
    ids, (used, local) = pd.array(names, dtype=str), np.unique(rows.template, return_inverse=True)
    others = pd.concat([pd.Series(ids), bank.events["event_id"].iloc[used]]).array
    partner = np.where(rows.neighbour >= 0, rows.neighbour, len(ids) + local)
    return _table(ids.take(rows.detection), others.take(partner), rows, bank)


def correlation_times(differences: pd.DataFrame, first_s: pd.Series, second_s: pd.Series) -> pd.DataFrame:
    """About the origin times, by id, of the events that may come first and second. Other pairs are left out."""

    def origins_s(times_s: pd.Series, column: str) -> np.ndarray:
        code, names = pd.factorize(differences[column])
        return np.r_[times_s.reindex(names).to_numpy(float), np.nan][code]

    dt_s = differences["later_s"] - (origins_s(first_s, "first_id") - origins_s(second_s, "second_id"))
    known = dt_s.notna() & (differences["first_id"] != differences["second_id"])
    return CORRELATION_TIMES.select(differences.assign(dt_s=dt_s)[known])


class Bridges:
    """Differences between two templates that find the same match, which ties them even if neither finds the other."""

    def __init__(self, bank: Bank) -> None:
        self._bank, self._used = bank, Counter[int]()

    def __call__(self, matches: Matches) -> pd.DataFrame:
        """As ``arrival_differences``. Each pair of templates is bridged a few times at most, in the whole run."""
        bank, rows = self._bank, TieRows.of(matches, self._bank)
        rows = rows.take((rows.neighbour < 0) & (matches.detections["role"] == Role.EVENT).to_numpy()[rows.detection])
        own = rows.template == bank.rows_of(matches.detections["template_id"])[rows.detection]
        arrival = (rows.detection * len(bank.station_ids) + rows.station) * 2 + rows.phase
        first = best_of_groups(arrival[own], -rows.error_s[own])
        at = pd.Index(arrival[own][first]).get_indexer(pd.Index(arrival[~own]))
        ours, theirs = rows.take(np.flatnonzero(own)[first][at[at >= 0]]), rows.take(np.flatnonzero(~own)[at >= 0])
        coefficient, error_s = np.minimum(ours.coefficient, theirs.coefficient), np.hypot(ours.error_s, theirs.error_s)

        pair = np.minimum(ours.template, theirs.template) * len(bank) + np.maximum(ours.template, theirs.template)
        _, heads, tie = np.unique(theirs.tie, return_index=True, return_inverse=True)
        rank = rank_in_group(pair[heads], -np.bincount(tie, error_s**-2))
        chosen = rank + [self._used[key] for key in pair[heads].tolist()] < _BRIDGES_A_PAIR
        self._used.update(pair[heads][chosen].tolist())
        rows = theirs._replace(later_s=theirs.later_s - ours.later_s, error_s=error_s, coefficient=coefficient)
        kept, ids = chosen[tie] & (coefficient >= _LEAST_COEFFICIENT), bank.events["event_id"].array
        return _table(ids.take(ours.template[kept]), ids.take(theirs.template[kept]), rows.take(kept), bank)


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
