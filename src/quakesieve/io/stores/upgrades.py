"""Bringing the tables that formats 1 and 2 stored up to today's declarations.

A column that they lack is unknown. The functions here recover the outcomes that those formats held in other ways.
"""

import numpy as np
import pandas as pd

from quakesieve.tables.choices import REASONS, Cause, Role
from quakesieve.tables.declaration import Table
from quakesieve.tables.events import OTHER_EVENTS
from quakesieve.tables.matches import MATCHES


def upgraded(stored: pd.DataFrame, table: Table) -> pd.DataFrame:
    if table.name == MATCHES.name:
        stored = _with_roles(MATCHES.make(stored))
    elif table.name == OTHER_EVENTS.name:
        stored = _with_causes(stored)
    return table.select(stored)


def _with_roles(matches: pd.DataFrame) -> pd.DataFrame:
    """Format 2 marks a match that has lost by an unknown ``evidence_against``. Format 1 keeps only winners, and has
    neither that column nor ``named_s``."""
    of_format_1 = matches["named_s"].isna()
    has_won = matches["evidence_against"].notna() | of_format_1
    named_s = matches["named_s"].fillna(matches["time"])
    return matches.assign(role=np.where(has_won, Role.EVENT, Role.WITNESS), named_s=named_s)


def _with_causes(signals: pd.DataFrame) -> pd.DataFrame:
    """Format 2 has only the sentence, to which a review adds the user's label and note."""
    reasons = signals["reason"].fillna("")
    causes = reasons.map({reason: cause.value for cause, reason in REASONS.items()})
    is_reviewed = reasons.str.startswith(REASONS[Cause.REVIEW].removesuffix("."))
    return signals.assign(cause=causes.astype(object).mask(is_reviewed, Cause.REVIEW.value))
