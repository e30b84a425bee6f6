"""Once, if the settings ask for it: the slope break of the whole run's matches."""

import logging
from collections.abc import Iterable

import numpy as np
import pandas as pd

from quakesieve.calibration.slope_break import slope_break
from quakesieve.config.templates import MatchingSettings
from quakesieve.constants import SIGMA_PER_MAD
from quakesieve.io.stores.parquet_tables import read_tables, write_table
from quakesieve.project.job import Job
from quakesieve.tables.choices import Role
from quakesieve.tables.matches import MATCHES
from quakesieve.tables.pipeline import MATCH_THRESHOLD


def run(job: Job) -> None:
    tables = (read_tables(job.layout.matches(chunk), MATCHES)[0] for chunk in job.plan.live_chunks)
    least = least_plain_score(job.settings.matching, tables)
    write_table(job.layout.match_threshold, MATCH_THRESHOLD, MATCH_THRESHOLD.make({"least_plain_score": [least]}))


def least_plain_score(settings: MatchingSettings, tables: Iterable[pd.DataFrame]) -> float:
    """The break in the scores of the distinct events, or 0 if they show none."""
    scores = [np.zeros(0)]
    for table in tables:
        is_distinct = (table["role"] == Role.EVENT) | (table["confirms"] != "")
        scores.append(table["plain_score"][is_distinct].to_numpy())
    threshold, reason = slope_break(np.concatenate(scores))
    if threshold is None:
        logging.getLogger(__name__).warning(
            "No slope break was found, so the threshold stays at %.3g × MAD: %s.", settings.threshold_value, reason
        )
        return 0.0
    print(f"The slope break lies at {threshold * SIGMA_PER_MAD:.3g} × MAD.")
    return threshold
