"""The probability of each detected event and each match, with chance pooled over the whole run."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.calibration.probability import ChanceShare, probability
from quakesieve.catalog.existing import is_from_existing_catalog
from quakesieve.tables.choices import Role
from quakesieve.tables.matches import MATCHES

_MOST_EXACT_LEVELS = 200_000
"""A run with more distinct rates has them rounded, so that its tally takes no more than a few megabytes."""
_ROUNDED_BITS = 10
"""This rounds a rate by a thousandth at most, which is far less than its error."""


class MatchCensus(NamedTuple):
    chance: ChanceShare
    """Among the matches that won the arbitration of their chunks."""
    confirming: pd.DataFrame
    """The best match of each detected event."""

    @classmethod
    def of(cls, chunks: Iterable[pd.DataFrame], days: float) -> "MatchCensus":
        """From each chunk's table of ``MATCHES``. Together they come from ``days`` of search."""
        tally = _Tally()
        confirming = []
        for table in chunks:
            tally.add(table["false_alarms_per_day"][table["role"] == Role.EVENT].dropna().to_numpy())
            confirming.append(table[table["confirms"] != ""])
        return cls(ChanceShare.of_tally(tally.levels, tally.counts, days), MATCHES.joined(confirming))


class _Tally:
    """The distinct false-alarm rates in ascending order, and how many matches have each."""

    def __init__(self) -> None:
        self.levels = np.zeros(0)
        self.counts: NDArray = np.zeros(0)
        self._is_rounded = False

    def add(self, rates: NDArray[np.float64]) -> None:
        levels = np.append(self.levels, rates)
        counts = np.append(self.counts, np.ones(len(rates)))
        self._is_rounded |= len(levels) > _MOST_EXACT_LEVELS
        if self._is_rounded:
            fraction, exponent = np.frexp(levels)
            levels = np.ldexp(np.ceil(fraction * 2**_ROUNDED_BITS), exponent - _ROUNDED_BITS)
        self.levels, level = np.unique(levels, return_inverse=True)
        self.counts = np.bincount(level, counts)


def of_detected(events: pd.DataFrame, census: MatchCensus, days: float, detectors: int) -> pd.DataFrame:
    """The events with their ``probability``. The user vouches for those of an existing catalog.

    An event that a template matches more surely is judged as that match. The others then hold all of the chance.
    """
    is_given = is_from_existing_catalog(events)
    rates = events["false_alarms_per_day"].to_numpy()
    lowest_rates = census.confirming.groupby("confirms")["false_alarms_per_day"].min()
    matched_rates = lowest_rates.reindex(events["event_id"]).to_numpy()
    is_surer_as_match = np.isfinite(matched_rates) & ~(matched_rates >= rates)

    as_detection = ChanceShare.fit(rates[~is_given & ~is_surer_as_match], days * detectors).of(rates)
    as_either = np.nan_to_num(np.fmin(as_detection, census.chance.of(matched_rates)))
    chance = np.where(is_surer_as_match, as_either, as_detection)
    sure = probability(chance, events["evidence_against"].fillna(0))
    return events.assign(probability=np.where(is_given, 1.0, sure))


def of_matches(matches: pd.DataFrame, chance: ChanceShare) -> pd.DataFrame:
    """The matches with their ``probability``."""
    chance_share = chance.of(matches["false_alarms_per_day"])
    return matches.assign(probability=probability(chance_share, matches["evidence_against"].fillna(0)))
