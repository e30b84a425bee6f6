"""Training the ``cnn`` detector on a project's archive and a catalog."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from quakesieve.api.training_examples import project_examples
from quakesieve.config.features import FeatureSettings
from quakesieve.config.loading import CONFIG_NAME, load_settings
from quakesieve.dates import parse_time
from quakesieve.detectors.cnn.scales import Scales
from quakesieve.detectors.cnn.weights import Weights, require_torch
from quakesieve.errors import InputError
from quakesieve.features.neural_weights import fetch_weights
from quakesieve.io.atomic import write_text
from quakesieve.io.stores.cnn_weights import write_weights
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.project.layout import Layout

_PROGRESS_LINES = 10


class Trained(NamedTuple):
    weights: Weights
    advice: list[str]
    """What has been done to the config, and what is left for the user to do."""


def train_project(
    folder: Path,
    catalog: Path | None,
    validate_from: str | None,
    path: Path,
    threads: int,
    on_progress: Callable[[str], None],
) -> Trained:
    """Save the weights as ``path``, and name them in the config if it names none."""
    settings, layout = load_settings(folder / CONFIG_NAME), Layout(folder)
    require_torch()
    scales = Scales.of(settings.cnn, settings.waveforms.band_hz)
    try:
        split_s = None if validate_from is None else parse_time(validate_from)
    except InputError as error:
        raise InputError(f"--validate-from: {error}") from None
    own = layout.catalog if layout.catalog.is_file() else None
    if not (catalog := catalog or settings.inputs.reference_catalog or settings.templates.catalog or own):
        raise InputError("training needs known events; give --catalog FILE, or first run with another detector")
    if path.is_dir():
        raise InputError(f"{path} is a folder; give --output the name of a file, such as {path / 'cnn.npz'}")
    path.parent.mkdir(parents=True, exist_ok=True)
    from quakesieve.detectors.cnn import training

    events, steps, losses = read_catalog(catalog), settings.cnn.steps, []
    on_progress(f"Cutting windows of {scales.window_s:.3g} s at the events of {catalog}")
    examples = project_examples(settings, layout, events, scales, threads)

    def progress(step: int, loss: float) -> None:
        losses.append(loss)
        if step % -(-steps // _PROGRESS_LINES) == 0:
            on_progress(f"step {step} of {steps}: cross-entropy {sum(losses) / len(losses):.3f}")
            losses.clear()

    weights = training.train(examples, scales, settings.cnn, split_s, progress)
    write_weights(path, weights)
    written, advice = path.name if path.parent.resolve() == folder.resolve() else str(path.resolve()), []
    if settings.cnn.weights is None and fill_in_weights(folder / CONFIG_NAME, written):
        advice.append(f"cnn.weights in {folder / CONFIG_NAME} now names them.")
    elif settings.cnn.weights is None or settings.cnn.weights.resolve() != path.resolve():
        advice.append(f"To use them, set cnn.weights to {written}")
    if settings.cnn.picker == "gpd" and settings.cnn.picker_weights is None:
        advice.append(_fetch_picker(folder))
    if "cnn" not in settings.detectors:
        advice.append("To search with them, add cnn to detectors.")
    return Trained(weights, advice)


def _fetch_picker(folder: Path) -> str:
    try:
        stem = fetch_weights(FeatureSettings(kind="gpd"), folder / "gpd").relative_to(folder)
    except InputError as error:
        return f"GPD's weights could not be fetched, so set cnn.picker_weights yourself. {error}"
    named = fill_in_weights(folder / CONFIG_NAME, str(stem), "picker_weights")
    return "cnn.picker_weights now names GPD's weights." if named else f"Set cnn.picker_weights to {stem}"


def fill_in_weights(config: Path, value: str, setting: str = "weights") -> bool:
    """Replace the null of a key of ``cnn``, and keep every other character. False if the file has no such line."""
    try:
        text = config.read_bytes().decode()
        node: Any = yaml.compose(text, yaml.SafeLoader)
        for name in ("cnn", setting):
            node = next(child for key, child in node.value if key.value == name)
        head, tail = text[: node.start_mark.index], text[node.end_mark.index :]
        write_text(config.resolve(), head + " " * head.endswith(":") + json.dumps(value, ensure_ascii=False) + tail)
    except (StopIteration, ValueError, OSError):
        return False
    return True
