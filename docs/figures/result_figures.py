"""The workflow, and the steps that place and size the events."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scene import Scene, panels

import quakesieve
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.report.colours import DETECTED, MARK, MATCHED, PHASE_COLOURS
from quakesieve.tables.events import EVENTS

_ONCE, _EACH_CHUNK = "#d9e6f2", "#fbe6c8"
_STAGES = {
    "travel_times": (1, 2, _ONCE, "P and S times\nto every station"),
    "waveforms": (0, 1, _EACH_CHUNK, "Filtered\nrecordings"),
    "features": (1, 1, _EACH_CHUNK, "Peaks at P and\nS arrivals"),
    "detect": (2, 1, _EACH_CHUNK, "The clear\nearthquakes"),
    "events": (3, 1, _EACH_CHUNK, "Their locations\nand amplitudes"),
    "bank": (3, 0, _ONCE, "Templates"),
    "match": (2, 0, _EACH_CHUNK, "Their smaller\nrepeats"),
    "catalog": (1, 0, _ONCE, "Relocated, sized\nand merged"),
    "report": (0, 0, _ONCE, "With figures\nand exports"),
}


def workflow(_: Scene) -> Figure:
    figure, axes = panels(height=3.0)
    axes.set(xlim=(-0.5, 3.5), ylim=(-0.45, 2.45), frame_on=False, xticks=[], yticks=[])
    boxes = {}
    for name, (x, y, colour, text) in _STAGES.items():
        style = {"boxstyle": "round,pad=0.45", "fc": colour, "ec": "0.4"}
        label = "$\\bf{" + name.replace("_", "\\_") + "}$\n" + text
        boxes[name] = axes.text(x, y, label, ha="center", va="center", bbox=style).get_bbox_patch()
    chain = list(_STAGES)[1:]
    for start, end in [*pairwise(chain), ("travel_times", "detect")]:
        arrow = {"arrowstyle": "-|>", "color": "0.2", "patchA": boxes[start], "patchB": boxes[end]}
        axes.annotate("", _STAGES[end][:2], _STAGES[start][:2], arrowprops=arrow)
    for y, colour, text in ((2.2, _EACH_CHUNK, "One job for each day"), (1.85, _ONCE, "One job in all")):
        axes.text(3, y, text, ha="center", va="center", bbox={"fc": colour, "ec": "none"})
    return figure


def catalog(scene: Scene) -> Figure:
    figure, (above, sizes) = panels(1, 2, 2.9, width_ratios=(1, 1.7))
    events, matched = scene.events, scene.events["detector"] == "matched_filter"
    km = scene.in_km(events) - np.median(scene.in_km(events), axis=0)
    for shown, label, colour in (
        (~matched, "Found by backprojection", DETECTED),
        (matched, "Added by matching", MATCHED),
    ):
        above.scatter(*km[shown, :2].T, 4 + 2 * (events["magnitude"][shown] + 1.5) ** 2, colour, lw=0, alpha=0.8)
        sizes.plot(events["time"][shown] % 3600 / 60, events["magnitude"][shown], "o", color=colour, ms=3, label=label)
    above.set(aspect=1, xlim=(-12, 12), ylim=(-13, 11), xlabel="East (km)", ylabel="North (km)")
    sizes.set(xlabel="Minutes after 17:00 UTC on 4 July 2019", ylabel="Magnitude (ML)")
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def travel_times(scene: Scene) -> Figure:
    figure, (speeds, times) = panels(1, 2, 2.6, sharey=True, width_ratios=(1, 3))
    distance_km, depth_km = np.meshgrid(np.linspace(0, 50, 101), np.linspace(0, 20, 81))
    for values, (name, colour) in zip(scene.times.speeds_km_s(depth_km[:, 0]).T, PHASE_COLOURS.items(), strict=True):
        speeds.plot(values, depth_km[:, 0], color=colour, label=name)
    speeds.set(xlabel="Speed (km/s)", ylabel="Depth (km)", ylim=(20, 0))
    speeds.legend(frameon=False, loc="lower center", handlelength=1)
    offsets_km = np.column_stack([-distance_km.ravel(), np.zeros(depth_km.size), depth_km.ravel()])
    p_s = scene.times.times_s(scene.times.station_km[scene.nearest] * [1, 1, 0] + offsets_km)[:, scene.nearest, 0]
    times.clabel(
        times.contour(distance_km, depth_km, p_s.reshape(depth_km.shape), range(1, 10), colors=MARK), fmt="%d s"
    )
    times.set(xlabel="Distance from the station (km)", title="The time that P takes to reach the station")
    return figure


def location(scene: Scene) -> Figure:
    figure, (arrivals, residuals) = panels(2, 1, 3.4, sharex=True, height_ratios=(2, 1))
    picks = scene.picks[scene.picks["event_id"] == scene.event["event_id"]]
    for phase, own in picks.groupby("phase"):
        own = own.assign(km=scene.distance_km[[scene.times.station_ids.index(name) for name in own["station_id"]]])
        own, colour = own.sort_values("km"), PHASE_COLOURS[phase]
        after_s = own["time"] - scene.event["time"]
        arrivals.plot(own["km"], after_s, "o", color=colour, ms=4, label=f"{phase} picks")
        arrivals.plot(own["km"], after_s - own["residual_s"], color=colour, lw=0.8, label=f"{phase} predicted")
        residuals.plot(own["km"], own["residual_s"], "o", color=colour, ms=4)
    arrivals.set(ylabel="Seconds after the origin")
    arrivals.legend(frameon=False, ncols=2)
    residuals.axhline(0, color="0.6", lw=0.6)
    residuals.set(xlabel="Distance from the epicentre (km)", ylabel="Residual (s)")
    return figure


def relocation(scene: Scene) -> Figure:
    figure, axes = panels(1, 2, 3.2, sharex=True, sharey=True)
    [alone] = read_tables(scene.job.layout.events(scene.job.chunk), EVENTS)
    after = scene.events[scene.events["time"] < scene.events["time"][scene.events["magnitude"].idxmax()]]
    placed = after["event_id"].where(after["event_id"].isin(alone["event_id"]), after["template_id"])
    before = alone.set_index("event_id").reindex(placed).reset_index()
    for own, events, title in zip(
        axes, (before, after), ("From picks, and matches at their templates", "Relocated"), strict=True
    ):
        km = scene.in_km(events) - np.nanmedian(scene.in_km(events), axis=0)
        own.scatter(km[:, 0], km[:, 2], 14, np.where(after["detector"] == "matched_filter", MATCHED, DETECTED), lw=0)
        own.set(aspect=1, xlim=(-2, 2), ylim=(2, -2), xlabel="East (km)", title=title)
    axes[0].set(ylabel="Below the middle of the cluster (km)")
    return figure


def magnitudes(scene: Scene) -> Figure:
    figure, (amplitudes, sizes) = panels(1, 2, 2.8)
    readings = pd.read_csv(scene.job.layout.amplitudes).query("reason.isna() and calibrated == 1")
    events = scene.events.set_index("event_id").loc[readings["event_id"].value_counts().index[:12]]
    chosen = events.sort_values("magnitude").iloc[[0, 6, -1]]
    for (event_id, event), colour in zip(chosen.iterrows(), (DETECTED, MATCHED, MARK), strict=True):
        own = readings[readings["event_id"] == event_id]
        amplitudes.semilogy(own["distance_km"], own["amplitude_mm"], "o", color=colour, ms=3)
        sizes.plot(own["distance_km"], own["magnitude"], "o", color=colour, ms=3)
        sizes.axhline(event["magnitude"], color=colour, lw=0.8)
    amplitudes.set(xlabel="Distance (km)", ylabel="Wood-Anderson amplitude (mm)")
    sizes.set(xlabel="Distance (km)", ylabel="Magnitude of each reading")
    return figure


FIGURES = {
    **{
        draw.__name__.replace("_", "-"): draw
        for draw in (workflow, catalog, travel_times, location, relocation, magnitudes)
    },
    "map": lambda scene: quakesieve.Project(scene.job.layout.root).plot(),
}
