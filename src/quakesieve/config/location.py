"""Settings for locating events from picks."""

from pathlib import Path
from typing import Literal

from pydantic import NonNegativeFloat, PositiveFloat

from quakesieve.config.section import Section


class LocationSettings(Section):
    """Locating events from their picks."""

    pick_error_s: PositiveFloat = 0.06
    """Standard error of a good P pick that states none of its own. An S pick gets 1.5 times as much."""
    model_error: NonNegativeFloat = 0.02
    """Standard error of a predicted travel time, as a fraction of it."""
    method: Literal["picks", "beam"] = "picks"
    """Whether a run locates events from their picks, or from the stack of the features alone."""
    surface: Path | None = None
    """A table of latitude, longitude and depth_km on a slab or a fault, about which events are expected to lie."""
    surface_sigma_km: PositiveFloat = 15.0
    """Standard deviation of depth about that surface."""
    max_error_km: PositiveFloat | None = None
    """A run leaves out detected events whose 68% ellipsoid has a longer semi-major axis, or that have no position."""
