"""The arbitration among the events of several detectors, and of neighbouring chunks.

Two neighbouring chunks may time one origin on different sides of midnight, and locating it may move it across again.
A rule on origin times alone would then keep it twice or not at all. So each chunk searches a little into the other,
and copies are known by the arrivals they share.

What loses stays in the tables, with its ``kind`` and ``reason``. Only copies go, and the winner names their finders.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.catalog.existing import EXISTING_CATALOG
from quakesieve.catalog.schema import MATCHED_FILTER, Detections, among, event_table, pick_table
from quakesieve.location.locate import GOOD_WEIGHT
from quakesieve.merging.arbitration import Outcome, arbitrate
from quakesieve.merging.candidates import Resolution
from quakesieve.merging.detected_candidates import detected_candidates
from quakesieve.merging.other_signals import OTHER_SOURCES, as_ghosts, is_listed, kinds

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes

_SUFFIX = "-also"


def concatenate(found: Iterable[Detections]) -> Detections:
    """In order of time."""
    events, picks = (
        pd.concat([table for table in tables if len(table)] or tables[-1:], ignore_index=True)
        for tables in zip(*found, strict=True)
    )
    return Detections(event_table(events.sort_values("time", kind="stable")), pick_table(picks))


def earthquakes(found: Detections) -> Detections:
    """Without the other signals, and without the columns that describe those."""
    events, picks = found.without(found.events["event_id"][kinds(found.events) != ""])
    columns = ["kind", "reason", "same_as", "back_azimuth_deg", "apparent_speed_km_s"]
    return Detections(
        events.drop(columns=columns, errors="ignore").reset_index(drop=True), picks.reset_index(drop=True)
    )


def contenders(found: Detections) -> Detections:
    """The earthquakes and the other sources, which both claim arrivals."""
    return found.without(found.events["event_id"][~kinds(found.events).isin(["", *OTHER_SOURCES])])


def join_detectors(found: Sequence[Detections], travel_times: "TravelTimes", resolution: Resolution) -> Detections:
    """One row an event. Of the detectors that located it, the first gives the origin, and the picks if it has any."""
    both = concatenate(_numbered(found))
    search = both.events.pop("search").to_numpy(int)
    return _with_plain_ids(settle(both, travel_times, resolution, search, search))


def join_chunks(
    found: Sequence[Detections], starts_s: Sequence[float], travel_times: "TravelTimes", resolution: Resolution
) -> list[Detections]:
    """Each chunk's events and other signals, less those that its neighbour keeps. Of two copies, the one stays that
    lies in its own chunk, or else the stronger."""
    kept = list(found)
    for later in range(1, len(kept)):
        before, after = kept[later - 1].events, kept[later].events
        # Origins of one event differ by less than its longest travel time, and so do a trigger and its origin.
        reach_s = 2 * travel_times.max_time_s + np.fmax(after["time_error_s"].max(), 0)
        near = before["time"] > after["time"].min() - reach_s, after["time"] < before["time"].max() + reach_s
        if not (near[0].any() and near[1].any()):
            continue
        sides = kept[later - 1], kept[later]
        far = [side.without(side.events["event_id"][mask]) for side, mask in zip(sides, near, strict=True)]
        seam = [side.without(side.events["event_id"][~mask]) for side, mask in zip(sides, near, strict=True)]
        both = concatenate(_numbered(seam))
        search = both.events["search"].to_numpy(int)
        abroad = (both.events["time"].to_numpy() >= starts_s[later]) != search
        both = _with_plain_ids(settle(both, travel_times, resolution, search, abroad.astype(int), only_copies=True))
        for number in (0, 1):
            events, picks = both.without(both.events["event_id"][both.events["search"] != number])
            kept[later - 1 + number] = concatenate([far[number], Detections(events.drop(columns="search"), picks)])
    return kept


def settle(
    found: Detections,
    travel_times: "TravelTimes",
    resolution: Resolution,
    search: ArrayLike = 0,
    order: ArrayLike = 0,
    *,
    only_copies: bool = False,
) -> Detections:
    """With ``only_copies``, all rows compete, and only a copy from another search loses. Otherwise those that have lost
    already take no part, and ``in_coda`` is the share of each event's picks in a better one's coda."""
    events = found.events.reset_index(drop=True)
    rows = np.flatnonzero(only_copies | kinds(events).isin(["", *OTHER_SOURCES]).to_numpy())
    search, order = (np.broadcast_to(each, len(events))[rows] for each in (search, order))
    candidates = detected_candidates(
        Detections(events.iloc[rows], found.picks), travel_times, resolution, search, order
    )
    verdicts, ids = arbitrate(candidates, resolution), events["event_id"].to_numpy()[rows]
    copy = verdicts.outcome == Outcome.COPY
    listed = is_listed(verdicts) | (copy & (search == search[verdicts.winner]) & (kinds(events).to_numpy()[rows] == ""))
    if only_copies:
        copy, listed = copy & (search != search[verdicts.winner]), np.zeros(len(rows), bool)
    copy &= ~listed

    if not only_copies:
        events["in_coda"] = pd.Series(verdicts.in_coda, rows)
    events = credit(
        events, rows[verdicts.winner[copy]], events.iloc[rows[copy]], order[copy] < order[verdicts.winner[copy]]
    )
    picks = _with_lent_picks(found.picks, pd.Series(ids[verdicts.winner[copy]], ids[copy]))
    ghosts = as_ghosts(events.iloc[rows[listed]], verdicts.outcome[listed], ids[verdicts.winner[listed]])
    events = pd.concat([events.drop(index=rows[copy | listed]), ghosts]).sort_index()
    return Detections(
        event_table(events.assign(kind=kinds(events))), picks[among(picks["event_id"], events["event_id"])]
    )


def credit(
    events: pd.DataFrame, rows: NDArray[np.intp], copies: pd.DataFrame, first: ArrayLike = False
) -> pd.DataFrame:
    """``events`` with the finders of the ``copies`` added to the ``detector`` of these rows, ``first`` or last.

    Any finder's chance rate bounds the event's. That a template matched is told by ``template_id``.
    """
    if not len(rows):
        return events
    labels, rates = events["detector"].to_numpy(object, copy=True), events["false_alarms_per_day"].to_numpy(copy=True)
    for row, added, before in zip(rows, copies["detector"], np.broadcast_to(first, len(rows)), strict=True):
        names = dict.fromkeys((f"{added}+{labels[row]}" if before else f"{labels[row]}+{added}").split("+"))
        named = (name for name in names if name not in ("", MATCHED_FILTER))
        labels[row] = "+".join(sorted(named, key=EXISTING_CATALOG.__ne__))
    # An event that has no rate stays trusted.
    with np.errstate(invalid="ignore"):
        np.minimum.at(rates, rows, copies["false_alarms_per_day"].fillna(np.inf).to_numpy())
    return events.assign(detector=pd.array(labels, dtype=str), false_alarms_per_day=rates)


def _numbered(found: Sequence[Detections]) -> list[Detections]:
    """With a column ``search``. An id is a time to the millisecond, and a suffix keeps it unique among the searches."""
    numbered, used = [], pd.Series([], dtype=str)
    for search, (events, picks) in enumerate(found or [Detections(event_table(), pick_table())]):
        events, picks = (
            table.assign(
                event_id=table["event_id"].mask(
                    among(table["event_id"], used), table["event_id"] + f"{_SUFFIX}{search}"
                )
            )
            for table in (events, picks)
        )
        numbered.append(Detections(events.assign(search=search), picks))
        used = pd.concat([used, events["event_id"]])
    return numbered


def _with_plain_ids(found: Detections) -> Detections:
    """Without the suffixes that are no longer needed, because the event's namesake was its copy."""
    ids = found.events["event_id"]
    marked = ids[ids.str.contains(_SUFFIX, regex=False)]
    plain = marked.str.rsplit(_SUFFIX, n=1).str[0].set_axis(marked).drop_duplicates()
    names = plain[~plain.isin(ids)].to_dict()
    if not names:
        return found
    return Detections(*(table.replace({"event_id": names, "same_as": names}) for table in found))


def _with_lent_picks(picks: pd.DataFrame, winner_of_copy: pd.Series) -> pd.DataFrame:
    """A winner with no picks takes the good picks of the first of its copies that has any."""
    owners = picks["event_id"].unique()
    lenders = winner_of_copy[winner_of_copy.index.isin(owners) & ~winner_of_copy.isin(owners)].drop_duplicates()
    lent = picks[among(picks["event_id"], lenders.index) & ~(picks["weight"] < GOOD_WEIGHT)]
    if lent.empty:
        return picks
    return pd.concat([picks, lent.assign(event_id=lent["event_id"].map(lenders))], ignore_index=True)


def rupture_parts(found: Detections, travel_times: "TravelTimes", resolution: Resolution) -> pd.Series:
    """The ids of the earthquakes that, with these magnitudes, are parts of a larger one."""
    candidates = detected_candidates(found, travel_times, resolution)
    return found.events["event_id"][arbitrate(candidates, resolution).outcome == Outcome.RUPTURE]


def other_signals(found: Detections) -> Detections:
    """All but the earthquakes."""
    return found.without(found.events["event_id"][kinds(found.events) == ""])
