"""The arbitration among the events of several detectors, and of neighbouring chunks.

Two neighbouring chunks may time one origin on different sides of midnight, and locating it may move it across again.
A rule on origin times alone would then keep it twice or not at all. So each chunk searches a little into the other,
and copies are known by the arrivals they share.

What loses stays in the tables, with its ``kind`` and ``reason``. Only copies go, and the winner names their finders.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.catalog.detections import Detections, among, claims_arrivals
from quakesieve.location.locate import GOOD_WEIGHT
from quakesieve.merging.arbitration import Outcome, arbitrate
from quakesieve.merging.candidates import Resolution
from quakesieve.merging.detected_candidates import detected_candidates
from quakesieve.merging.losers import as_ghosts, credit, is_listed
from quakesieve.tables.choices import EARTHQUAKE
from quakesieve.tables.events import EVENTS, PICKS

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes


def join_detectors(found: Sequence[Detections], travel_times: "TravelTimes", resolution: Resolution) -> Detections:
    """One row for each event. Of the detectors that located it, the first gives the origin, and its picks if any."""
    searches = _Searches(found)
    settled = settle(searches.together, travel_times, resolution, search=searches.numbers, order=searches.numbers)
    return searches.with_own_ids(settled)


def join_chunks(
    found: Sequence[Detections], starts_s: Sequence[float], travel_times: "TravelTimes", resolution: Resolution
) -> list[Detections]:
    """Each chunk's events and other signals, less the copies that its neighbour keeps."""
    kept = list(found)
    for later in range(1, len(kept)):
        earlier = later - 1
        kept[earlier], kept[later] = _join_two(kept[earlier], kept[later], starts_s[later], travel_times, resolution)
    return kept


def _join_two(
    before: Detections, after: Detections, seam_s: float, travel_times: "TravelTimes", resolution: Resolution
) -> tuple[Detections, Detections]:
    """Of two copies, the one stays that lies in its own chunk, or else the stronger."""
    # Origins of one event differ by less than its longest travel time, and so do a trigger and its origin.
    reach_s = 2 * travel_times.max_time_s + np.fmax(after.events["time_error_s"].max(), 0)
    near_the_end = before.events["time"] > after.events["time"].min() - reach_s
    near_the_start = after.events["time"] < before.events["time"].max() + reach_s
    if not (near_the_end.any() and near_the_start.any()):
        return before, after

    searches = _Searches([before.where(near_the_end), after.where(near_the_start)])
    lies_after = searches.together.events["time"].to_numpy() >= seam_s
    is_abroad = lies_after != (searches.numbers == 1)
    candidates = detected_candidates(searches.together, travel_times, resolution, searches.numbers, is_abroad)
    verdicts = arbitrate(candidates, resolution)
    is_copy = (verdicts.outcome == Outcome.COPY) & (searches.numbers != searches.numbers[verdicts.winner])
    copies = np.flatnonzero(is_copy)
    winners = verdicts.winner[copies]
    seam = _without_copies(searches.together, copies, winners, is_abroad[copies] < is_abroad[winners])

    found_after = searches.numbers[~is_copy] == 1
    seam = searches.with_own_ids(seam)
    return (
        Detections.joined([before.where(~near_the_end), seam.where(~found_after)]),
        Detections.joined([after.where(~near_the_start), seam.where(found_after)]),
    )


def settle(
    found: Detections, travel_times: "TravelTimes", resolution: Resolution, search: ArrayLike = 0, order: ArrayLike = 0
) -> Detections:
    """The events with a ``kind`` for each that loses. Earlier losers take no part.

    ``search`` numbers the search that found each event, and a lower ``order`` claims its arrivals first.
    """
    events = found.events.reset_index(drop=True)
    rows = np.flatnonzero(claims_arrivals(events))
    search = np.broadcast_to(search, len(events))[rows]
    order = np.broadcast_to(order, len(events))[rows]
    contenders = Detections(events.iloc[rows], found.picks)
    verdicts = arbitrate(detected_candidates(contenders, travel_times, resolution, search, order), resolution)
    winners = rows[verdicts.winner]

    # A search that finds an earthquake twice has made a ghost, which the user is shown.
    is_copy = verdicts.outcome == Outcome.COPY
    is_earthquake = (contenders.events["kind"] == EARTHQUAKE).to_numpy()
    is_found_twice = is_copy & is_earthquake & (search == search[verdicts.winner])
    is_ghost = is_listed(verdicts) | is_found_twice
    is_copy &= ~is_found_twice

    if is_ghost.any():
        winner_ids = events["event_id"].iloc[winners[is_ghost]]
        events.loc[rows[is_ghost]] = as_ghosts(events.iloc[rows[is_ghost]], verdicts.outcome[is_ghost], winner_ids)
    goes_first = order[is_copy] < order[verdicts.winner[is_copy]]
    return _without_copies(Detections(events, found.picks), rows[is_copy], winners[is_copy], goes_first)


def rupture_parts(found: Detections, travel_times: "TravelTimes", resolution: Resolution) -> pd.Series:
    """The ids of the earthquakes that, with these magnitudes, are parts of a larger one."""
    verdicts = arbitrate(detected_candidates(found, travel_times, resolution), resolution)
    return found.events["event_id"][verdicts.outcome == Outcome.RUPTURE]


class _Searches:
    """The events of several searches in one table, in order of time.

    An id is a time to the millisecond, so two searches may use the same one. The later search's event then gets
    another id, for as long as its namesake is in the table.
    """

    def __init__(self, found: Sequence[Detections]) -> None:
        self._own_ids: dict[str, str] = {}
        search_of: dict[str, int] = {}
        parts = []
        for search, part in enumerate(found):
            ids = part.events["event_id"].tolist()
            new_ids = {name: f"{name}-also{search}" for name in ids if name in search_of}
            self._own_ids |= {new: own for own, new in new_ids.items()}
            search_of |= {new_ids.get(name, name): search for name in ids}
            parts.append(_renamed(part, new_ids, ["event_id"]))
        self.together = Detections.joined(parts)
        self.numbers = self.together.events["event_id"].map(search_of).to_numpy(int)
        """The search that found each event."""

    def with_own_ids(self, found: Detections) -> Detections:
        """The events with the ids that their searches gave them, wherever the namesake has gone."""
        ids = found.events["event_id"].tolist()
        in_use = set(ids)
        own_ids = {}
        for name in ids:
            if name in self._own_ids and self._own_ids[name] not in in_use:
                own_ids[name] = self._own_ids[name]
                in_use.add(own_ids[name])
        return _renamed(found, own_ids, ["event_id", "same_as"])


def _renamed(found: Detections, new_ids: dict[str, str], columns: list[str]) -> Detections:
    if not new_ids:
        return found
    return Detections(found.events.replace(dict.fromkeys(columns, new_ids)), found.picks.replace({"event_id": new_ids}))


def _without_copies(
    found: Detections, copies: NDArray[np.intp], winners: NDArray[np.intp], goes_first: NDArray[np.bool_]
) -> Detections:
    """Each of the rows ``winners`` takes what it can use from its copy: the finder's name, its rate and its picks."""
    ids = found.events["event_id"].to_numpy()
    events = credit(found.events, winners, found.events.iloc[copies], goes_first)
    events = EVENTS.make(events.drop(index=copies))
    picks = _with_lent_picks(found.picks, pd.Series(ids[winners], ids[copies]))
    return Detections(events, picks[among(picks["event_id"], events["event_id"])])


def _with_lent_picks(picks: pd.DataFrame, winner_of_copy: pd.Series) -> pd.DataFrame:
    """A winner with no picks takes the good picks of the first of its copies that has any."""
    with_picks = picks["event_id"].unique()
    can_lend = winner_of_copy.index.isin(with_picks)
    needs_picks = ~winner_of_copy.isin(with_picks)
    lenders = winner_of_copy[can_lend & needs_picks].drop_duplicates()
    is_good = ~(picks["weight"] < GOOD_WEIGHT)
    lent = picks[among(picks["event_id"], lenders.index) & is_good]
    if lent.empty:
        return picks
    return PICKS.joined([picks, lent.assign(event_id=lent["event_id"].map(lenders))])
