"""The peaks of a feature that may be arrivals, whatever its kind."""

from dataclasses import replace

import numpy as np

from quakesieve.config.features import FeatureSettings
from quakesieve.config.settings import NEURAL_KINDS
from quakesieve.picking.peaks import Peaks, find_peaks
from quakesieve.waveforms.traces import Traces

# Peaks under these heights are not kept: a ratio of 1 is plain noise, and so is a probability near 0.
_LEAST_RATIO, _LEAST_PROBABILITY = 1.2, 0.01


def feature_peaks(features: Traces, settings: FeatureSettings) -> Peaks:
    """Peaks with heights between 0 and 1."""
    if settings.kind in NEURAL_KINDS:
        peaks = find_peaks(features, _LEAST_PROBABILITY, settings.short_window_s)
        return replace(peaks, height=np.minimum(peaks.height, 1))
    # An envelope stays high through the coda, where its ripples are no arrivals.
    peaks = find_peaks(features, _LEAST_RATIO, settings.short_window_s * (4 if settings.kind == "envelope" else 1))
    # A ratio r of amplitudes leaves the share 1 - 1/r² of the energy to the arrival.
    return replace(peaks, height=1 - peaks.height**-2.0)
