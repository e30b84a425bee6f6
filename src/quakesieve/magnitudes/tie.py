"""Giving relative magnitudes the level of a reference catalog."""

import logging

import numpy as np
import pandas as pd

from quakesieve.constants import SIGMA_PER_MAD

TIED = "relative_tied"
_USUAL_SCATTER = 0.2


def tie_magnitudes(events: pd.DataFrame, reference: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """``events`` with its relative magnitudes shifted by their median difference from the reference's.

    ``pairs`` holds rows of the two, as ``found`` and ``reference``. The shift's error joins each magnitude's.
    """
    relative = (events["magnitude_type"] == "relative").to_numpy()
    if not relative.any():
        return events
    ours = np.where(relative, events["magnitude"], np.nan)[pairs["found"].to_numpy()]
    theirs = reference["magnitude"].to_numpy(float)[pairs["reference"].to_numpy()]
    # Catalogs write -9.9 or 9.99 for no magnitude.
    differences = (theirs - ours)[np.isfinite(ours) & (np.abs(theirs) < 9)]
    if not len(differences):
        logging.getLogger(__name__).warning(
            "No event with a magnitude is in both this catalog and the one given, so the magnitudes stay relative."
        )
        return events
    shift, count = np.median(differences), len(differences)
    scatter = SIGMA_PER_MAD * np.median(np.abs(differences - shift))
    # The usual scatter counts as two more pairs, so that a lone pair never claims an error of zero.
    variance = ((count - 1) * scatter**2 + 2 * _USUAL_SCATTER**2) / (count + 1)
    error = np.hypot(events["magnitude_error"], np.sqrt(np.pi / 2 * variance / count))
    return events.assign(
        magnitude=events["magnitude"].mask(relative, events["magnitude"] + shift),
        magnitude_error=events["magnitude_error"].mask(relative, error),
        magnitude_type=events["magnitude_type"].mask(relative, TIED),
    )
