"""The events that the page's filters select."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import BaseModel

from quakesieve.errors import InputError
from quakesieve.io.stores.event_index import EventIndex
from quakesieve.report.geography import near_longitude


class Filter(BaseModel):
    """A limit that is set leaves out the events for which the value is unknown."""

    ranges: dict[str, tuple[float | None, float | None]] = {}
    detector: str = ""
    family: str = ""
    review: Literal["", "unreviewed", "accepted", "rejected"] = ""

    def mask(self, events: EventIndex, centre_deg: float, reviews: pd.Series) -> NDArray[np.bool_]:
        """``reviews`` holds what has been decided, by row."""
        kept = np.ones(len(events), bool)
        for name, (low, high) in self.ranges.items():
            values = _column(events, name)
            if values.dtype.kind != "f":
                raise InputError(f"{name} holds no numbers, and so has no range.")
            numbers = near_longitude(values.to_numpy(), centre_deg) if name == "longitude" else values.to_numpy()
            kept &= (numbers >= (-np.inf if low is None else low)) & (numbers <= (np.inf if high is None else high))
        if self.detector:
            found_by = events["detector"].cat
            kept &= np.array([self.detector in names.split("+") for names in found_by.categories], bool)[found_by.codes]
        if self.family:
            kept &= (events["template_id"] == self.family).to_numpy()
        if self.review:
            wanted = "" if self.review == "unreviewed" else self.review
            fits = np.full(len(events), not wanted)
            fits[reviews.index] = reviews == wanted
            kept &= fits
        return kept


def _column(events: EventIndex, name: str) -> pd.Series:
    if name not in (*events.names, "probability"):
        raise InputError(f"The catalog has no column {name}.")
    return events[name]


def sort_keys(events: EventIndex, name: str, descending: bool) -> NDArray[np.float64]:
    """Unknown values come last."""
    values = _column(events, name)
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.cat.reorder_categories(values.cat.categories.sort_values())
    keys = values.to_numpy(float) if values.dtype.kind == "f" else pd.factorize(values, sort=True)[0].astype(float)
    return np.where(np.isnan(keys), np.inf, -keys if descending else keys)


def next_rows(keys: NDArray[np.float64], kept: NDArray[np.bool_], after: int | None, count: int) -> NDArray[np.intp]:
    """The first rows in order of their keys, and of equal keys in the catalog's order.

    They follow the row ``after`` and not a number of rows, so that none is skipped when decisions shrink the selection.
    """
    if after is not None:
        later = keys > keys[after]
        later[after + 1 :] |= keys[after + 1 :] == keys[after]
        kept = kept & later
    rows = np.flatnonzero(kept)
    if len(rows) > count:
        own = keys[rows]
        last = np.partition(own, count - 1)[count - 1]
        rows = np.r_[rows[own < last], rows[own == last][:count]]
    return rows[np.lexsort((rows, keys[rows]))][:count]
