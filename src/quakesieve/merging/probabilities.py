"""The probability of each detected event and each match, with chance pooled over the whole run."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from quakesieve.calibration.probability import ChanceShare, probability
from quakesieve.catalog.existing import is_from_existing_catalog
from quakesieve.catalog.matches import Matches
from quakesieve.tables.choices import Role


class MatchCensus(NamedTuple):
    chance: ChanceShare
    """Among the matches that won the arbitration of their chunks."""
    confirming: pd.DataFrame
    """The best match of each detected event."""

    @classmethod
    def of(cls, detections: Iterable[pd.DataFrame], days: float) -> "MatchCensus":
        rates, confirming = [np.zeros(0)], [Matches.empty().detections]
        for table in detections:
            rates.append(table["false_alarms_per_day"][table["role"] == Role.EVENT].to_numpy())
            confirming.append(table[table["confirms"] != ""])
        return cls(ChanceShare.fit(np.concatenate(rates), days), pd.concat(confirming, ignore_index=True))


def of_detected(events: pd.DataFrame, census: MatchCensus, days: float, detectors: int) -> pd.DataFrame:
    """With ``probability`` in place of ``evidence_against``. The user vouches for the events of an existing catalog.

    An event that a template matches more surely is judged as that match. The others then hold all of the chance.
    """
    given, rates = is_from_existing_catalog(events), events["false_alarms_per_day"].to_numpy()
    matched = census.confirming.groupby("confirms")["false_alarms_per_day"].min().reindex(events["event_id"]).to_numpy()
    surer = np.isfinite(matched) & ~(matched >= rates)
    chance = ChanceShare.fit(rates[~given & ~surer], days * detectors).of(rates)
    chance = np.where(surer, np.fmin(chance, census.chance.of(matched)), chance)
    sure = probability(np.where(surer, np.nan_to_num(chance), chance), events["evidence_against"].fillna(0))
    return events.assign(probability=np.where(given, 1.0, sure))


def of_matches(matches: Matches, chance: ChanceShare) -> Matches:
    table = matches.detections
    sure = probability(chance.of(table["false_alarms_per_day"]), table["evidence_against"].fillna(0))
    return matches._replace(detections=table.assign(probability=sure))
