"""Comparing a catalog with a reference."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import close_pairs
from quakesieve.constants import EARTH_RADIUS_KM
from quakesieve.errors import InputError


def pair_events(found: pd.DataFrame, reference: pd.DataFrame, seconds: float = 2.0, km: float = 10.0) -> pd.DataFrame:
    """Pair events one to one, closest first, within ``seconds`` of origin time and ``km`` of epicentre.

    An event with no epicentre pairs by time alone, after those that have one.
    Columns: ``found`` and ``reference`` (row positions), ``time_s`` (found less reference) and ``epicentre_km``.
    """
    if not (0 < seconds < np.inf and 0 < km < np.inf):
        raise InputError(f"Events pair within a time and a distance above 0, not {seconds} s and {km} km.")
    times, known = found["time"].to_numpy(float), reference["time"].to_numpy(float)
    order = np.argsort(known, kind="stable")[: np.isfinite(known).sum()]
    ours, theirs = close_pairs(times, known[order], seconds)
    theirs = order[theirs]
    late, apart = times[ours] - known[theirs], _epicentres_apart_km(found, ours, reference, theirs)
    ranked = np.lexsort((known[theirs], times[ours], np.abs(late) / seconds + np.nan_to_num(apart / km, nan=2)))
    ranked = ranked[~(apart[ranked] > km)]
    ours_used, theirs_used, chosen = bytearray(len(found)), bytearray(len(reference)), []
    for pair, one, other in zip(ranked.tolist(), ours[ranked].tolist(), theirs[ranked].tolist(), strict=True):
        if not (ours_used[one] or theirs_used[other]):
            ours_used[one] = theirs_used[other] = 1
            chosen.append(pair)
    pairs = pd.DataFrame({"found": ours, "reference": theirs, "time_s": late, "epicentre_km": apart})
    return pairs.iloc[sorted(chosen)].reset_index(drop=True)


def compare(
    found: pd.DataFrame, reference: pd.DataFrame, seconds: float = 2.0, km: float = 10.0
) -> dict[str, int | float | None]:
    """Counts, and the median differences of the pairs. What cannot be known is None.

    ``twins`` counts successive events within a quarter of ``seconds`` and within ``km``: mostly one event found twice.
    """
    pairs = pair_events(found, reference, seconds, km)

    def difference(column: str) -> NDArray[np.float64]:
        if column not in found or column not in reference:
            return np.zeros(0)
        return found[column].to_numpy(float)[pairs["found"]] - reference[column].to_numpy(float)[pairs["reference"]]

    order = np.argsort(found["time"].to_numpy(float), kind="stable")
    soon = np.diff(found["time"].to_numpy(float)[order]) < seconds / 4
    bias = _median(difference("magnitude"))
    return {
        "events": len(found),
        "reference": len(reference),
        "matched": len(pairs),
        "matched_by_time_alone": int(pairs["epicentre_km"].isna().sum()),
        "recall": round(len(pairs) / len(reference), 3) if len(reference) else None,
        "precision": round(len(pairs) / len(found), 3) if len(found) else None,
        "twins": int((_epicentres_apart_km(found, order[:-1][soon], found, order[1:][soon]) < km).sum()),
        "epicentre_km": _median(pairs["epicentre_km"].to_numpy()),
        "depth_km": _median(np.abs(difference("depth_km"))),
        "time_s": _median(np.abs(pairs["time_s"].to_numpy())),
        "magnitude_bias": bias,
        "magnitude_scatter": None if bias is None else _median(np.abs(difference("magnitude") - bias)),
    }


def _epicentres_apart_km(a: pd.DataFrame, a_rows: NDArray, b: pd.DataFrame, b_rows: NDArray) -> NDArray[np.float64]:
    north_a, east_a = np.radians(a[["latitude", "longitude"]].to_numpy(float)[a_rows]).T
    north_b, east_b = np.radians(b[["latitude", "longitude"]].to_numpy(float)[b_rows]).T
    across = np.cos(north_a) * np.cos(north_b) * np.sin((east_a - east_b) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(np.sin((north_a - north_b) / 2) ** 2 + across, 1)))


def _median(values: NDArray[np.float64]) -> float | None:
    finite = values[np.isfinite(values)]
    return round(float(np.median(finite)), 3) if len(finite) else None
