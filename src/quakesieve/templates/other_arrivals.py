"""The arrivals of other events about a template's windows.

A template that was cut close to another earthquake holds some of that one's waves. It then fits every repeat of the
other earthquake at the same offset in time, where nothing else has happened. The arbitration knows such a match by
these arrivals: a better candidate has its own at the very same times.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import close_pairs, same_arrival_s
from quakesieve.sorted_arrays import near_any
from quakesieve.tables.choices import Role
from quakesieve.tables.pipeline import OTHER_ARRIVALS
from quakesieve.templates.event_windows import DETECTED_FIELDS, MATCHED_FIELDS, EventWindows

Cut = TypeVar("Cut", bound=EventWindows)

_CODA_LENGTHS = 4.0
"""Further than this many window lengths behind its arrival, a coda no longer repeats from one event to the next."""


def _reach_s(cut: EventWindows) -> float:
    """An event whose origin lies further than this from a template's leaves no waves in it."""
    return float(np.fmax.reduce(cut.arrivals_s, axis=None, initial=0)) + _CODA_LENGTHS * cut.length_s


def with_other_arrivals(
    cut: Cut, origins_s: NDArray[np.float64], travel_s: NDArray[np.floating], fields: tuple[str, str] = DETECTED_FIELDS
) -> Cut:
    """The windows, with the arrivals of these events noted wherever they are nearer than those noted so far.

    ``travel_s`` (events, stations, 2) counts from ``origins_s``. The templates' own events may be among them.
    """
    references_s = cut.events["reference_s"].to_numpy()
    by_time = np.argsort(origins_s)
    template, other = close_pairs(references_s, origins_s[by_time], _reach_s(cut))
    other = by_time[other]

    # The axes are the pair, the window, and the other event's phase.
    station = cut.windows["station"][template]
    later_s = origins_s[other] - references_s[template]
    theirs_s = later_s[:, None, None] + travel_s[other[:, None], station]
    own_s = cut.arrivals_s[template[:, None], station]
    is_foreign = np.abs(theirs_s[..., None] - own_s[:, :, None]).min(axis=3) > same_arrival_s(cut.length_s) / 2

    arrival_s = cut.window_arrivals_s(template)[..., None]
    end_s = (cut.windows["moveout"][template, :, None] + cut.length) / cut.rate_hz
    is_before = is_foreign & (theirs_s < arrival_s) & (theirs_s > arrival_s - _CODA_LENGTHS * cut.length_s)
    is_within = is_foreign & (theirs_s > arrival_s) & (theirs_s < end_s)

    windows = cut.windows.copy()
    with np.errstate(invalid="ignore"):
        np.fmax.at(windows[fields[0]], template, np.fmax.reduce(np.where(is_before, theirs_s, np.nan), axis=2))
        np.fmin.at(windows[fields[1]], template, np.fmin.reduce(np.where(is_within, theirs_s, np.nan), axis=2))
    return replace(cut, windows=windows)


def with_matched_arrivals(bank: Cut, matches: pd.DataFrame) -> Cut:
    """The same for the events of a table of ``MATCHES``, which nobody knew of when the templates were cut."""
    references_s = np.sort(bank.events["reference_s"].to_numpy())
    is_near = near_any(matches["reference_s"].to_numpy(), references_s, _reach_s(bank))
    events = matches[is_near & (matches["role"] == Role.EVENT)]
    if events.empty:
        return bank
    travel_s = bank.arrivals_s[pd.Index(bank.events["event_id"]).get_indexer(pd.Index(events["template_id"]))]
    return with_other_arrivals(bank, events["reference_s"].to_numpy(), travel_s, MATCHED_FIELDS)


def other_arrivals_table(cut: EventWindows) -> pd.DataFrame:
    return OTHER_ARRIVALS.make({name: cut.windows[name].ravel() for name in MATCHED_FIELDS})


def with_arrivals_of_table(cut: Cut, table: pd.DataFrame) -> Cut:
    windows = cut.windows.copy()
    for name in MATCHED_FIELDS:
        windows[name] = table[name].to_numpy().reshape(windows.shape)
    return replace(cut, windows=windows)
