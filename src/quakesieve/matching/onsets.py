"""Whether a match fits the data where its own earthquake would begin."""

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import same_arrival_s
from quakesieve.matching.duplicates import Claims
from quakesieve.matching.scan import Scanner
from quakesieve.matching.score import network_score
from quakesieve.templates.snippets import excerpts

_ONSET_SCORE = 4.0
_LEAD_SCORE = 3.0


def has_own_onsets(scanner: Scanner, claim: Claims, taken: NDArray[np.bool_]) -> bool:
    """Whether one claim fits just after its arrivals, in the windows not ``taken``, and not before its P.

    A second earthquake in a template's coda leaves the onsets unmatched. One that came first fits before P as well.
    """
    bank = scanner.bank
    windows, shapes = bank.windows[claim.template], bank.samples[claim.template].astype(np.float64)
    first = np.round(claim.reference_s[:, None] * bank.rate_hz).astype(np.int64) + windows["moveout"]
    data = excerpts(
        scanner.waveforms, scanner.station_rows[windows["station"]], windows["component"], first, bank.length
    )
    onset = bank.window_arrivals_s(claim.template) * bank.rate_hz - windows["moveout"]
    since = np.arange(bank.length) - onset[..., None]

    def score(part: NDArray[np.bool_], used: NDArray[np.bool_]) -> float:
        norms = np.linalg.norm(shapes * part, axis=2) * np.linalg.norm(data * part, axis=2)
        norms = np.where(used & ~np.isnan(claim.coefficient) & (norms > 0), norms, np.nan)
        # Shrunk by the part's length, so that its spread by chance is that of a whole window.
        coefficient = (shapes * data * part).sum(axis=2) / norms * np.sqrt(part.mean(axis=2))
        return float(network_score(coefficient, windows, claim.sigma)[0])

    at_onset = (since >= 0) & (since < same_arrival_s(bank.length))
    return score(at_onset, ~taken) >= _ONSET_SCORE and score(since < 0, windows["phase"] == 0) < _LEAD_SCORE
