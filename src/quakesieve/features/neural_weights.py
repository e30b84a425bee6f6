"""Finding, fetching and loading SeisBench models. Importing this module imports neither torch nor SeisBench."""

import json
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partialmethod
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from quakesieve.config.features import FeatureSettings
from quakesieve.errors import InputError

MODEL_CLASSES = {"phasenet": "PhaseNet", "eqtransformer": "EQTransformer", "gpd": "GPD"}
COMPONENT_ROWS = {"Z": 0, "3": 0, "N": 1, "1": 1, "E": 2, "2": 2}
FETCHED_STEM = "weights"
_PHASENET_FILTERS = 8
"""In its first layer, as published."""
_SUFFIXES = (".json", ".pt")
_UNUSED_BY_PICKERS = ("obspy.signal.trigger", "obspy.signal.filter", "obspy.taup")


def weights_files(settings: FeatureSettings) -> tuple[Path, Path] | None:
    """The .json and .pt files that ``settings.weights`` stands for, or None if it is a SeisBench name."""
    stem = os.path.expanduser(re.sub(r"\.(pt|json)$", "", settings.weights))
    description, tensors = (Path(stem + suffix) for suffix in _SUFFIXES)
    if re.fullmatch(r"[\w-]+", settings.weights) and not description.is_file():
        return None
    return description, tensors


def saved_arguments(settings: FeatureSettings) -> dict[str, Any]:
    """The constructor arguments saved beside the weights; empty for a name or an unreadable file."""
    files = weights_files(settings)
    try:
        return dict(json.loads(files[0].read_bytes())["model_args"]) if files else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def require_ground_motion(weights: str, component_order: Iterable[str]) -> None:
    if others := [str(component) for component in component_order if component not in COMPONENT_ROWS]:
        what = "a hydrophone (H)" if others == ["H"] else f"the components {', '.join(others)}"
        raise InputError(
            f"features.weights: {weights} needs {what}, but quakesieve reads only the three components of ground "
            "motion. Choose weights that were trained on those alone, such as original or instance."
        )


def fetch_weights(settings: FeatureSettings, target_folder: str | Path) -> Path:
    """Save the model as weights.json and weights.pt in ``target_folder``, and return their path without the suffix.

    Named weights come from SeisBench's cache, or are downloaded into it.
    """
    model = load_model(settings)
    require_ground_motion(settings.weights, model.component_order)
    stem = Path(target_folder) / FETCHED_STEM
    stem.parent.mkdir(parents=True, exist_ok=True)
    model.save(stem, weights_docstring=model.weights_docstring or "")
    # SeisBench's save() leaves out some of the arguments that the model was built with.
    description = json.loads((path := stem.with_suffix(".json")).read_bytes())
    description["model_args"] = model._weights_metadata.get("model_args", {}) | description["model_args"]
    path.write_text(json.dumps(description, indent=4), encoding="utf-8")
    return stem


def load_model(settings: FeatureSettings) -> Any:
    """The SeisBench model, on the CPU and in evaluation mode. Loading a file runs no code from it."""
    if settings.kind not in MODEL_CLASSES:
        raise InputError(f"features.kind is {settings.kind}; the neural networks are {', '.join(MODEL_CLASSES)}.")
    files = weights_files(settings)
    if files is None:
        return _named(settings).eval()
    for file in files:
        if not file.is_file():
            raise InputError(
                f"features.weights: {file} does not exist. Give the path that a .json and a .pt file share, "
                "without the suffix, or a SeisBench name such as original."
            )
    model_class = _model_class(settings.kind, use_cache=False)
    try:
        if settings.kind == "phasenet":
            model_class = _as_wide_as(model_class, files[1])
        return model_class.load(str(files[0]).removesuffix(".json"), weights_only=True, map_location="cpu").eval()
    except pickle.UnpicklingError as error:
        raise InputError(
            f"features.weights: {files[1]} is damaged or holds more than tensors. Save it with SeisBench's save()."
        ) from error
    except Exception as error:  # A model of another kind fails in whichever way its arguments happen to.
        raise InputError(
            f"features.weights: {files[1]} cannot be loaded as {settings.kind} ({_first_line(error)}). "
            "Set features.kind to the network that these weights belong to."
        ) from error


def _as_wide_as(phasenet: Any, tensors: Path) -> Any:
    """SeisBench saves a widened PhaseNet, such as jma_wc, without its width. Its tensors show that."""
    first = import_module("torch").load(tensors, weights_only=True, map_location="cpu")["inc.weight"]
    if (factor := len(first) // _PHASENET_FILTERS) == 1:
        return phasenet
    return type(phasenet.__name__, (phasenet,), {"__init__": partialmethod(phasenet.__init__, filter_factor=factor)})


def _named(settings: FeatureSettings) -> Any:
    model_class = _model_class(settings.kind, use_cache=True)
    try:
        return model_class.from_pretrained(settings.weights)
    except Exception as error:  # Network, HTTP and cache errors share no base class.
        raise InputError(
            f"The {settings.kind} weights named {settings.weights!r} could not be fetched ({_first_line(error)}). "
            "Check the name and the connection, or set features.weights to the path of saved weights."
        ) from error


def _first_line(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error).partition(chr(10))[0][:200]}"


def _model_class(kind: str, *, use_cache: bool) -> Any:
    try:
        with ExitStack() as stack:
            if not use_cache and "seisbench" not in sys.modules:
                stack.enter_context(_throwaway_cache())
            for name in _UNUSED_BY_PICKERS:
                if name not in sys.modules:
                    stack.enter_context(_deferred(name))
            return getattr(import_module("seisbench.models"), MODEL_CLASSES[kind])
    except ImportError as error:
        raise InputError(
            f"features.kind {kind} needs the ml extra ({error}). Install it with: pip install 'quakesieve[ml]'"
        ) from error


@contextmanager
def _throwaway_cache() -> Iterator[None]:
    """SeisBench makes its cache folder on import, and a compute node's home may be read-only."""
    variable = "SEISBENCH_CACHE_ROOT"
    chosen = os.environ.get(variable)
    with tempfile.TemporaryDirectory() as folder:
        os.environ[variable] = folder
        try:
            yield
        finally:
            if chosen is None:
                del os.environ[variable]
            else:
                os.environ[variable] = chosen
    # Whoever asks for weights by name later in this process should meet the usual cache.
    seisbench, root = sys.modules["seisbench"], Path(chosen or os.path.expanduser("~/.seisbench"))
    for name, value in list(vars(seisbench).items()):
        if isinstance(value, Path) and value.is_relative_to(folder):
            setattr(seisbench, name, root / value.relative_to(folder))


@contextmanager
def _deferred(name: str) -> Iterator[None]:
    """SeisBench imports parts of ObsPy that we never call. They load Matplotlib, which takes a second and writes in
    the home folder, so SeisBench is handed functions that import the real module when first called."""

    class Deferred(ModuleType):
        def __getattr__(self, function: str) -> Any:
            if function.startswith("__"):
                raise AttributeError(function)
            return lambda *args, **keywords: getattr(import_module(name), function)(*args, **keywords)

    sys.modules[name] = Deferred(name)
    try:
        yield
    finally:
        del sys.modules[name]
