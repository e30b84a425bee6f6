"""Points on a slab or a fault."""

from pathlib import Path

import numpy as np

from quakesieve.io.stations.station_lists import PLACE_ALIASES
from quakesieve.io.tables.delimited import METRES, find_table, missing_header
from quakesieve.location.surface import SurfacePrior
from quakesieve.text import read_text

_ALIASES = {"latitude": PLACE_ALIASES["latitude"], "longitude": PLACE_ALIASES["longitude"], "depth": "depth dep z"}
_AIRBORNE_KM = -9.0


def read_surface(path: Path | None, sigma_km: float) -> SurfacePrior | None:
    """Slab models count depth as negative; a surface that would lie above every mountain is turned over."""
    if path is None:
        return None
    text = read_text(path)
    table = find_table(text, path, _ALIASES, [["latitude"], ["longitude"], ["depth"]])
    if table is None:
        raise missing_header(text, path, "latitude,longitude,depth_km")
    depth_km = table.numbers("depth", required=False) * METRES[table.units["depth"] or "km"] / 1000
    if (depth_km < _AIRBORNE_KM).any() and not (depth_km > 0).any():
        depth_km = np.negative(depth_km)
    return SurfacePrior(*table.coordinates(), depth_km, sigma_km)
