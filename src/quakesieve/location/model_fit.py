"""What to tell the user about a velocity model."""

import logging
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from quakesieve.traveltimes.models import GridModel, VelocityModel

if TYPE_CHECKING:
    from quakesieve.location.velocity_inversion import Inversion

FAR_OFF = 0.07
"""A model whose speeds are off by this share is so by twice what an inversion can be."""
_LEAST_VP_VS = (4 / 3) ** 0.5
"""Below this, the bulk modulus would be negative."""
_FASTEST_KM_S = ((20.0, 8.6), (200.0, 9.5))
"""Down to each depth in km: a little over the Vp of the fastest rock found there."""
_SLOWEST_DEEP_KM_S, _DEEP_KM = 2.0, 3.0
"""Even the softest sediment is faster than this under the weight of so many km."""


def describe_change(fit: "Inversion") -> str:
    faster, ratio = ("higher" if change > 0 else "lower" for change in (fit.vp_change, fit.ratio_change))
    return (
        f"the picks ask for a Vp that is {abs(fit.vp_change):.0%} {faster}, and a Vp/Vs that is "
        f"{abs(fit.ratio_change):.0%} {ratio}, which lowers their residuals by {fit.improvement:.0%}"
    )


def warn_if_impossible(model: VelocityModel, stations: pd.DataFrame) -> None:
    rock, ground_km = model.without_water(), -float(stations["elevation_m"].min()) / 1e3
    rock = rock.mean_profile() if isinstance(rock, GridModel) else rock
    depth_km, vp_km_s = np.append(rock.depth_km, ground_km + _DEEP_KM), rock.vp_km_s
    vp_km_s = np.append(vp_km_s, rock.speeds_km_s(depth_km[-1])[0])
    faults = {
        "a Vp/Vs under 1.15, which no solid has": np.append(rock.vp_km_s / rock.vs_km_s < _LEAST_VP_VS, False),
        "a Vp above that of any rock there": np.any(
            [(depth_km <= km) & (vp_km_s > most) for km, most in _FASTEST_KM_S], 0
        ),
        "a Vp below that of any rock there": (depth_km >= ground_km + _DEEP_KM) & (vp_km_s < _SLOWEST_DEEP_KM_S),
    }
    for fault, where in faults.items():
        if where.any():
            logging.getLogger(__name__).warning(
                "At a depth of %g km, the velocity model has %s. Check its columns and units, or leave it out and let "
                "quakesieve fit one.",
                depth_km[where.argmax()],
                fault,
            )
