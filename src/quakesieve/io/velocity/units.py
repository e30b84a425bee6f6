"""The units of a velocity model, and S speeds where it has none."""

import logging
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from quakesieve.constants import DEEPEST_EVENT_KM
from quakesieve.errors import InputError
from quakesieve.io.tables.delimited import METRES

logger = logging.getLogger(__name__)

Array = NDArray[np.float64]

DEFAULT_VP_VS = 1.73
FASTEST_KM_S = 15.0


def speeds_km_s(values: Array, unit: str, path: Path) -> tuple[Array, bool]:
    """Speeds in km/s, and whether they were given per metre. No rock's speed is plausible in both units."""
    unit = unit or ("m" if np.nanmax(values) > FASTEST_KM_S else "km")
    speeds = values * METRES[unit] / 1000 if unit != "km" else values
    if not (fastest := np.nanmax(speeds)) <= FASTEST_KM_S or 0 < fastest < 0.02:
        raise InputError(f"{path}: speeds reach {np.nanmax(values):g} {unit}/s, which no rock has. Check the unit.")
    return speeds, unit == "m"


def depths_km(values: Array, unit: str, speeds_in_m_s: bool, fastest_km_s: float, path: Path) -> Array:
    deepest = np.abs(values).max()
    if not unit and deepest > DEEPEST_EVENT_KM and fastest_km_s < 10:
        unit = "m"
    if not unit and speeds_in_m_s and deepest > 0:
        raise InputError(
            f"{path}: speeds are in m/s, and depths down to {deepest:g} could be metres or kilometres. "
            "Head the column depth_m or depth_km."
        )
    return values if unit in ("", "km") else values * METRES[unit] / 1000


def s_from_p(vp: Array, vp_vs: float | None, path: Path) -> Array:
    if vp_vs is None:
        logger.warning("%s gives no S speeds; Vp/Vs = %g is used. Add vs_km_s or vp_vs to it.", path, DEFAULT_VP_VS)
    return vp / (vp_vs or DEFAULT_VP_VS)
