"""What planning needs to know of each detector. Its job is the module of the same name in ``stages.detect``."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from quakesieve.config.settings import Settings
from quakesieve.detectors.fast.scales import Scales
from quakesieve.detectors.wceds.scales import windows_s
from quakesieve.project.cnn_inputs import cnn_files, cnn_margin_s
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan


def _features(layout: Layout, plan: Plan, chunk: str) -> list[Path]:
    return [layout.features(chunk)]


def stored_waveforms(layout: Layout, plan: Plan, chunk: str) -> list[Path]:
    """The chunk's filtered waveforms, unless each stage makes them afresh."""
    return [layout.waveforms(chunk)] if plan.settings.compute.keep_waveforms else []


@dataclass(frozen=True)
class Detector:
    margin_s: Callable[[Settings, float], float]
    """How much of its neighbours a chunk needs, given the longest travel time."""
    sections: tuple[str, ...]
    """The sections of the settings that it reads."""
    algorithm: int
    """Raise this with any change to its results, so that existing projects run it again."""
    inputs: Callable[[Layout, Plan, str], list[Path]] = _features
    """The stores it reads for a chunk, besides the travel times."""
    files: Callable[[Settings], list[Path]] = lambda settings: []
    """The user's files that it reads, which count by their content. Raises ``InputError`` if it cannot run."""


def _backprojection_margin_s(settings: Settings, max_travel_time_s: float) -> float:
    return 2 * max_travel_time_s + 2 * settings.features.long_window_s


def _coincidence_margin_s(settings: Settings, max_travel_time_s: float) -> float:
    return 2 * max(max_travel_time_s, settings.coincidence.window_s or 0) + 2 * settings.features.long_window_s


def _association_margin_s(settings: Settings, max_travel_time_s: float) -> float:
    """The Norm picker's slice is eight long windows."""
    return 2 * max_travel_time_s + (9 if settings.association.picker == "norm" else 2) * settings.features.long_window_s


def _association_inputs(layout: Layout, plan: Plan, chunk: str) -> list[Path]:
    return (stored_waveforms if plan.settings.association.picker == "norm" else _features)(layout, plan, chunk)


def _wceds_margin_s(settings: Settings, max_travel_time_s: float) -> float:
    short_s, long_s, boxcar_s = windows_s(settings)
    return 2 * max_travel_time_s + short_s + long_s + 5 * boxcar_s


def _wceds_inputs(layout: Layout, plan: Plan, chunk: str) -> list[Path]:
    return stored_waveforms(layout, plan, chunk) + ([layout.wceds_image] if plan.settings.wceds.image_catalog else [])


def fast_scales(settings: Settings) -> Scales:
    return Scales.of(settings.fast, settings.waveforms.band_hz)


def within_horizon(plan: Plan, chunk: str) -> dict[str, tuple[float, float]]:
    """The chunks that ``chunk`` is compared with, itself among them, and their own spans."""
    names, horizon_s = list(plan.chunks), fast_scales(plan.settings).horizon_s
    at, reach = names.index(chunk), int(-(-horizon_s // plan.settings.period.chunk_s))
    spans = {name: plan.chunks[name].own_s for name in names[max(at - reach, 0) : at + reach + 1]}
    return {name: own_s for name, own_s in spans.items() if own_s}


def _fast_margin_s(settings: Settings, max_travel_time_s: float) -> float:
    return max(max_travel_time_s, settings.fast.moveout_s or 0) + 4 * fast_scales(settings).window_s


def _fast_inputs(layout: Layout, plan: Plan, chunk: str) -> list[Path]:
    return [layout.fingerprints(name) for name in within_horizon(plan, chunk)]


DETECTORS = {
    "backprojection": Detector(_backprojection_margin_s, ("backprojection", "features", "location"), algorithm=3),
    "coincidence": Detector(_coincidence_margin_s, ("coincidence", "features"), algorithm=1),
    "association": Detector(
        _association_margin_s,
        ("association", "waveforms", "features", "location"),
        algorithm=2,
        inputs=_association_inputs,
    ),
    "wceds": Detector(
        _wceds_margin_s, ("wceds", "waveforms", "features", "location"), algorithm=3, inputs=_wceds_inputs
    ),
    "fast": Detector(_fast_margin_s, ("fast",), algorithm=3, inputs=_fast_inputs),
    "cnn": Detector(cnn_margin_s, ("cnn", "features"), algorithm=2, inputs=lambda *_: [], files=cnn_files),
}


def reads_features(layout: Layout, plan: Plan, detector: str) -> bool:
    """The answer is the same for every chunk."""
    chunk = next(iter(plan.chunks))
    return layout.features(chunk) in DETECTORS[detector].inputs(layout, plan, chunk)


def stored_features(layout: Layout, plan: Plan, chunk: str) -> list[Path]:
    """The chunk's features, if a detector needs them or a neural network makes them. Classic ones that no detector
    needs are not worth storing: they are computed from the waveforms if some detection has no picks."""
    names = plan.settings.detectors
    wanted = any(plan.settings.neural or reads_features(layout, plan, name) for name in names)
    return [layout.features(chunk)] if wanted else []
