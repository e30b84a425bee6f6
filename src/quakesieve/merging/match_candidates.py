"""Matches as candidates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.peaks import Peaks
from quakesieve.merging.candidates import NO_SEARCH, RADIUS_PER_DISTANCE, SUPPORT, WHOLE_NETWORK, Candidates, Standing
from quakesieve.relocation.template_origins import Places
from quakesieve.templates.bank import Bank
from quakesieve.templates.event_windows import OTHER_FIELDS


def match_candidates(
    bank: Bank, peaks: Peaks, least_score: NDArray, station_ids: Sequence[str], places: Places | None = None
) -> Candidates:
    """Each rests on its live windows, in the order of ``np.nonzero``, and its stations are rows of ``station_ids``.

    Without the templates' ``places`` the matches have no origins, and compete only for arrivals.
    """
    peaks = peaks.in_double()
    count = len(peaks.template)
    used, pattern = np.unique(peaks.template, return_inverse=True)
    station_rows = pd.Index(station_ids).get_indexer(pd.Index(bank.station_ids))
    is_in_use = bank.windows["weight"][used] > 0
    window_arrivals_s = np.where(is_in_use, bank.window_arrivals_s(used), np.nan)

    arrivals_s = np.full((len(used), len(station_ids) + 1, 2), np.nan, np.float32)
    if count:
        is_listed = station_rows >= 0
        arrivals_s[:, station_rows[is_listed]] = bank.arrivals_s[used][:, is_listed]
    arrivals_s[:, WHOLE_NETWORK, 0] = np.nanmin(window_arrivals_s, axis=1)
    arrivals_s[:, WHOLE_NETWORK, 1] = np.nanmedian(window_arrivals_s, axis=1)

    match, slot = np.nonzero(~np.isnan(peaks.coefficient))
    windows = bank.windows[peaks.template[match], slot]
    support = np.zeros(len(match), SUPPORT)
    support["station"] = station_rows[windows["station"]]
    support["phase"] = windows["phase"]
    support["time_s"] = window_arrivals_s[pattern[match], slot]
    support["loudest_s"] = windows["loudest_s"]
    # A template's own event has its real neighbours at just those times, and is no echo of them.
    is_own_event = bank.are_own_events(peaks.template, peaks.sample)
    others_s = np.column_stack([windows[name] for name in OTHER_FIELDS])
    support["others_s"] = np.where(is_own_event[match, None], np.nan, others_s)
    support["evidence"] = windows["weight"] * peaks.coefficient[match, slot] / peaks.sigma[match]
    support["variance"] = windows["weight"] ** 2
    evidence = np.bincount(match, support["evidence"], count)
    variance = np.bincount(match, support["variance"], count)

    reference_s = peaks.sample / bank.rate_hz
    return Candidates(
        reference_s=reference_s,
        origin_s=reference_s + (places.origin_s[peaks.template] if places else 0),
        standing=np.full(count, Standing.MATCHED),
        strength=np.where(is_own_event, np.inf, peaks.score),
        margin=evidence / np.sqrt(variance) / least_score,
        search=np.full(count, NO_SEARCH),
        slack_s=np.zeros(count),
        point_km=places.point_km[peaks.template] if places else np.full((count, 3), np.nan),
        radius_km=RADIUS_PER_DISTANCE * bank.events["distance_km"].to_numpy()[peaks.template],
        rupture_km=np.zeros(count),
        pattern=pattern,
        sizes=np.bincount(match, minlength=count),
        support=support,
        arrivals_s=arrivals_s,
    )
