"""The level from which hypoDD's files count depths and elevations, since it takes negative ones for 0."""

import math

import pandas as pd


def datum_m(depths_km: pd.Series, elevations_m: pd.Series) -> int:
    """Above sea level: as near to it as can be, with no event above and, if that allows, no station below."""
    highest_event_m = math.ceil(-1e3 * depths_km.min()) if len(depths_km) else -math.inf
    return int(max(min(0, math.floor(elevations_m.min())), highest_event_m))


def explanation(height_m: int, elevations_m: pd.Series) -> str:
    lines = ["Depths and elevations in these files count from sea level."]
    if height_m:
        lines = [
            "hypoDD takes a negative depth or elevation for 0. So depths and elevations in these files count from a",
            f"datum {abs(height_m)} m {'above' if height_m > 0 else 'below'} sea level.",
            f"Add {height_m / 1e3:g} km to the depths of your velocity model's layers.",
            f"Add {-height_m / 1e3:g} km to hypoDD's depths to have them below sea level again.",
        ]
    if below := int((elevations_m.round() < height_m).sum()):
        lines.append(f"{below} stations lie below the highest event, and so below the datum. hypoDD keeps their")
        lines.append("negative elevations only with IMOD=5, and otherwise raises them to the datum.")
    return "\n".join([*lines, f"datum_m = {height_m}", ""])
