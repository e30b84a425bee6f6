"""The final catalog: the detectors' events, and the matches that none of them accounts for."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections, among
from quakesieve.catalog.existing import is_from_existing_catalog
from quakesieve.catalog.matches import Matches, match_ids
from quakesieve.merging.arbitration import Outcome, Verdicts
from quakesieve.merging.candidates import NONE, Resolution, rupture_length_km, rupture_time_s
from quakesieve.merging.confirmation import confirmed
from quakesieve.merging.contest import Contest, Known
from quakesieve.merging.detected_candidates import detected_candidates
from quakesieve.merging.losers import as_ghosts, credit, is_listed
from quakesieve.relocation.lags import Offsets
from quakesieve.relocation.matched_events import matched_events
from quakesieve.relocation.template_origins import TemplateOrigins
from quakesieve.tables.choices import EARTHQUAKE
from quakesieve.tables.events import EVENTS, PICKS, SIGNALS

_MARGIN_REACHES = 3
"""A verdict hangs on the rivals within one reach, theirs on those within another, and longer chains are rare."""


class Merged(NamedTuple):
    events: pd.DataFrame
    """One row for each earthquake, in order of time."""
    picks: pd.DataFrame
    """In the order of their events."""
    signals: pd.DataFrame
    """The events and matches that have lost here."""


def merge_margin_s(sources: TemplateOrigins) -> float:
    """A merge decides rightly on the events that lie at least this far from the ends of its inputs."""
    bank = sources.bank
    longest_travel_s = np.fmax.reduce(bank.arrivals_s, axis=None, initial=sources.travel_times.max_time_s)
    longest_rupture_s = rupture_time_s(rupture_length_km(np.inf))
    return float(_MARGIN_REACHES * (longest_travel_s + bank.length_s) + longest_rupture_s)


def merge(
    detected: Detections, matches: Matches, offsets: Offsets, sources: TemplateOrigins, resolution: Resolution
) -> Merged:
    """Decide which of the detected events and the matches are distinct earthquakes.

    ``offsets`` are those of the matches. Detected rows that have a ``kind`` claim their arrivals, and are not returned.
    """
    matches = matches.untied()
    detected = detected.in_order()
    contest = _contest(detected, matches, sources, resolution)
    before_s = detected.events["time"]
    detected = confirmed(detected, _best_matches(detected, contest, matches, offsets, sources), resolution.origin_s)
    if not detected.events["time"].equals(before_s):
        contest = _contest(detected, matches, sources, resolution)
    verdicts = contest.decide()

    # From here on an event goes by its row among the candidates: first the detected ones, and then the matches.
    count = contest.known_count
    is_earthquake = np.ones(len(verdicts.outcome), bool)
    is_earthquake[:count] = detected.events["kind"] == EARTHQUAKE
    stays = is_earthquake & (verdicts.outcome == Outcome.STAYS)
    is_ghost = is_earthquake & _are_shown_as_ghosts(detected.events, contest, verdicts)

    is_needed = (stays | is_ghost)[count:]
    added = matched_events(matches.take(is_needed), offsets.take(is_needed), sources)
    added_events = added.events.set_axis(count + np.flatnonzero(is_needed))
    events = pd.concat([_with_whole_magnitudes(detected.events, verdicts), added_events])

    # A trigger with no place has found the event that takes its place.
    is_copy = (verdicts.outcome == Outcome.COPY) & stays[verdicts.winner]
    copies = np.flatnonzero(is_copy[:count])
    events = credit(events, events.index.get_indexer(pd.Index(verdicts.winner[copies])), events.iloc[copies])

    winner_ids = _ids_of(verdicts.winner[is_ghost], events, matches, count)
    ghosts = as_ghosts(events.loc[np.flatnonzero(is_ghost)], verdicts.outcome[is_ghost], winner_ids)
    events = EVENTS.make(events.loc[np.flatnonzero(stays)])
    picks = PICKS.joined([detected.picks, added.picks])
    catalog = Detections(events, picks[among(picks["event_id"], events["event_id"])]).in_order()
    return Merged(catalog.events, catalog.picks, SIGNALS.select(ghosts))


def _contest(detected: Detections, matches: Matches, sources: TemplateOrigins, resolution: Resolution) -> Contest:
    bank = sources.bank
    candidates = detected_candidates(detected, sources.travel_times, resolution)
    known = Known(candidates, sources.travel_times.station_ids, resolution, sources.places)
    peaks = matches.peaks(bank.rows_of(matches.detections["template_id"]), bank.rate_hz, bank.windows.shape[1])
    return Contest(known, bank, peaks, matches.detections["least_score"].to_numpy())


def _best_matches(
    detected: Detections, contest: Contest, matches: Matches, offsets: Offsets, sources: TemplateOrigins
) -> pd.DataFrame:
    """Each detected earthquake's match with its own template, or else its best one, as an event under its row."""
    best = np.where(contest.own_match != NONE, contest.own_match, contest.best_match)[: contest.known_count]
    rows = np.flatnonzero((best != NONE) & (detected.events["kind"] == EARTHQUAKE))
    rows = rows[np.argsort(best[rows])]
    is_best = np.zeros(len(matches.detections), bool)
    is_best[best[rows]] = True
    return matched_events(matches.take(is_best), offsets.take(is_best), sources).events.set_axis(rows)


def _are_shown_as_ghosts(detected: pd.DataFrame, contest: Contest, verdicts: Verdicts) -> NDArray[np.bool_]:
    """For each candidate, whether it has lost and is listed among the other signals."""
    count = contest.known_count
    is_shown = is_listed(verdicts)

    # A match that fits a detected event is that event, whatever became of it.
    is_shown[count:] &= contest.same_event == NONE

    # A detected event with a position is shown even if it is a mere copy of another.
    lost_to_a_detection = (verdicts.outcome != Outcome.STAYS) & (verdicts.winner < count)
    has_position = detected["latitude"].notna().to_numpy()
    is_shown[:count] |= lost_to_a_detection[:count] & has_position
    return is_shown


def _with_whole_magnitudes(events: pd.DataFrame, verdicts: Verdicts) -> pd.DataFrame:
    """An earthquake is as large as the largest of its parts, since each part cuts short the others' readings."""
    count = len(events)
    is_part = np.isin(verdicts.outcome, (Outcome.TWIN, Outcome.RUPTURE)) & (verdicts.winner < count)
    parts = np.flatnonzero(is_part[:count])
    magnitude = events["magnitude"].to_numpy()
    whole = magnitude.copy()
    np.fmax.at(whole, verdicts.winner[parts], magnitude[parts])
    keeps_its_own = is_from_existing_catalog(events) | np.isnan(magnitude)
    return events.assign(magnitude=np.where(keeps_its_own, magnitude, whole))


def _ids_of(rows: NDArray[np.intp], events: pd.DataFrame, matches: Matches, count: int) -> NDArray[np.object_]:
    """The ids of these candidates, of which some may be matches that are not among the ``events``."""
    ids = events["event_id"].reindex(rows).to_numpy(object, copy=True)
    is_missing = ~np.isin(rows, events.index)
    ids[is_missing] = match_ids(matches.detections.iloc[rows[is_missing] - count])
    return ids
