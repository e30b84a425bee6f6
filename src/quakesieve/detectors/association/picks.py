"""The workflow's picks for association: the peaks of the features, or the Norm picker's."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from quakesieve.config.features import FeatureSettings
from quakesieve.config.settings import NEURAL_KINDS
from quakesieve.constants import PHASES
from quakesieve.detectors.association.pick_arrays import UNLABELLED
from quakesieve.detectors.association.search import strongest
from quakesieve.detectors.stacking.feature_peaks import feature_peaks
from quakesieve.picking.norm import NormWindows, norm_picks
from quakesieve.tables.events import PICKS
from quakesieve.waveforms.traces import Traces

# A station keeps, on average, one pick in this many long windows. Commoner peaks are too like noise to give evidence.
_LONG_WINDOWS_PER_PICK = 2
# A classic feature's peak has no label if the other phase's feature rose by this share as much.
_AMBIGUOUS = 0.8


def picks_of_features(features: Traces, settings: FeatureSettings) -> pd.DataFrame:
    """One arrival can raise both of a station's features, and is then one pick, at the higher peak."""
    peaks = feature_peaks(features, settings)
    parts = []
    for station, station_id in enumerate(features.station_ids):
        own = np.flatnonzero(peaks.row // 2 == station)
        own = own[strongest(peaks.time_s[own], peaks.height[own], settings.short_window_s)]
        live_s = np.count_nonzero(features.valid[station, :2].any(axis=0)) / features.rate_hz
        most = int(live_s / (_LONG_WINDOWS_PER_PICK * settings.long_window_s))
        own = np.sort(own[np.argsort(-peaks.height[own], kind="stable")[:most]])
        label = peaks.row[own] % 2
        if settings.kind not in NEURAL_KINDS:
            at = np.round(peaks.time_s[own] * features.rate_hz).astype(np.intp) - features.start_sample
            ratios = features.data[station]
            label = np.where(ratios[1 - label, at] >= _AMBIGUOUS * ratios[label, at], UNLABELLED, label)
        parts.append(_table(station_id, peaks.time_s[own], np.array([*PHASES, ""])[label], peaks.height[own]))
    return PICKS.make(pd.concat(parts))


def picks_of_waveforms(waveforms: Traces, settings: FeatureSettings, threshold: float) -> pd.DataFrame:
    """The Norm picker's, which have no phase. A slope of z standard deviations gets the probability 1 - 1 / z²."""
    parts = []
    for station_id, data, valid in zip(waveforms.station_ids, waveforms.data, waveforms.valid, strict=True):
        at, sigmas = norm_picks(data, valid, waveforms.rate_hz, NormWindows.of(settings), threshold)
        parts.append(_table(station_id, (waveforms.start_sample + at) / waveforms.rate_hz, "", 1 - sigmas**-2))
    return PICKS.make(pd.concat(parts))


def _table(station_id: str, time_s: ArrayLike, phase: ArrayLike, probability: ArrayLike) -> pd.DataFrame:
    return pd.DataFrame({"time": time_s, "station_id": station_id, "phase": phase, "probability": probability})
