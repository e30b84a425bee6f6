"""Correcting magnitudes relative to templates, by the events that have a magnitude of their own too.

A match whose waveforms differ from its template's comes out too small. How much they differ depends on the rock, the
band and the spacing of the templates, so it is measured in each run.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.constants import SIGMA_PER_MAD

_HALF_BELIEVED = 3
"""With this many events, half of the correction is applied."""


class RelativeCalibration(NamedTuple):
    clear_slope: float = 0.0
    """For a clear match, whose correlation shows how unlike it is: the correction for each unit of -log10 of that."""
    faint_offset: float = 0.0
    """For a faint one, whose correlation shows mostly its noise."""
    clear_scatter: float = 0.0
    faint_scatter: float = 0.0

    @classmethod
    def fit(cls, matches: pd.DataFrame, magnitudes: pd.Series, template_magnitudes: pd.Series) -> "RelativeCalibration":
        """From the matches that confirm a detected event. Both series are indexed by id."""
        own = magnitudes.reindex(matches["confirms"]).to_numpy()
        relative = template_magnitudes.reindex(matches["template_id"]).to_numpy() + matches["magnitude_difference"]
        short, unlike = own - relative.to_numpy(), _unlikeness(matches)
        clear, faint = (np.isfinite(short) & (matches["clear"] == kind).to_numpy() for kind in (1, 0))
        slope, offset = _believed(short[clear]) / _middle(unlike[clear], 1), _believed(short[faint])
        misses = short[clear] - slope * unlike[clear], short[faint] - offset
        return cls(slope, offset, *(SIGMA_PER_MAD * _believed(np.abs(miss)) for miss in misses))

    def corrected(self, matches: pd.DataFrame) -> pd.DataFrame:
        """No match can be larger than all the energy in its windows, which bounds the correction."""
        clear, unlike = matches["clear"].to_numpy() == 1, _unlikeness(matches)
        correction = np.clip(np.where(clear, self.clear_slope * unlike, self.faint_offset), -unlike, unlike)
        scatter = np.minimum(np.where(clear, self.clear_scatter, self.faint_scatter), unlike)
        return matches.assign(
            magnitude_difference=matches["magnitude_difference"] + correction,
            magnitude_difference_error=np.hypot(matches["magnitude_difference_error"], scatter),
        )


def _unlikeness(matches: pd.DataFrame) -> NDArray[np.float64]:
    return -np.log10(matches["correlation"].to_numpy().clip(0.01, 0.9999))


def _middle(values: NDArray[np.float64], otherwise: float) -> float:
    return float(np.median(values)) if len(values) else otherwise


def _believed(values: NDArray[np.float64]) -> float:
    return _middle(values, 0) * len(values) / (len(values) + _HALF_BELIEVED)
