"""The probability of each detected event and each match.

The share of chance at each score is pooled over the whole run. The activity about an event then makes it local.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.calibration.activity import closer_rate, crowding_in_place, local_shares, rates_in_time, shares_in_time
from quakesieve.calibration.evidence_against import against_vague_places
from quakesieve.calibration.probability import ChanceShare, probability
from quakesieve.catalog.existing import is_from_existing_catalog
from quakesieve.constants import DAY_S
from quakesieve.tables.choices import Role
from quakesieve.tables.matches import MATCHES

Array = NDArray[np.float64]
Span = tuple[float, float]

_MOST_EXACT_LEVELS = 200_000
"""A run with more distinct rates has them rounded, so that its tally takes no more than a few megabytes."""
_ROUNDED_BITS = 10
"""This rounds a rate by a thousandth at most, which is far less than its error."""
_CHANCE_NEAR_EVENTS = 0.5
"""Backprojection spends this share of its false alarms near known events, so chance too is crowded there."""


class MatchCensus(NamedTuple):
    """What is known of all the matches that won the arbitration of their chunks."""

    chance: ChanceShare
    real_per_day: Array
    """For each template, its matches less those that chance is expected to have given."""

    @classmethod
    def of(cls, chunks: Callable[[], Iterable[pd.DataFrame]], templates: pd.Index, days: float) -> "MatchCensus":
        """``chunks`` gives each chunk's table of ``MATCHES``. Together they come from ``days`` of search."""
        tally = _Tally()
        for table in chunks():
            tally.add(table["false_alarms_per_day"][table["role"] == Role.EVENT].dropna().to_numpy())
        chance = ChanceShare.of_tally(tally.levels, tally.counts, days)

        real = np.zeros(len(templates))
        for table in chunks():
            events = table[table["role"] == Role.EVENT]
            template = templates.get_indexer(pd.Index(events["template_id"]))
            is_real = 1 - np.nan_to_num(chance.of(events["false_alarms_per_day"]))
            np.add.at(real, template[template >= 0], is_real[template >= 0])
        return cls(chance, real / days)


class Places(NamedTuple):
    """Of the detected events."""

    in_region: Array
    """(events, 2), from 0 to 1 across the region."""
    distance_km: Array
    """The mean distance to the stations of each one's picks."""


class _Tally:
    """The distinct false-alarm rates in ascending order, and how many matches have each."""

    def __init__(self) -> None:
        self.levels = np.zeros(0)
        self.counts: NDArray = np.zeros(0)
        self._is_rounded = False

    def add(self, rates: Array) -> None:
        levels = np.append(self.levels, rates)
        counts = np.append(self.counts, np.ones(len(rates)))
        self._is_rounded |= len(levels) > _MOST_EXACT_LEVELS
        if self._is_rounded:
            fraction, exponent = np.frexp(levels)
            levels = np.ldexp(np.ceil(fraction * 2**_ROUNDED_BITS), exponent - _ROUNDED_BITS)
        self.levels, level = np.unique(levels, return_inverse=True)
        self.counts = np.bincount(level, counts)


def confirming_matches(chunks: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The best match of each detected event, from each chunk's table of ``MATCHES``."""
    return MATCHES.joined(table[table["confirms"] != ""] for table in chunks)


def of_detected(
    events: pd.DataFrame, places: Places, spans_s: Sequence[Span], as_matches: pd.DataFrame, detectors: int
) -> pd.DataFrame:
    """The events with their final ``evidence_against`` and ``probability``.

    The user vouches for those of an existing catalog. ``spans_s`` are the chunks that were searched, in order.
    ``as_matches`` has each event's ``false_alarms_per_day`` and ``chance_share`` as another template's match.
    An event that is surer as such is judged as that match. The others then hold all of the detectors' chance.
    """
    is_given = is_from_existing_catalog(events)
    rates = events["false_alarms_per_day"].to_numpy()
    matched_rates = as_matches["false_alarms_per_day"].to_numpy()
    is_surer_as_match = np.isfinite(matched_rates) & ~(matched_rates >= rates)

    searched_s = sum(end_s - start_s for start_s, end_s in spans_s)
    as_detection = ChanceShare.fit(rates[~is_given & ~is_surer_as_match], searched_s / DAY_S * detectors).of(rates)
    as_either = np.nan_to_num(np.fmin(as_detection, as_matches["chance_share"].to_numpy()))
    pooled = np.where(is_surer_as_match, as_either, as_detection)

    times_s = events["time"].to_numpy()
    chunk = np.searchsorted([start_s for start_s, _ in spans_s[1:]], times_s, "right")
    rows_of_chunks = pd.Series(chunk).groupby(chunk).indices

    def activity(real: Array) -> Array:
        usual_per_s = max(real.sum(), 1) / searched_s
        in_time = np.ones(len(real))
        for number, rows in rows_of_chunks.items():
            in_time[rows] = rates_in_time(times_s[rows], real[rows], spans_s[number], usual_per_s) / usual_per_s
        crowding = crowding_in_place(places.in_region, real)
        return in_time * crowding / (1 - _CHANCE_NEAR_EVENTS + _CHANCE_NEAR_EVENTS * crowding)

    # Another event's waveforms vouch for the place of the event that they match.
    for_its_place = np.where(is_surer_as_match, 0, against_vague_places(events, places.distance_km))
    against = events["evidence_against"].fillna(0) + for_its_place
    sure = probability(local_shares(pooled, activity), against)
    return events.assign(evidence_against=against, probability=np.where(is_given, 1.0, sure))


def as_matches(events: pd.DataFrame, confirming: pd.DataFrame, chance: ChanceShare) -> pd.DataFrame:
    """What ``of_detected`` needs to know of each event's best match. It is unknown for an event that has none."""
    rates = confirming.groupby("confirms")["false_alarms_per_day"].min().reindex(events["event_id"]).to_numpy()
    return pd.DataFrame({"false_alarms_per_day": rates, "chance_share": chance.of(rates)})


def of_matches(
    matches: pd.DataFrame, template: NDArray[np.intp], span_s: Span, census: MatchCensus, days: float
) -> pd.DataFrame:
    """A whole chunk's matches with their ``probability``. Chance is taken to be even over the templates."""
    is_event = (matches["role"] == Role.EVENT).to_numpy()
    times_s = matches["time"].to_numpy()
    templates = len(census.real_per_day)
    real_in_run = census.real_per_day * days
    usual_per_s = max(real_in_run.sum(), 1) / (days * DAY_S)
    pooled = census.chance.of(matches["false_alarms_per_day"])
    itself = (1 - np.nan_to_num(pooled)) * is_event
    others_in_run = np.maximum(real_in_run[template] - itself, 0)
    share_in_run = closer_rate(1 / max(templates, 1), others_in_run, np.maximum(real_in_run.sum() - itself, 0))

    def activity(real: Array) -> Array:
        real = real * is_event
        in_time = rates_in_time(times_s, real, span_s, usual_per_s) / usual_per_s
        share_now = shares_in_time(times_s, real, span_s, template, share_in_run)
        return in_time * share_now * templates

    sure = probability(local_shares(pooled, activity), matches["evidence_against"].fillna(0))
    return matches.assign(probability=sure)
