"""Zarr, as the stores use it: on the host, and on no more threads than the job has."""

import os
import sys
from importlib import import_module
from typing import Any


def import_zarr() -> Any:
    """Zarr imports CuPy if it can, which takes longer than Zarr itself and is of no use to the stores."""
    if "zarr" in sys.modules or "cupy" in sys.modules:
        return import_module("zarr")
    sys.modules["cupy"] = None  # type: ignore[assignment]
    try:
        return import_module("zarr")
    finally:
        del sys.modules["cupy"]


def limit_zarr_threads(threads: int) -> None:
    """Does not import Zarr, which some jobs never need."""
    os.environ["ZARR_THREADING__MAX_WORKERS"] = str(threads)
    if "zarr" in sys.modules:
        import_zarr().config.set({"threading.max_workers": threads})
