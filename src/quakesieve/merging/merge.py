"""The final catalog: the detectors' events, and the matches that none of them accounts for."""

import logging
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections, among
from quakesieve.catalog.existing import is_from_existing_catalog
from quakesieve.catalog.matches import Matches, match_ids
from quakesieve.errors import InputError
from quakesieve.merging.arbitration import Outcome, Verdicts
from quakesieve.merging.candidates import Resolution, rupture_length_km, rupture_time_s
from quakesieve.merging.contest import Contest, Known
from quakesieve.merging.detected_candidates import detected_candidates
from quakesieve.merging.losers import as_ghosts, credit, is_listed
from quakesieve.merging.matched import Matched, as_detections
from quakesieve.merging.template_origins import INHERITED, MAGNITUDE, TemplateOrigins
from quakesieve.tables.events import COVARIANCE_AXES, EVENTS, PICKS, RELATIVE_POSITION, SIGNALS
from quakesieve.templates.bank import Bank

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes

_BETTER_CORRELATION = 0.5
"""Waveforms this alike come from within about a wavelength of each other."""
_BETTER_ERROR_RATIO = 3.0
"""A match's errors leave out those of the velocity model, so it must be far better to replace a location."""
_FAINT_PER_DAY = 1e-3
"""A detection with a higher false-alarm rate passes the usual threshold by less than the evidence of two picks."""
_MARGIN_REACHES = 3
"""A verdict hangs on the rivals within one reach, theirs on those within another, and longer chains are rare."""
_EVENTS_A_PART = 20_000


class Merged(NamedTuple):
    events: pd.DataFrame
    picks: pd.DataFrame
    signals: pd.DataFrame
    """The events and matches that have lost here."""


def merge(
    detected: Detections, matches: Iterable[Matches], bank: Bank, travel_times: "TravelTimes", resolution: Resolution
) -> Merged:
    """One row an earthquake, in order of time, with its picks. The chunks of ``matches`` may come in any order.

    Templates' origins and magnitudes are taken from ``detected`` where it has them. Rows of ``detected`` that have a
    ``kind`` claim their arrivals, and are not returned.
    """
    chunks = sorted((part for part in matches if len(part.detections)), key=lambda part: part.detections["time"].min())
    parts = merge_in_parts(detected, chunks, bank, travel_times, resolution)
    events, picks, signals = (pd.concat(tables, ignore_index=True) for tables in zip(*parts, strict=True))
    return Merged(*_in_order(events, picks), signals)


def merge_in_parts(
    detected: Detections,
    matches: Iterable[Matches],
    bank: Bank,
    travel_times: "TravelTimes",
    resolution: Resolution,
) -> Iterator[Merged]:
    """``merge`` for catalogs too large to hold: chunks in order of time go in, and consecutive parts come out."""
    merger = _Merger(detected, bank, travel_times, resolution)
    held = merger.unpack(Matches.empty())
    done_s = last_s = -np.inf
    for chunk in matches:
        if not len(chunk.detections):
            continue
        fresh = merger.unpack(chunk)
        first_s = fresh.times_s[0]
        if first_s < last_s - bank.length_s:
            raise InputError("The chunks of matches must come in order of time.")
        last_s = first_s
        if len(held.table):
            until_s = max(done_s, np.floor(first_s - merger.margin_s) + 0.5)
            yield from merger.parts(held, done_s, until_s)
            held, done_s = held.take(held.times_s >= until_s - merger.margin_s), until_s
        held = held.join(fresh) if len(held.table) else fresh
    yield from merger.parts(held, done_s, np.inf)


class _Merger:
    """The detected events in order of time, to be joined with the matches one stretch of time after another."""

    def __init__(self, detected: Detections, bank: Bank, travel_times: "TravelTimes", resolution: Resolution) -> None:
        self.bank, self.travel_times, self.resolution = bank, travel_times, resolution
        self.events, self.picks = _in_order(EVENTS.make(detected.events), PICKS.make(detected.picks))
        self.times_s = self.events["time"].to_numpy()
        self.pick_owner = _owners(self.events, self.picks)
        if strays := int((self.pick_owner == len(self.events)).sum()):
            logging.getLogger(__name__).warning("%d picks name no detected event and are left out.", strays)
        self.sources = TemplateOrigins(bank, self.events, travel_times)
        longest_s = np.fmax.reduce(bank.arrivals_s, axis=None, initial=travel_times.max_time_s)
        rupture_s = rupture_time_s(rupture_length_km(self.events["magnitude"].to_numpy())).max(initial=0)
        self.margin_s = _MARGIN_REACHES * (longest_s + bank.length_s) + rupture_s

    def unpack(self, matches: Matches) -> Matched:
        return Matched.unpack(matches, self.sources)

    def detected(self, start_s: float, end_s: float) -> Detections:
        low, high = np.searchsorted(self.times_s, [start_s, end_s])
        first, last = np.searchsorted(self.pick_owner, [low, high])
        return Detections(
            self.events.iloc[low:high].reset_index(drop=True), self.picks.iloc[first:last].reset_index(drop=True)
        )

    def contest(self, detected: Detections, matched: Matched) -> Contest:
        candidates = detected_candidates(detected, self.travel_times, self.resolution)
        known = Known(candidates, self.travel_times.station_ids, self.resolution, self.sources.places)
        return Contest(known, self.bank, matched.peaks(self.bank), matched.least_score)

    def parts(self, matched: Matched, start_s: float, end_s: float) -> Iterator[Merged]:
        """The catalog from ``start_s`` to ``end_s``. ``matched`` must be whole for ``margin_s`` beyond both."""
        low, high = np.searchsorted(self.times_s, [start_s, end_s])
        for from_s, until_s in pairwise([start_s, *self.times_s[low:high:_EVENTS_A_PART][1:], end_s]):
            span_s = from_s - self.margin_s, until_s + self.margin_s
            near = matched.take(np.arange(*np.searchsorted(matched.times_s, span_s)))
            yield self._part(self.detected(*span_s), near, from_s, until_s)

    def _confirmed(self, detected: Detections, matched: Matched) -> tuple[Detections, Contest]:
        """The events with what their matches know better, and the contest from the places where they then lie."""
        contest, events, picks = self.contest(detected, matched), detected.events.copy(), detected.picks.copy()
        describing = np.where(contest.own_match >= 0, contest.own_match, contest.best_match)[: contest.known_count]
        if len(rows := np.flatnonzero((describing >= 0) & (events["kind"] == "").to_numpy())):
            best = as_detections(matched.take(describing[rows]), self.sources).events
            _confirm(events, picks, rows, best, self.resolution.origin_s)
        if (events["time"] != detected.events["time"]).any():
            contest = self.contest(Detections(events, picks), matched)
        return Detections(events, picks), contest

    def _part(self, detected: Detections, matched: Matched, start_s: float, end_s: float) -> Merged:
        detected_s = detected.events["time"].to_numpy()
        detected, contest = self._confirmed(detected, matched)
        verdicts, count = contest.decide(), contest.known_count
        times_s = np.r_[detected_s, matched.times_s]
        own = (times_s >= start_s) & (times_s < end_s)
        own[:count] &= (detected.events["kind"] == "").to_numpy()
        stays = verdicts.outcome == Outcome.STAYS
        # A match that fits a detected event is that event, whatever became of it.
        listed = own & is_listed(verdicts) & np.r_[np.ones(count, bool), contest.same_event < 0]
        listed[:count] |= (own & ~stays & (verdicts.winner < count))[:count] & detected.events[
            "latitude"
        ].notna().to_numpy()

        events, picks = _with_whole_magnitudes(detected.events, verdicts), detected.picks
        rows = np.flatnonzero((own & (stays | listed))[count:])
        added = as_detections(matched.take(rows), self.sources)
        events = pd.concat([events, added.events.set_axis(count + rows)]) if len(rows) else events

        # A trigger with no place has found the event that takes its place.
        copies = np.flatnonzero((verdicts.outcome == Outcome.COPY)[:count] & (own & stays)[verdicts.winner[:count]])
        events = credit(events, events.index.get_indexer(pd.Index(verdicts.winner[copies])), events.iloc[copies])
        winners, ids = verdicts.winner[listed], events["event_id"]
        names = ids.reindex(winners).to_numpy(object, copy=True)
        elsewhere = ~np.isin(winners, ids.index)
        names[elsewhere] = match_ids(matched.table.iloc[winners[elsewhere] - count])
        signals = SIGNALS.select(as_ghosts(events.loc[np.flatnonzero(listed)], verdicts.outcome[listed], names))
        events = events.loc[np.flatnonzero(own & stays)]
        picks = pd.concat([picks, added.picks], ignore_index=True)
        return Merged(*_in_order(events, picks[among(picks["event_id"], events["event_id"])]), signals)


def _with_whole_magnitudes(events: pd.DataFrame, verdicts: Verdicts) -> pd.DataFrame:
    """An earthquake is as large as the largest of its parts, since each part cuts short the others' readings."""
    count, magnitude = len(events), events["magnitude"].to_numpy()
    parts = np.flatnonzero(np.isin(verdicts.outcome, (Outcome.TWIN, Outcome.RUPTURE))[:count])
    parts, whole = parts[verdicts.winner[parts] < count], magnitude.copy()
    np.fmax.at(whole, verdicts.winner[parts], magnitude[parts])
    return events.assign(magnitude=np.where(is_from_existing_catalog(events) | np.isnan(magnitude), magnitude, whole))


def _confirm(
    events: pd.DataFrame, picks: pd.DataFrame, rows: NDArray[np.int64], matched: pd.DataFrame, origin_s: float
) -> None:
    """Give these detected events, in place, what their matches know better."""
    matched = matched.set_axis(rows)
    own = events.loc[rows]
    other = matched["template_id"] != own["event_id"]
    vague = (own["horizontal_error_km"] > _BETTER_ERROR_RATIO * matched["horizontal_error_km"]) | (
        own["location_method"] == "beam"
    )
    vague &= (own["location_method"] != "double_difference") & (matched["correlation"] >= _BETTER_CORRELATION)
    surer = other & (matched["false_alarms_per_day"] < own["false_alarms_per_day"])
    # Some picks of a faint detection are chance peaks, and they can drag it far from the source that set it off.
    astray = surer & (own["false_alarms_per_day"] > _FAINT_PER_DAY) & ((own["time"] - matched["time"]).abs() > origin_s)
    moved = other & (vague | astray) & (own["location_method"] != "given")
    matched = matched.assign(location_flag="")
    relative = [column.name for column in RELATIVE_POSITION]
    stale = [*COVARIANCE_AXES, "location_flag"]
    for names, where in (
        (["template_id", "correlation"], slice(None)),
        (["false_alarms_per_day"], surer),
        (MAGNITUDE, own["magnitude"].isna()),
        (["time", *INHERITED, "location_method", "rms_s", "azimuthal_gap_deg", *stale, *relative], moved),
    ):
        chosen = matched.loc[where]
        for name in names if len(chosen) else ():
            events.loc[chosen.index, name] = chosen[name]
    if moved.any():
        picks.loc[among(picks["event_id"], own["event_id"][moved]), "residual_s"] = np.nan


def _owners(events: pd.DataFrame, picks: pd.DataFrame) -> NDArray[np.int64]:
    """Each pick's row in ``events``; one past the end for a pick of no event."""
    ids = pd.Index(events["event_id"])
    if not ids.is_unique:
        raise InputError(f"Two events have the id {ids[ids.duplicated()][0]!r}. Give each its own.")
    code, names = pd.factorize(picks["event_id"])
    owner = ids.get_indexer(names)[code]
    return np.where(owner < 0, len(events), owner)


def _in_order(events: pd.DataFrame, picks: pd.DataFrame) -> Detections:
    events = events.sort_values("time", kind="stable", ignore_index=True)
    return Detections(events, picks.iloc[np.argsort(_owners(events, picks), kind="stable")].reset_index(drop=True))
