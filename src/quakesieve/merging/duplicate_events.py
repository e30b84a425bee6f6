"""Keeping one copy of an event that two detectors, or two chunks, both found.

Two neighbouring chunks may time one origin on different sides of midnight, and locating it may move it across again.
A rule on origin times alone would then keep it twice or not at all. So each chunk searches a little into the other,
and copies are known by the arrivals they share. The copy that stays names the finders of both in ``detector``.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.compare import pair_events
from quakesieve.catalog.existing import EXISTING_CATALOG, is_from_existing_catalog
from quakesieve.catalog.schema import MATCHED_FILTER, Detections, event_table, pick_table
from quakesieve.catalog.triggers import explained_triggers, is_unlocated, shared_picks

_SHARED_SHARE = 0.5
"""Two events are one if this share of the picks of the lesser are also the other's."""
_ORIGIN_TOLERANCES = 10.0
"""Different detectors pick differently. Their events are also one if the origins are this many tolerances apart in
time, and no farther in space than a P wave runs in that time."""
_SPEED_KM_S = 6.0


def find_duplicates(one: Detections, other: Detections, tolerance_s: float) -> pd.DataFrame:
    """The ids ``one`` and ``other`` of events that are in both, each event at most once."""
    # An id is a time to the millisecond, and must stay unique.
    same_id = one.events.loc[one.events["event_id"].isin(other.events["event_id"]), "event_id"]
    candidates = [
        pd.DataFrame({"one": same_id, "other": same_id}),
        _by_picks(one, other, tolerance_s),
        _by_origin(one.events, other.events, _ORIGIN_TOLERANCES * tolerance_s),
        explained_triggers(other, one).set_axis(["other", "one"], axis=1),
        explained_triggers(one, other),
    ]
    pairs: dict[str, str] = {}
    taken = set()
    for ours, theirs in pd.concat(candidates)[["one", "other"]].itertuples(index=False):
        if ours not in pairs and theirs not in taken:
            pairs[ours] = theirs
            taken.add(theirs)
    return pd.DataFrame({"one": list(pairs), "other": list(pairs.values())}, dtype=str)


def join_detectors(found: Sequence[Detections], tolerance_s: float) -> Detections:
    """One row an event. Of the detectors that located it, the first gives the origin, and the picks if it has any."""
    joined = Detections(event_table(), pick_table())
    for later in found:
        later = fold_unlocated(later, tolerance_s)
        pairs = find_duplicates(joined, later, tolerance_s)
        second = _rank(later, pairs["other"]) < _rank(joined, pairs["one"])
        joined = concatenate(_settle(joined, later, pairs, second, lend_picks=True))
    return fold_unlocated(joined, tolerance_s)


def join_chunks(found: Sequence[Detections], starts_s: Sequence[float], tolerance_s: float) -> list[Detections]:
    """Each chunk's events, less those that its neighbour keeps: of two alike, the copy that stays is that of the
    chunk in which the earlier one places the origin."""
    kept = list(found)
    for later in range(1, len(kept)):
        before, after = kept[later - 1], kept[later]
        slack_s = np.fmax(_ORIGIN_TOLERANCES * tolerance_s, 2 * after.events["time_error_s"].max())
        last_s = np.fmax(before.picks["time"].max(), before.events["time"].max())
        near = last_s + slack_s >= after.events["time"].min()
        if not near and not before.events["event_id"].isin(after.events["event_id"]).any():
            continue
        pairs = find_duplicates(before, after, tolerance_s)
        late = before.events.set_index("event_id").loc[pairs["one"], "time"].to_numpy() >= starts_s[later]
        ranks = _rank(before, pairs["one"]), _rank(after, pairs["other"])
        kept[later - 1], kept[later] = _settle(before, after, pairs, ranks[1] - late < ranks[0], lend_picks=False)
    return kept


def fold_unlocated(found: Detections, tolerance_s: float) -> Detections:
    """Without the unlocated detections that a located event accounts for, which gains their finders' names."""
    unlocated = is_unlocated(found.events)
    if unlocated.all() or not unlocated.any():
        return found
    ids = found.events["event_id"]
    triggers, located = found.without(ids[~unlocated]), found.without(ids[unlocated])
    pairs = pd.concat([_by_picks(triggers, located, tolerance_s), explained_triggers(triggers, located)])
    pairs = pairs.drop_duplicates("one")
    events, picks = found.without(pairs["one"])
    names = triggers.events.set_index("event_id").loc[pairs["one"], "detector"]
    return Detections(_credit(events, pairs["other"], names, first=False), picks)


def concatenate(found: Iterable[Detections]) -> Detections:
    events, picks = (
        pd.concat([table for table in tables if len(table)] or tables[-1:], ignore_index=True)
        for tables in zip(*found, strict=True)
    )
    return Detections(event_table(events.sort_values("time", kind="stable")), pick_table(picks))


def _by_picks(one: Detections, other: Detections, tolerance_s: float) -> pd.DataFrame:
    pairs = shared_picks(one.picks, other.picks, tolerance_s).reset_index()
    sizes = one.picks["event_id"].value_counts()[pairs["one"]], other.picks["event_id"].value_counts()[pairs["other"]]
    pairs = pairs[pairs["shared"] >= _SHARED_SHARE * np.minimum(*(size.to_numpy() for size in sizes))]
    return pairs.sort_values("shared", ascending=False, kind="stable")[["one", "other"]]


def _by_origin(one: pd.DataFrame, other: pd.DataFrame, seconds: float) -> pd.DataFrame:
    """One detector's two events are told apart by their picks, so only events of different finders pair here."""
    one, other = (events.dropna(subset="latitude") for events in (one, other))
    pairs = pair_events(one, other, seconds, _SPEED_KM_S * seconds)
    one, other = one.iloc[pairs["found"]], other.iloc[pairs["reference"]]
    names = zip(one["detector"], other["detector"], strict=True)
    apart = np.array([set(a.split("+")).isdisjoint(b.split("+")) for a, b in names], bool)
    return pd.DataFrame({"one": one["event_id"].to_numpy()[apart], "other": other["event_id"].to_numpy()[apart]})


def _rank(found: Detections, event_ids: pd.Series) -> NDArray[np.int64]:
    """The lower stays: a catalog's event, then a located one."""
    events = found.events.set_index("event_id").loc[event_ids]
    return is_unlocated(events).astype(np.int64) - is_from_existing_catalog(events)


def _settle(
    one: Detections, other: Detections, pairs: pd.DataFrame, second: NDArray[np.bool_], *, lend_picks: bool
) -> tuple[Detections, Detections]:
    """Both sides with one copy of each pair: that of ``other`` where ``second`` is true."""

    def side(own: Detections, rival: Detections, ours: pd.Series, theirs: pd.Series, wins: NDArray) -> Detections:
        events, picks = own.without(ours[~wins])
        ours, lost = ours[wins], rival.events.set_index("event_id").loc[theirs[wins]]
        events = _credit(events, ours, lost["detector"], first=own is other)
        # Either finder's chance rate bounds the event's. One that has none stays trusted.
        rates = events["event_id"].map(lost["false_alarms_per_day"].set_axis(ours))
        events["false_alarms_per_day"] = events["false_alarms_per_day"].clip(upper=rates.fillna(np.inf))
        if lend_picks:
            owner = ours.set_axis(lost.index)[~ours.isin(picks["event_id"]).to_numpy()]
            lent = rival.picks[rival.picks["event_id"].isin(owner.index) & ~(rival.picks["weight"] < 0.5)]
            if len(lent):
                picks = pd.concat([picks, lent.assign(event_id=lent["event_id"].map(owner))], ignore_index=True)
        return Detections(events, picks)

    if pairs.empty:
        return one, other
    return side(one, other, pairs["one"], pairs["other"], ~second), side(
        other, one, pairs["other"], pairs["one"], second
    )


def _credit(events: pd.DataFrame, event_ids: pd.Series, finders: pd.Series, *, first: bool) -> pd.DataFrame:
    """Add ``finders`` to the ``detector`` of these events. That a template matched is told by ``template_id``."""
    labels = events["detector"].to_numpy(object, copy=True)
    for row, added in zip(pd.Index(events["event_id"]).get_indexer(pd.Index(event_ids)), finders, strict=True):
        names = dict.fromkeys((f"{added}+{labels[row]}" if first else f"{labels[row]}+{added}").split("+"))
        labels[row] = "+".join(
            sorted((name for name in names if name not in ("", MATCHED_FILTER)), key=EXISTING_CATALOG.__ne__)
        )
    return events.assign(detector=pd.array(labels, dtype=str))
