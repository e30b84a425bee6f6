"""A chunk's FAST fingerprints: a folder with a Zarr store for each station."""

from pathlib import Path

import xarray as xr

from quakesieve.detectors.fast.fingerprints import Fingerprints
from quakesieve.detectors.fast.scales import Scales
from quakesieve.io.stores.zarr_arrays import read_dataset, write_dataset

_KIND = "fingerprints"


def write_fingerprints(folder: Path, station: int, station_id: str, prints: Fingerprints, scales: Scales) -> None:
    variables = {name: ("window", getattr(prints, name), {"units": "lags"}) for name in ("start", "loudest", "onset")}
    bits = {"bits": (("window", "component", "word"), prints.bits, {"units": "1"})}
    attributes = {"station": station_id, "lag_s": scales.lag_s, "window_s": scales.window_s}
    write_dataset(folder / f"{station}.zarr", _KIND, xr.Dataset(variables | bits, attrs=attributes))


def read_fingerprints(folder: Path, station: int) -> Fingerprints:
    dataset = read_dataset(folder / f"{station}.zarr", _KIND)
    return Fingerprints._make(dataset[name].to_numpy() for name in Fingerprints._fields)
