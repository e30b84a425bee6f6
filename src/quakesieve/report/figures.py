"""The main figures, for papers."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from quakesieve.catalog.schema import MATCHED_FILTER
from quakesieve.report.colours import DETECTED, MARK, MATCHED
from quakesieve.report.contents import FigureData

# Beyond this, points are drawn as an image, so that the file stays small.
_MOST_VECTOR_POINTS = 5000


def _areas(magnitudes: pd.Series) -> np.ndarray:
    small, large = magnitudes.quantile([0.05, 0.9])
    return (2 + 2.7 * ((magnitudes - small) / max(1.5, large - small)).clip(0, 4).fillna(0).to_numpy()) ** 2


def map_figure(run: FigureData) -> Figure:
    figure = Figure((7.2, 7.2), layout="constrained")
    axes = figure.subplot_mosaic("mn;ek", width_ratios=(3, 1), height_ratios=(3, 1))
    axes["n"].sharey(axes["m"])
    axes["e"].sharex(axes["m"])
    events, stations = run.events.sort_values("magnitude", na_position="first"), run.stations
    for name, x, y in (("m", "east_km", "north_km"), ("n", "depth_km", "north_km"), ("e", "east_km", "depth_km")):
        axes[name].plot(stations[x], stations[y], "^", color="0.25", ms=6, mec="white", mew=0.4)
        points = axes[name].scatter(
            events[x], events[y], _areas(events["magnitude"]), events["depth_km"], cmap="viridis_r", ec="0.2", lw=0.2
        )
        points.set_rasterized(len(events) > _MOST_VECTOR_POINTS)
    latitude, longitude = run.centre
    axes["m"].set(ylabel="North (km)", title=f"{len(events):,} events about {latitude:.3f}°, {longitude:.3f}°")
    # The map's panel is close to square, so equal spans give it one scale.
    spans = [axes["m"].get_xlim(), axes["m"].get_ylim()]
    half = max(np.ptp(span) for span in spans) / 2
    axes["m"].set(xlim=np.mean(spans[0]) + np.array([-half, half]), ylim=np.mean(spans[1]) + np.array([-half, half]))
    axes["m"].set_box_aspect(1)
    axes["n"].set(xlabel="Depth (km)", box_aspect=3)
    axes["e"].set(xlabel="East (km)", ylabel="Depth (km)", box_aspect=1 / 3)
    axes["e"].invert_yaxis()
    axes["m"].tick_params(labelbottom=False)
    axes["n"].tick_params(labelleft=False)
    axes["k"].axis("off")
    figure.colorbar(points, axes["k"].inset_axes((0.05, 0.55, 0.9, 0.1)), orientation="horizontal", label="Depth (km)")
    return figure


def time_figure(run: FigureData) -> Figure:
    figure = Figure((7.2, 4.8), layout="constrained")
    sizes, counts = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    events = run.events.sort_values("time")
    times = (events["time"].to_numpy() * 1e3).astype("datetime64[ms]")
    matched = (events["detector"] == MATCHED_FILTER).to_numpy()
    for shown, label, colour in ((matched, "Added by matching", MATCHED), (~matched, "Detected", DETECTED)):
        if shown.any():
            points = sizes.scatter(times[shown], events["magnitude"][shown], 9, colour, lw=0, label=label)
            points.set_rasterized(len(events) > _MOST_VECTOR_POINTS)
    counts.step(times, np.arange(1, len(times) + 1), "0.1", where="post", label="All")
    counts.step(times[~matched], np.arange(1, (~matched).sum() + 1), DETECTED, where="post", label="Detected")
    if len(events):
        sizes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
        counts.legend(frameon=False)
        counts.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    sizes.set(ylabel=_magnitude_label(run))
    counts.set(xlabel="Time (UTC)", ylabel="Events so far", ylim=(0, None))
    return figure


def frequency_magnitude_figure(run: FigureData) -> Figure:
    figure = Figure((4.8, 4.0), layout="constrained")
    axes = figure.subplots()
    table, law = run.frequency_magnitude, run.summary["gutenberg_richter"]
    if len(table):
        axes.semilogy(table["magnitude"], table["cumulative"], "o", color=DETECTED, ms=4, label="At or above")
        axes.plot(table["magnitude"], table["events"].replace(0, np.nan), "s", color="0.6", ms=3, label="In the bin")
        if law:
            label = f"b = {law['b']:.2f} ± {law['b_error']:.2f}{' (unreliable)' if law.get('unstable') else ''}"
            axes.plot(table["magnitude"], table["fitted"], MARK, label=label)
            axes.axvline(law["mc"], color=MARK, ls=":", label=f"Mc = {law['mc']:.1f}")
        axes.set_ylim(bottom=0.7)
        axes.yaxis.set(major_formatter="{x:,.0f}", minor_formatter="")
        axes.legend(frameon=False)
    axes.set(xlabel=_magnitude_label(run), ylabel="Events")
    return figure


def _magnitude_label(run: FigureData) -> str:
    kind = run.summary["magnitude_type"]
    return f"Magnitude ({kind})" if kind else "Magnitude"


FIGURES: dict[str, Callable[[FigureData], Figure]] = {
    "map": map_figure,
    "time": time_figure,
    "frequency_magnitude": frequency_magnitude_figure,
}
