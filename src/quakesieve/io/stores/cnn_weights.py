"""The CNN's weights as a NumPy archive: plain arrays and one JSON text, so that loading runs no code."""

import io
import json
import zipfile
from dataclasses import asdict
from pathlib import Path

import numpy as np

from quakesieve.detectors.cnn.scales import Scales
from quakesieve.detectors.cnn.weights import SHAPES, Weights
from quakesieve.errors import InputError
from quakesieve.io.atomic import atomic

FORMAT = 1
_DESCRIPTION = "description.json"


def write_weights(path: Path, weights: Weights) -> None:
    """The same weights give the same bytes."""
    description = {"format": FORMAT, "scales": asdict(weights.scales), "training": weights.training}
    with atomic(path) as partial, zipfile.ZipFile(partial, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_DESCRIPTION), json.dumps(description, indent=2))
        for name, values in weights.tensors.items():
            buffer = io.BytesIO()
            np.save(buffer, np.ascontiguousarray(values), allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), buffer.getvalue())


def read_weights(path: Path) -> Weights:
    try:
        with zipfile.ZipFile(path) as archive:
            description = json.loads(archive.read(_DESCRIPTION))
            if description["format"] != FORMAT:
                raise ValueError(f"its format is {description['format']}, and this version reads {FORMAT}")
            tensors = {
                name: np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False).astype(np.float32)
                for name in SHAPES
            }
        (low_hz, high_hz), rate_hz, hop = (description["scales"][key] for key in ("band_hz", "rate_hz", "hop"))
        if not (0 < low_hz < high_hz < rate_hz / 2 < np.inf and 2 <= hop < np.inf):
            raise ValueError("its band, rate and window do not fit together")
        if any(tensors[name].shape != shape or not np.isfinite(tensors[name]).all() for name, shape in SHAPES.items()):
            raise ValueError("its arrays do not fit the network")
        return Weights(tensors, Scales((low_hz, high_hz), rate_hz, int(hop)), description["training"])
    except (zipfile.BadZipFile, EOFError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"cnn.weights: {path} cannot be used ({error}); make it with quakesieve train") from None
