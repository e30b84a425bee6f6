"""Whether a match holds the arrivals of its template's own event.

A template may end on a second earthquake that no detector has listed. That part alone fits the repeats of the second
earthquake, and would give them an origin time that is seconds too early.
"""

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import same_arrival_s
from quakesieve.catalog.peaks import Peaks
from quakesieve.matching.scan import Scanner
from quakesieve.templates.snippets import excerpts

_LEAST_SHARE = 0.5
"""Of the fit that the whole windows lead one to expect. A repeat's onsets mostly fit better than its coda."""
_SIGMAS = 3.0
"""Noise alone takes this much from one true match in 700."""
_SAMPLES_A_BATCH = 2**21


def lacks_onsets(scanner: Scanner, found: Peaks) -> NDArray[np.bool_]:
    bank, lacks = scanner.bank, np.zeros(len(found.template), bool)
    step = max(1, _SAMPLES_A_BATCH // bank.samples[0].size)
    for low in range(0, len(lacks), step):
        part = found.take(np.arange(low, min(low + step, len(lacks))))
        windows = bank.windows[part.template]
        station, first = scanner.station_rows[windows["station"]], part.sample[:, None] + windows["moveout"]
        recorded = excerpts(scanner.waveforms, station, windows["component"], first, bank.length)
        shapes = bank.samples[part.template] * np.sign(windows["gain"])[..., None].astype(float)
        onset = bank.window_arrivals_s(part.template) * bank.rate_hz - windows["moveout"]
        early = shapes * (np.arange(bank.length) < onset[..., None] + same_arrival_s(bank.length))
        with np.errstate(invalid="ignore", divide="ignore"):
            energy = _dot(shapes, shapes)
            fit, share = _dot(early, recorded) / np.sqrt(energy * _dot(recorded, recorded)), _dot(early, early) / energy
        weight = np.where(np.isfinite(fit + part.coefficient), windows["weight"], np.nan)
        seen, expected = (np.nansum(weight * each, axis=1) for each in (fit, share * part.coefficient))
        spread = part.sigma * np.sqrt(np.nansum(weight**2 * share, axis=1))
        lacks[low : low + step] = (seen < _LEAST_SHARE * expected) & (expected - seen > _SIGMAS * spread)
    return lacks


def _dot(ours: NDArray, theirs: NDArray) -> NDArray[np.float64]:
    return np.einsum("...i,...i->...", ours, theirs)
