"""Templates that turn out false or misplaced, or that the user rejects, give their matches back."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from quakesieve.catalog.detections import among
from quakesieve.catalog.existing import is_from_existing_catalog
from quakesieve.catalog.matches import Matches, match_ids
from quakesieve.catalog.review import fit_decisions
from quakesieve.catalog.signals import left_out
from quakesieve.tables.choices import Cause, Kind, Review, Role
from quakesieve.tables.events import MATCHED_FILTER, SIGNALS
from quakesieve.templates.bank import Bank, vagueness

_MOST_VAGUENESS = 2.0
"""Errors change by up to this factor when an event is located again, although its picks are the same."""
_SAME_ORIGIN_LENGTHS = 1 / 8
"""A catalog never holds two events at one place that lie closer in time than this share of a window."""


def unfit_templates(bank: Bank, events: pd.DataFrame) -> list[str]:
    """The templates that the latest ``events`` show to be likelier false than real, or to have no usable position."""
    events = events[among(events["event_id"], bank.ids) & ~is_from_existing_catalog(events)].reset_index(drop=True)
    distance_km = bank.events["distance_km"].iloc[bank.rows_of(events["event_id"])].reset_index(drop=True)
    is_vague = vagueness(events, distance_km, bank.length_s) > _MOST_VAGUENESS
    return events["event_id"][is_vague | (events["probability"] < 0.5)].tolist()


def rejected_templates(bank: Bank, decisions: pd.DataFrame) -> list[str]:
    """The templates whose events the user has rejected."""
    rows = fit_decisions(decisions, bank.events, _SAME_ORIGIN_LENGTHS * bank.length_s)
    is_rejection = (decisions["review"] == Review.REJECTED).to_numpy()
    return sorted(bank.ids[rows[is_rejection & (rows >= 0)]])


class GivenBack(NamedTuple):
    matches: Matches
    orphans: pd.DataFrame
    """As ``SIGNALS``, the events that no other template has found. They have no place."""


def given_back(matches: Matches, reserves: Matches, withdrawn: list[str]) -> GivenBack:
    """A chunk's matches without the ``withdrawn`` templates. A reserve takes the place of each event that they had."""
    table = matches.detections
    is_withdrawn = among(table["template_id"], withdrawn).to_numpy()
    lost = table[is_withdrawn & (table["role"] == Role.EVENT)]
    remaining = matches.take(~is_withdrawn, ~among(matches.ties["template_id"], withdrawn).to_numpy())

    is_needed = np.isin(reserves.detections["named_s"], lost["named_s"])
    heirs = reserves.take(is_needed & ~among(reserves.detections["template_id"], withdrawn).to_numpy())
    heirs = heirs._replace(detections=heirs.detections.assign(role=Role.EVENT.value))

    lost = lost[~np.isin(lost["named_s"], heirs.detections["named_s"])]
    orphans = lost[["time", "template_id", "score", "false_alarms_per_day"]].assign(
        event_id=match_ids(lost), detector=MATCHED_FILTER
    )
    orphans = left_out(orphans, Kind.REJECTED, Cause.WITHDRAWN_TEMPLATE)
    return GivenBack(Matches.joined([remaining, heirs]), SIGNALS.make(orphans))
