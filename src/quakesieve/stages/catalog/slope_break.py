"""The slope break of the whole run's matches."""

import logging
from collections.abc import Iterable

import numpy as np
import pandas as pd

from quakesieve.calibration.slope_break import slope_break
from quakesieve.config.templates import MatchingSettings
from quakesieve.constants import SIGMA_PER_MAD
from quakesieve.tables.choices import Role


def least_plain_score(settings: MatchingSettings, detections: Iterable[pd.DataFrame]) -> float:
    """0 unless the settings ask for a slope break, and the scores of the distinct events show one."""
    if settings.threshold != "slope_break":
        return 0.0
    distinct = (table[(table["role"] == Role.EVENT) | (table["confirms"] != "")] for table in detections)
    threshold, reason = slope_break(np.concatenate([[], *(table["plain_score"] for table in distinct)]))
    if threshold is None:
        logging.getLogger(__name__).warning(
            "No slope break was found, so the threshold stays at %.3g × MAD: %s.", settings.threshold_value, reason
        )
    else:
        print(f"The slope break lies at {threshold * SIGMA_PER_MAD:.3g} × MAD.")
    return threshold or 0.0
