"""Leaving out the events whose location is too unsure for the user."""

import numpy as np

from quakesieve.catalog.detections import Detections
from quakesieve.catalog.existing import is_from_existing_catalog
from quakesieve.catalog.signals import left_out
from quakesieve.location.quality import ELLIPSOID_68, covariance_km2
from quakesieve.tables.choices import EARTHQUAKE, Cause, Kind


def with_vague_rejected(found: Detections, most_km: float | None) -> Detections:
    """The earthquakes whose error ellipsoid is longer than this, or that have no place, become other signals."""
    if most_km is None:
        return found
    events = found.events.copy()
    largest_variance_km2 = np.linalg.eigvalsh(np.nan_to_num(covariance_km2(events)))[:, -1]
    longest_km = np.sqrt(ELLIPSOID_68 * largest_variance_km2)
    is_vague = (longest_km > most_km) | events["latitude"].isna()
    is_judged = (events["kind"] == EARTHQUAKE) & ~is_from_existing_catalog(events)
    rejected = is_vague & is_judged
    events.loc[rejected] = left_out(events.loc[rejected], Kind.REJECTED, Cause.VAGUE)
    return Detections(events, found.picks)
