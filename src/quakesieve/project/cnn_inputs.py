"""The files that the ``cnn`` detector reads, found and checked before any job starts."""

import logging
from pathlib import Path

from quakesieve.config.features import FeatureSettings
from quakesieve.config.settings import Settings
from quakesieve.detectors.cnn.scales import Scales
from quakesieve.detectors.cnn.weights import Weights, require_torch
from quakesieve.errors import InputError
from quakesieve.features.neural_weights import weights_files
from quakesieve.io.stores.cnn_weights import read_weights

_TRAIN = "run: quakesieve train DIR --catalog FILE"


def _weights_path(settings: Settings) -> Path:
    require_torch()
    if (path := settings.cnn.weights) is None:
        raise InputError(f"the cnn detector has no weights yet; {_TRAIN}, or set cnn.weights to weights trained before")
    if not path.is_file():
        raise InputError(f"cnn.weights: {path} does not exist; correct it, or {_TRAIN}")
    return path


def trained_weights(settings: Settings) -> Weights:
    return read_weights(_weights_path(settings))


def picker_settings(settings: Settings) -> FeatureSettings:
    weights, stretch = str(settings.cnn.picker_weights), settings.features.time_stretch
    return FeatureSettings(kind="gpd", weights=weights, time_stretch=stretch)


def cnn_files(settings: Settings) -> list[Path]:
    picker = (weights_files(picker_settings(settings)) or ()) if settings.cnn.picker_weights else ()
    for path in picker:
        if not path.is_file():
            raise InputError(f"cnn.picker_weights: {path} does not exist; give the path that a .json and a .pt share")
    scales, options = trained_weights(settings).scales, settings.cnn
    window_s = options.window_s or scales.window_s
    if (options.band_hz or scales.band_hz) != scales.band_hz or abs(window_s - scales.window_s) > 65 / scales.rate_hz:
        logging.getLogger(__name__).warning(
            "cnn.band_hz and cnn.window_s take effect when you train again; the weights keep %g-%g Hz and %.3g s.",
            *scales.band_hz,
            scales.window_s,
        )
    return [_weights_path(settings), *picker]


def cnn_margin_s(settings: Settings, max_travel_time_s: float) -> float:
    scales = (
        trained_weights(settings).scales
        if settings.cnn.weights
        else Scales.of(settings.cnn, settings.waveforms.band_hz)
    )
    return max_travel_time_s + 2 * scales.window_s
