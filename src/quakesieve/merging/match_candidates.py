"""Matches as candidates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.merging.candidates import MATCHED, NO_SEARCH, SUPPORT, Candidates
from quakesieve.templates.bank import Bank
from quakesieve.templates.network_score import network_score

_RADIUS_PER_DISTANCE = 0.5
"""Twice a detected event's, since a match has only its template's place."""


class Claims(NamedTuple):
    """Matches, and the evidence for each."""

    template: NDArray[np.int64]
    reference_s: NDArray[np.float64]
    score: NDArray[np.float64]
    least_score: NDArray[np.float64]
    """The threshold that it had to pass."""
    sigma: NDArray[np.float64]
    coefficient: NDArray[np.floating]
    """(matches, slots), NaN where a window is not live."""

    def take(self, rows: NDArray) -> "Claims":
        return Claims(*(column[rows] for column in self))

    def are_own_events(self, bank: Bank) -> NDArray[np.bool_]:
        """Which are a template meeting the very samples that it was cut from."""
        return np.abs(self.reference_s - bank.events["reference_s"].to_numpy()[self.template]) * bank.rate_hz < 0.5

    def score_without(self, bank: Bank, taken: NDArray[np.bool_]) -> NDArray[np.float64]:
        left = np.where(taken, np.nan, self.coefficient.astype(np.float32))
        return network_score(left, bank.windows[self.template], self.sigma)


class Places(NamedTuple):
    """Where the templates lie, and how long after its ``reference_s`` each one's origin is."""

    point_km: NDArray[np.float64]
    origin_s: NDArray[np.float64]


def match_candidates(
    bank: Bank, claims: Claims, station_ids: Sequence[str], places: Places | None = None
) -> Candidates:
    """On these stations. Each rests on its live windows, in the order of ``np.nonzero``. Without ``places`` they have
    no origins, and compete only for arrivals."""
    count, (used, pattern) = len(claims.template), np.unique(claims.template, return_inverse=True)
    station = pd.Index(station_ids).get_indexer(pd.Index(bank.station_ids))
    arrivals_s = np.full((len(used), len(station_ids) + 1, 2), np.nan, np.float32)
    if count:
        arrivals_s[:, station[station >= 0]] = bank.arrivals_s[used][:, station >= 0]
    own_s = np.where(bank.windows["weight"][used] > 0, bank.window_arrivals_s(used), np.nan)
    arrivals_s[:, -1] = np.column_stack([np.nanmin(own_s, axis=1), np.nanmedian(own_s, axis=1)])

    match, slot = np.nonzero(~np.isnan(claims.coefficient))
    windows, support = bank.windows[claims.template[match], slot], np.zeros(len(match), SUPPORT)
    support["station"], support["phase"] = station[windows["station"]], windows["phase"]
    support["time_s"], support["loudest_s"] = own_s[pattern[match], slot], windows["loudest_s"]
    support["evidence"] = windows["weight"] * claims.coefficient[match, slot] / claims.sigma[match]
    support["variance"] = windows["weight"] ** 2
    plain_score = np.bincount(match, support["evidence"], count) / np.sqrt(
        np.bincount(match, support["variance"], count)
    )
    return Candidates(
        reference_s=claims.reference_s,
        origin_s=claims.reference_s + (places.origin_s[claims.template] if places else 0),
        standing=np.full(count, MATCHED),
        strength=np.where(claims.are_own_events(bank), np.inf, claims.score),
        margin=plain_score / claims.least_score,
        search=np.full(count, NO_SEARCH),
        slack_s=np.zeros(count),
        point_km=places.point_km[claims.template] if places else np.full((count, 3), np.nan),
        radius_km=_RADIUS_PER_DISTANCE * bank.events["distance_km"].to_numpy()[claims.template],
        rupture_km=np.zeros(count),
        pattern=pattern,
        sizes=np.bincount(match, minlength=count),
        support=support,
        arrivals_s=arrivals_s,
    )
