"""What to tell the user about a velocity model."""

import logging
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from quakesieve.traveltimes.models import GridModel, VelocityModel
from quakesieve.traveltimes.rock import DEEP_KM, impossible_speeds

if TYPE_CHECKING:
    from quakesieve.location.velocity_inversion import Inversion

FAR_OFF = 0.07
"""A model whose speeds are off by this share is so by twice what an inversion can be."""


def describe_change(fit: "Inversion") -> str:
    faster, ratio = ("higher" if change > 0 else "lower" for change in (fit.vp_change, fit.ratio_change))
    return (
        f"the picks ask for a Vp that is {abs(fit.vp_change):.0%} {faster}, and a Vp/Vs that is "
        f"{abs(fit.ratio_change):.0%} {ratio}, which lowers their residuals by {fit.improvement:.0%}"
    )


def warn_if_impossible(model: VelocityModel, stations: pd.DataFrame) -> None:
    rock, ground_km = model.without_water(), -float(stations["elevation_m"].min()) / 1e3
    rock = rock.mean_profile() if isinstance(rock, GridModel) else rock
    depth_km = np.append(rock.depth_km, ground_km + DEEP_KM)
    speeds_km_s = np.vstack([np.c_[rock.vp_km_s, rock.vs_km_s], rock.speeds_km_s(depth_km[-1])])
    faults = impossible_speeds(depth_km, speeds_km_s[:, 0], speeds_km_s[:, 1], ground_km)
    for fault, where in faults.items():
        if where.any():
            logging.getLogger(__name__).warning(
                "At a depth of %g km, the velocity model has %s. Check its columns and units, or leave it out and let "
                "quakesieve fit one.",
                depth_km[where.argmax()],
                fault,
            )
