"""Phase probabilities from PhaseNet, EQTransformer and GPD, on the absolute sample grid.

SeisBench supplies the networks and their normalisation, but on a CPU PhaseNet runs on a kernel of our own. Windows,
gaps and resampling are handled here, so that a sample's value does not depend on where its chunk starts.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from quakesieve.compute.cpu_choice import cpu_backend
from quakesieve.compute.usage import USED
from quakesieve.config.features import FeatureSettings
from quakesieve.constants import PHASES
from quakesieve.errors import InputError
from quakesieve.features.neural_input import ModelInput, stretches
from quakesieve.features.neural_phasenet import read_phasenet
from quakesieve.features.neural_torch import TorchModel, picker_device
from quakesieve.features.neural_weights import (
    fetch_weights,
    load_model,
    require_ground_motion,
    saved_arguments,
    weights_files,
)

__all__ = ["NeuralFeature", "fetch_weights", "neural_margin_s"]

WINDOW_SAMPLES = {"phasenet": 3001, "eqtransformer": 6000, "gpd": 400}
SLOWEST_MODEL_HZ = 50.0
SETTLING_SAMPLES = 500
EDGE_SAMPLES = 50
"""No output this near a gap or the end of a recording: an onset cannot be told from the edge."""
SHORTEST_STRETCH_SAMPLES = 200
LEAST_BLINDING_SAMPLES = 100
POINT_STRIDE_SAMPLES = 10
BATCH_SAMPLES = {"cpu": 48_000, "cuda": 1_536_000}
"""On a CPU a batch should stay in the cache: 15 windows of PhaseNet."""

Feature = tuple[NDArray[np.float32], NDArray[np.bool_]]
Forward = Callable[[NDArray[np.float32]], NDArray[np.float32]]


def neural_margin_s(settings: FeatureSettings) -> float:
    """The input needed on each side of the output. An upper bound for named weights, whose rate is not yet known.

    Planning calls this, so weights that cannot be used are refused before any job starts.
    """
    saved = saved_arguments(settings)
    require_ground_motion(settings.weights, saved.get("component_order") or "")
    rate_hz = (saved.get("sampling_rate") or SLOWEST_MODEL_HZ) * settings.time_stretch
    return float((saved.get("in_samples", WINDOW_SAMPLES[settings.kind]) + SETTLING_SAMPLES) / rate_hz)


class NeuralFeature:
    """One loaded network. Calls share no state and use one core each, so give every station a thread.

    The input is sampled at ``rate_hz`` and should reach ``margin_s`` beyond the output on both sides.
    """

    def __init__(self, settings: FeatureSettings, device: str = "cpu") -> None:
        model, self._forward, device = _load(settings, device)
        require_ground_motion(settings.weights, model.component_order)
        self._model = model
        band_hz = [corner_hz / settings.time_stretch for corner_hz in settings.band_hz or ()]
        self._input = ModelInput(model, settings.high_pass_hz / settings.time_stretch, band_hz)
        self._length = int(model.in_samples)
        self._batch = max(BATCH_SAMPLES["cpu" if device == "cpu" else "cuda"] // self._length, 1)

        labels = [str(label).lower() for label in model.labels or ()]
        if not {"p", "s"} <= set(labels):
            raise InputError(f"These weights give {model.labels}; set features.weights to a model that picks P and S.")
        self.rows: tuple[str, ...] = (*PHASES, "detection") if "detection" in labels else PHASES
        self._labels = [labels.index(row.lower()) for row in self.rows]
        self.rate_hz = float(model.sampling_rate * settings.time_stretch)
        self.margin_s = (self._length + SETTLING_SAMPLES) / self.rate_hz

        usual = getattr(model, "_annotate_args", {}).get("blinding", ("", (0, 0)))[1]
        blinding = model.default_args.get("blinding") or usual
        self._blind = [max(int(samples), LEAST_BLINDING_SAMPLES) for samples in blinding]
        self._stride = min(round(self._length * (1 - settings.window_overlap)), self._length - sum(self._blind))

    def __call__(
        self,
        data: NDArray[np.floating],
        valid: NDArray[np.bool_],
        start_sample: int,
        out_start_sample: int,
        out_samples: int,
        out_rate_hz: float,
    ) -> Feature:
        """Probabilities (rows, out_samples), and where they hold, from one station's Z, N and E (3, samples)."""
        feature = np.zeros((len(self.rows), out_samples), np.float32)
        known = np.zeros(feature.shape, bool)
        valid = valid & np.isfinite(data)
        step = self.rate_hz / out_rate_hz
        annotate = self._by_points if self._model.output_type == "point" else self._by_windows
        for start, stop in stretches(valid, SHORTEST_STRETCH_SAMPLES):
            first_out = max(int(np.ceil((start_sample + start + EDGE_SAMPLES) / step)), out_start_sample)
            stop_out = min(int(np.ceil((start_sample + stop - EDGE_SAMPLES) / step)), out_start_sample + out_samples)
            if first_out >= stop_out:
                continue
            # Input samples, counted from the stretch's start.
            first = first_out * step - (start_sample + start)
            wanted = (first - step - 1, first + (stop_out - first_out) * step + 1)
            channels = self._input(data[:, start:stop], valid[:, start])
            probability = annotate(channels, start_sample + start, wanted)
            out = slice(first_out - out_start_sample, stop_out - out_start_sample)
            for row, values in zip(feature, probability, strict=True):
                row[out] = resample_keeping_peaks(values, first, step, stop_out - first_out)
            known[:, out] = True
        return feature, known

    def _by_windows(self, channels: NDArray[np.float32], origin: int, wanted: tuple[float, float]) -> NDArray:
        """The greatest value that any window gives each sample: a large event hides a small one only in the windows
        that hold both. One window lies flush with each end of the stretch, and is not blinded on that side."""
        samples, length = channels.shape[1], self._length
        if samples < length:
            channels = np.pad(channels, ((0, 0), (0, length - samples)), "reflect")
        last = channels.shape[1] - length
        starts = np.unique(np.r_[0, np.arange(-origin % self._stride, last, self._stride), last])
        starts = starts[(starts + length > wanted[0]) & (starts <= wanted[1])]
        probability = np.zeros((len(self.rows), channels.shape[1]), np.float32)
        for batch in range(0, len(starts), self._batch):
            chosen = starts[batch : batch + self._batch]
            for start, window in zip(chosen, self._predict(channels, chosen), strict=True):
                low = self._blind[0] if start > 0 else 0
                high = length - self._blind[1] if start < last else length
                target = probability[:, start + low : start + high]
                np.maximum(target, window[low:high].T, out=target)
        return probability[:, :samples]

    def _by_points(self, channels: NDArray[np.float32], origin: int, wanted: tuple[float, float]) -> NDArray:
        """For a network that classifies one sample of each window. Windows beyond the ends see mirrored data."""
        samples, centre, stride = channels.shape[1], int(self._model.pred_sample), POINT_STRIDE_SAMPLES
        padded = np.pad(channels, ((0, 0), (centre, self._length - centre)), "reflect")
        points = np.arange(-origin % stride, samples, stride)
        points = points[(points > wanted[0] - 2 * stride) & (points < wanted[1] + 2 * stride)]
        batches = [self._predict(padded, points[at : at + self._batch]) for at in range(0, len(points), self._batch)]
        return np.array([np.interp(np.arange(samples), points, row) for row in np.concatenate(batches).T], np.float32)

    def _predict(self, channels: NDArray[np.float32], starts: NDArray[np.intp]) -> NDArray[np.float32]:
        """(windows, samples, rows), or (windows, rows) from a point model."""
        windows = sliding_window_view(channels, self._length, axis=1).transpose(1, 0, 2)[starts].astype(float)
        windows -= windows.mean(axis=2, keepdims=True)
        # The models add 1e-10 to their divisors, which is not small beside ground motion in m/s.
        peak = np.abs(windows).max(axis=(1, 2), keepdims=True)
        windows /= np.where(peak > 0, peak, 1.0)
        probability = np.nan_to_num(self._forward(np.ascontiguousarray(windows, np.float32))[..., self._labels])
        probability[peak.ravel() == 0] = 0
        return probability


def _load(settings: FeatureSettings, device: str) -> tuple[Any, Forward, str]:
    """The model, the function that runs it, and the device that it runs on. Only SeisBench's models import torch."""
    files, kernels = weights_files(settings), cpu_backend().name
    device = picker_device(device)
    if settings.kind == "phasenet" and files and kernels != "reference" and device == "cpu":
        phasenet = read_phasenet(*files, kernels)
        if phasenet:
            USED.add(kernels)
            return phasenet, phasenet, "cpu"
    model = load_model(settings)
    USED.add(f"torch on {device}")
    return model, TorchModel(model, device), device


def resample_keeping_peaks(values: NDArray[np.float32], first: float, step: float, count: int) -> NDArray[np.float32]:
    """``values`` at ``first + step * arange(count)``, with each local maximum's height given to the nearest output."""
    position = first + step * np.arange(count)
    below = np.clip(position.astype(np.intp), 0, len(values) - 2)
    share = np.clip(position - below, 0, 1).astype(np.float32)
    resampled = values[below] * (1 - share) + values[below + 1] * share
    peaks = np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])) + 1
    # Ties go to the later sample, wherever the output starts.
    nearest = np.floor((peaks - first) / step + 0.5 + 1e-3).astype(np.intp)
    inside = (nearest >= 0) & (nearest < count)
    np.maximum.at(resampled, nearest[inside], values[peaks[inside]])
    return resampled
