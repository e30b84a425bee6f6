"""The main figures, for papers."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from quakesieve.report.colours import DETECTED, MARK, MATCHED
from quakesieve.report.figure_style import MOST_VECTOR_POINTS, ONE_COLUMN_INCHES, STYLE, TWO_COLUMNS_INCHES, FigureData
from quakesieve.report.map_figure import map_figure
from quakesieve.tables.events import MATCHED_FILTER

_CURVE_POINTS = 2000


@rc_context(STYLE)
def time_figure(run: FigureData) -> Figure:
    figure = Figure((TWO_COLUMNS_INCHES, 4.2), layout="constrained")
    sizes, counts = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    events = run.events.sort_values("time")
    times = (events["time"].to_numpy() * 1e3).astype("datetime64[ms]")
    matched = (events["detector"] == MATCHED_FILTER).to_numpy()
    dense = len(events) > MOST_VECTOR_POINTS
    for shown, label, colour in ((matched, "Added by matching", MATCHED), (~matched, "Detected", DETECTED)):
        if shown.any():
            dots = {"color": colour, "ms": 1 if dense else 3, "mew": 0, "rasterized": dense}
            sizes.plot(times[shown], events["magnitude"][shown], "o", label=label, **dots)
    for counted, label, colour, style in ((times, "All", "0.1", "-"), (times[~matched], "Detected", DETECTED, "--")):
        rows = np.unique(np.linspace(0, len(counted) - 1, min(len(counted), _CURVE_POINTS)).astype(int))
        counts.step(
            counted[rows], rows + 1, style, color=colour, where="post", label=label, marker="." * (len(rows) == 1)
        )
    if len(events):
        for axes in (sizes, counts):
            size = 4 if dense and axes is sizes else 1
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, frameon=False, markerscale=size)
        if times[0] == times[-1]:
            counts.set_xlim(times[0] - np.timedelta64(1, "h"), times[0] + np.timedelta64(1, "h"))
        counts.xaxis.set_major_formatter(ConciseDateFormatter(counts.xaxis.get_major_locator()))
        counts.yaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        counts.yaxis.set_major_formatter("{x:,.0f}")
    else:
        _say_none(figure, "No events")
    sizes.set(ylabel=_magnitude_label(run), ylim=_magnitude_limits(events["magnitude"]))
    counts.set(xlabel="Time (UTC)", ylabel="Events so far", ylim=(0, None))
    return figure


@rc_context(STYLE)
def frequency_magnitude_figure(run: FigureData) -> Figure:
    figure = Figure((ONE_COLUMN_INCHES, 3.2), layout="constrained")
    axes = figure.subplots()
    table, law = run.frequency_magnitude, run.summary.get("gutenberg_richter")
    if len(table):
        axes.semilogy(table["magnitude"], table["cumulative"], "o", color=DETECTED, ms=3, label="At or above")
        axes.plot(table["magnitude"], table["events"].replace(0, np.nan), "s", color="0.6", ms=2.5, label="In the bin")
        if law and not law.get("unstable"):
            label = f"b = {law['b']:.2f} ± {law['b_error']:.2f}"
            axes.plot(table["magnitude"], table["fitted"], MARK, label=label)
            axes.axvline(law["mc"], color=MARK, ls=":", label=f"Mc = {law['mc']:.1f}")
        axes.set(xlim=_magnitude_limits(table["magnitude"]), ylim=(0.7, None))
        axes.yaxis.set(major_formatter="{x:,.0f}", minor_formatter="")
        figure.legend(loc="outside upper center", ncols=2, frameon=False)
    else:
        _say_none(figure, "No magnitudes")
    axes.set(xlabel=_magnitude_label(run), ylabel="Events")
    return figure


def _say_none(figure: Figure, text: str) -> None:
    for axes in figure.axes:
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, text, ha="center", transform=axes.transAxes)


def _magnitude_limits(magnitudes: pd.Series) -> tuple[float, float]:
    low, high = np.nan_to_num([magnitudes.min(), magnitudes.max()])
    return low - 0.4, high + 0.4


def _magnitude_label(run: FigureData) -> str:
    kind = run.summary.get("magnitude_type")
    return f"Magnitude ({kind})" if kind else "Magnitude"


FIGURES: dict[str, Callable[[FigureData], Figure]] = {
    "map": map_figure,
    "time": time_figure,
    "frequency_magnitude": frequency_magnitude_figure,
}
