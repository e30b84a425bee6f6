"""The map, with a section along each of its sides."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from quakesieve.constants import EARTH_RADIUS_KM
from quakesieve.report.figure_style import MOST_VECTOR_POINTS, STYLE, TWO_COLUMNS_INCHES, FigureData
from quakesieve.report.geography import near_longitude
from quakesieve.report.thinning import thinned

_KM_A_DEGREE = np.radians(EARTH_RADIUS_KM)
_MOST_DRAWN = 200_000
"""More than this change no pixel of a page."""
_OUTLINES = {"coast": ("#5b8db8", "-"), "countries": ("0.4", "--"), "states": ("0.65", ":")}
_STATION = {"marker": "^", "ls": "", "color": "0.2", "ms": 5, "mec": "white", "mew": 0.4}


@rc_context(STYLE)
def map_figure(run: FigureData) -> Figure:
    figure = Figure((TWO_COLUMNS_INCHES, TWO_COLUMNS_INCHES))
    # Fixed places keep the map square, and so at one scale in both directions.
    above = figure.add_axes((0.11, 0.31, 0.65, 0.65))
    beside = figure.add_axes((0.78, 0.31, 0.20, 0.65), sharey=above)
    below = figure.add_axes((0.11, 0.07, 0.65, 0.22), sharex=above)
    events = run.events.dropna(subset=["latitude", "depth_km"]).sort_values("magnitude", ascending=False)
    above.set_title(f"{len(events):,} located event{'s' * (len(events) != 1)}")
    events, stations = events.iloc[thinned(len(events), _MOST_DRAWN)[0][::-1]], run.stations

    depths_km = np.quantile(events["depth_km"], [0.01, 0.99]) if len(events) else np.array([0, 10])
    depths_km = depths_km if np.ptp(depths_km) else depths_km + np.array([-1, 1])
    colours, diameter = ScalarMappable(Normalize(*depths_km), "viridis_r"), _diameters(events["magnitude"])
    dense = len(events) > MOST_VECTOR_POINTS
    dots = {"s": diameter(events["magnitude"]) ** 2, "c": colours.to_rgba(events["depth_km"]), "rasterized": dense}
    for axes, x, y in (
        (above, "longitude", "latitude"),
        (beside, "depth_km", "latitude"),
        (below, "longitude", "depth_km"),
    ):
        axes.scatter(events[x], events[y], ec="0.2", lw=0 if dense else 0.2, **dots)
        axes.plot(stations[x], stations[y], **_STATION)  # type: ignore[arg-type]
    _frame(above, pd.concat([events, stations]))
    for kind, points in run.outlines.items():
        above.plot(*points.T, color=_OUTLINES[kind][0], ls=_OUTLINES[kind][1], lw=0.6, zorder=0)
    above.tick_params(labelbottom=False)
    beside.tick_params(labelleft=False)
    beside.set(xlabel="Depth (km)")
    below.set(ylabel="Depth (km)", ylim=below.get_ylim()[::-1])

    if len(events):
        figure.colorbar(
            colours, figure.add_axes((0.80, 0.07, 0.16, 0.012)), orientation="horizontal", label="Depth (km)"
        )
    sizes = events["magnitude"].dropna()
    ticks = np.arange(round(sizes.min()), round(sizes.max()) + 1) if len(sizes) else np.zeros(0)
    ticks = ticks[:: -(len(ticks) // 5 + 1)][::-1]
    keys = [
        Line2D([], [], marker="o", ls="", ms=diameter(size), mfc="w", mec="0.2", label=f"M {size:g}") for size in ticks
    ]
    keys.append(Line2D([], [], label="Station", **_STATION))  # type: ignore[arg-type]
    figure.legend(handles=keys, loc="center", bbox_to_anchor=(0.88, 0.17), frameon=False, labelspacing=0.8)
    return figure


def _diameters(magnitudes: pd.Series) -> Callable:
    """In points. Most events are small dots, however many there are, and the largest stand out."""
    small, large = np.nan_to_num(magnitudes.quantile([0.05, 0.9]))
    least = 1.0 if len(magnitudes) > MOST_VECTOR_POINTS else 2.5
    return lambda size: least + 2.2 * np.clip(np.nan_to_num((size - small) / max(1.5, large - small)), 0, 4.5)


def _frame(axes: Axes, places: pd.DataFrame) -> None:
    """Equal spans in km about all the places, ticks in degrees, and a scale bar."""
    low, high = (places[["longitude", "latitude"]].agg(end).to_numpy(float) for end in ("min", "max"))
    middle = (low + high) / 2
    km_a_degree = _KM_A_DEGREE * np.array([np.cos(np.radians(middle[1])), 1])
    half_km = 0.58 * ((high - low) * km_a_degree).max() or 1.0
    limits = middle + np.outer([-1, 1], half_km / km_a_degree)
    axes.set(xlim=limits[:, 0], ylim=limits[:, 1])
    for axis, letters in ((axes.xaxis, "EW"), (axes.yaxis, "NS")):
        axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(partial(_degrees, letters=letters))
    power = 10 ** np.floor(np.log10(half_km / 2))
    bar_km = max(step * power for step in (1, 2, 5) if step * power <= half_km / 2)
    length = bar_km / (2 * half_km)
    axes.plot([0.03, 0.03 + length], [0.02, 0.02], "k", lw=2, solid_capstyle="butt", transform=axes.transAxes)
    axes.text(0.03 + length / 2, 0.03, f"{bar_km:g} km", ha="center", va="bottom", transform=axes.transAxes)


def _degrees(value: float, _position: int, letters: str) -> str:
    value = round(near_longitude(value, 0), 6)
    return f"{abs(value):.9g}°{'' if abs(value) in (0, 180) else letters[int(value < 0)]}"
