"""Each way of finding earthquakes, at work."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from scene import Scene, panels

import quakesieve
from quakesieve.config.features import FeatureSettings
from quakesieve.detectors import coincidence as coinciding
from quakesieve.detectors.association.associate import associate
from quakesieve.detectors.association.picks import picks_of_features
from quakesieve.detectors.fast.fingerprints import fingerprint
from quakesieve.detectors.stacking.feature_peaks import feature_peaks
from quakesieve.detectors.wceds.image import characteristic
from quakesieve.detectors.wceds.scales import scales
from quakesieve.project.detectors import fast_scales
from quakesieve.report.colours import DETECTED, MARK, MATCHED, PHASE_COLOURS
from quakesieve.stages.shared.chunk_traces import conditioned
from quakesieve.waveforms.conditioning import condition
from quakesieve.waveforms.traces import grid_samples

_THREE_SHADES = ListedColormap(["white", "0.7", DETECTED])
AFTER_ORIGIN = "Seconds after the origin"


def backprojection(scene: Scene) -> Figure:
    figure, (traces, beam) = panels(1, 2, 3.6)
    times_s, features = scene.about(scene.features, 3, 45)
    arrivals_s = scene.times.times_s(scene.point_km)[0]
    for row, station in enumerate(np.argsort(scene.distance_km)):
        for phase, (name, colour) in enumerate(PHASE_COLOURS.items()):
            height = features[station, phase] / features[station].max()
            traces.plot(times_s, row + 0.9 * height, color=colour, lw=0.7, label=f"{name} feature" * (not row))
            traces.plot(arrivals_s[station, phase], row, "k^", ms=3, label="Predicted" * (not row and phase))
    traces.set(xlim=(-2, 22), xlabel=AFTER_ORIGIN, ylabel="Stations, nearest first", yticks=[])
    traces.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, columnspacing=1, handlelength=1)

    east, north = np.meshgrid(*(np.linspace(-25, 25, 101),) * 2)
    nodes_km = scene.point_km + np.column_stack([east.ravel(), north.ravel(), np.zeros(east.size)])
    delays = np.round(scene.times.times_s(nodes_km) * scene.features.rate_hz).astype(int).reshape(east.size, -1)
    rows, origins = np.log(np.maximum(features.reshape(delays.shape[1], -1), 1)), np.flatnonzero(np.abs(times_s) < 3)
    power = np.max([rows[np.arange(len(rows)), delays + origin].sum(axis=1) for origin in origins[::3]], axis=0)
    picture = beam.pcolormesh(east, north, power.reshape(east.shape), cmap="viridis")
    figure.colorbar(picture, label="Sum of the features", shrink=0.7)
    beam.set(aspect=1, xlabel="East of the epicentre (km)", ylabel="North (km)", title="The stack at each trial source")
    return figure


def matched_filter(scene: Scene) -> Figure:
    figure, (recorded, correlation) = panels(2, 1, 3.4, sharex=True)
    bank, waveforms = scene.job.bank, scene.waveforms
    row = bank.ids.get_loc(scene.family["template_id"].iloc[0])
    used = bank.windows[row]["weight"] > 0
    windows, rate_hz = bank.windows[row][used], waveforms.rate_hz
    stations = [waveforms.station_ids.index(bank.station_ids[number]) for number in windows["station"]]
    moveouts, weights = windows["moveout"] - windows["moveout"].min(), windows["weight"] / windows["weight"].sum()
    data = waveforms.data[stations, windows["component"]]
    [mean] = quakesieve.network_correlation(data, [bank.samples[row][used]], [moveouts], [weights])
    minutes = (waveforms.start_s + np.arange(waveforms.samples) / rate_hz) % 3600 / 60
    origin_s = bank.events["reference_s"].iloc[row] - bank.events["time"].iloc[row] + windows["moveout"].min() / rate_hz
    found = np.round((scene.family["time"] + origin_s - waveforms.start_s) * rate_hz).astype(int).to_numpy()
    peaks = [start - 25 + mean[start - 25 : start + 25].argmax() for start in found]
    shown = slice(min(peaks) - 3000, max(peaks) + 3000)
    clearest = windows["snr"].argmax()
    recorded.plot(minutes[shown], data[clearest, shown], color="0.2", lw=0.3)
    limit = 25 * np.median(np.abs(data[clearest, shown]))
    recorded.set(ylim=(-limit, limit), yticks=[], ylabel=waveforms.station_ids[stations[clearest]])
    correlation.plot(minutes[shown], mean[shown], color=DETECTED, lw=0.4)
    correlation.plot(
        minutes[peaks], mean[peaks], "o", color=MATCHED, ms=5, label="The template's family in the catalog"
    )
    correlation.set(
        xlabel="Minutes after 17:00 UTC", ylabel="Mean correlation", xlim=minutes[[shown.start, shown.stop]]
    )
    correlation.legend(frameon=False, loc="upper right")
    return figure


def _by_station(scene: Scene, height: float = 3.0) -> tuple:
    """Axes of stations, nearest first, against the time after the mainshock; and a function that gives the places."""
    figure, axes = panels(height=height)
    order, origin_s = np.argsort(scene.distance_km), scene.events["time"][scene.events["magnitude"].idxmax()]
    axes.set_yticks(range(len(order)), np.array(scene.times.station_ids)[order], fontsize=7)
    axes.set(xlim=(300, 420), xlabel="Seconds after the mainshock")
    rank = dict(zip(np.array(scene.times.station_ids)[order], range(len(order)), strict=True))
    return figure, axes, lambda picks: (picks["time"] - origin_s, picks["station_id"].map(rank))


def association(scene: Scene) -> Figure:
    figure, axes, place = _by_station(scene)
    picks = picks_of_features(scene.features, scene.settings.features)
    picks = associate(picks, scene.times, scene.settings.association, scene.settings.location, threads=2).picks
    loose = picks["event_id"] == ""
    axes.plot(*place(picks[loose]), "|", color="0.7", ms=5, label="Left over")
    for (_, phase), own in picks[~loose].groupby(["event_id", "phase"]):
        points = pd.DataFrame(dict(zip("xy", place(own), strict=True))).sort_values("y")
        axes.plot(points["x"], points["y"], "o-", color=PHASE_COLOURS[phase], ms=3, lw=0.7)
    for phase, colour in PHASE_COLOURS.items():
        axes.plot([], [], "o-", color=colour, ms=3, lw=0.7, label=f"{phase} picks of one event")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def coincidence(scene: Scene) -> Figure:
    figure, axes, place = _by_station(scene)
    features, window_s = scene.features, coinciding.default_window_s(scene.times)
    peaks = feature_peaks(features, scene.settings.features)
    triggers = coinciding.station_triggers(features, peaks, scene.settings, window_s)
    names = np.array(features.station_ids)[triggers.station]
    axes.plot(*place(pd.DataFrame({"time": triggers.time_s, "station_id": names})), "o", color=DETECTED, ms=4)
    found, _ = coinciding.detect(features, scene.times, scene.settings, scene.job.own_s)
    for start_s in place(found.picks.loc[found.picks.groupby("event_id")["time"].idxmin()])[0]:
        span = axes.axvspan(start_s, start_s + window_s, color=MATCHED, alpha=0.3, lw=0)
    labels = ["A station triggers", "Enough stations trigger within one window"]
    figure.legend([axes.lines[0], span], labels, loc="outside upper center", ncols=2, frameon=False)
    return figure


def wceds(scene: Scene) -> Figure:
    figure, axes = panels(height=3.4)
    scale = scales(scene.settings, scene.times)
    times_s, ratios = scene.about(characteristic(scene.waveforms, scale), 4, 22)
    for row, station in enumerate(np.argsort(scene.distance_km)):
        p_s, s_s = scene.times.times_s(scene.point_km)[0, station]
        spans = (p_s, scale.boxcar_s), (s_s, 2 * scale.boxcar_s)
        axes.broken_barh(spans, (row, 0.9), color=MATCHED, alpha=0.4, label="The image is +1" * (not row))
        penalty = [(p_s - scale.boxcar_s, scale.boxcar_s)]
        axes.broken_barh(penalty, (row, 0.9), color=DETECTED, alpha=0.3, label="The image is −1" * (not row))
        axes.plot(times_s, row + ratios[station, 0], "k", lw=0.7, label="Bounded STA/LTA" * (not row))
    axes.set(xlabel=AFTER_ORIGIN, ylabel="Stations, nearest first", yticks=[], xlim=(-3, 21))
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def fast(scene: Scene) -> Figure:
    figure, axes = panels(2, 3, 3.2, height_ratios=(1, 2))
    scale, (start_s, end_s) = fast_scales(scene.settings), scene.job.own_s
    first, samples = grid_samples(start_s, end_s, scale.rate_hz)
    segments = scene.job.reader.segments(scene.times.station_ids[scene.nearest], start_s, end_s)
    data, valid = condition(segments[:1], first, samples, scale.rate_hz, scale.band_hz)
    prints = fingerprint(data, valid, first, scale, scene.settings.fast.coefficients, screen=False)
    bits = np.unpackbits(prints.bits[:, 0].copy().view(np.uint8), axis=1, bitorder="little").astype(int)
    starts = prints.start * scale.hop - first
    largest_s = scene.family.nlargest(1, "magnitude")["time"].iloc[0] + scene.times.times_s(scene.point_km).min() - 0.5
    one = np.abs((starts + first) / scale.rate_hz - largest_s).argmin()
    shared = bits @ bits[one]
    alike = np.where(
        np.abs(starts - starts[one]) > 30 * scale.rate_hz, shared / (bits.sum(1) + shared[one] - shared), 0
    )
    other, noise = alike.argmax(), 200
    titles = "An earthquake", f"The most similar window: {alike[other]:.2f}", f"Noise: {alike[noise]:.2f}"
    for (wave, image), chosen, title in zip(axes.T, (one, other, noise), titles, strict=True):
        wave.plot(data[0, starts[chosen] :][: round(scale.window_s * scale.rate_hz)], "k", lw=0.5)
        wave.set(title=title, xticks=[], yticks=[])
        image.imshow((bits[chosen] * (1 + bits[one])).reshape(32, 64), cmap=_THREE_SHADES, vmin=0, vmax=2)
        image.set(xticks=[], yticks=[], xlabel="Its fingerprint" if chosen == one else "Dark bits are shared")
    return figure


def cnn(scene: Scene) -> Figure:
    from quakesieve.api.train import train_project
    from quakesieve.detectors.cnn.model import probabilities
    from quakesieve.detectors.cnn.scales import COLUMNS
    from quakesieve.io.stores.cnn_weights import read_weights
    from quakesieve.stages.detect.cnn import read_vertical

    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(shutil.copytree(scene.job.layout.root, Path(scratch) / "copy"))
        config = copy / "config.yaml"
        config.write_text(config.read_text().replace("steps: 1000", "steps: 300"))
        train_project(copy, None, None, copy / "cnn.npz", 2, print)
        weights = read_weights(copy / "cnn.npz")
    span_s, scale = (scene.event["time"] - 60, scene.event["time"] + 60), weights.scales
    trace = read_vertical(scene.job.reader, scene.times.station_ids[scene.nearest], span_s, scale)
    starts, first_s = trace.grid(8), trace.start_s - scene.event["time"]
    figure, (image, output) = panels(2, 1, 3.2, sharex=True)
    logs = trace.maps(starts[:1], starts[-1] + COLUMNS - starts[0])[0]
    sides = first_s + starts[0] * scale.column_s, first_s + (starts[-1] + COLUMNS) * scale.column_s, *scale.band_hz
    image.imshow((logs - logs.mean(0)).T, origin="lower", aspect="auto", extent=sides)
    image.set(ylabel="Frequency (Hz)")
    middles_s = first_s + (starts + COLUMNS / 2) * scale.column_s
    output.plot(middles_s, probabilities(weights.tensors, trace.maps(starts)), color=MARK)
    output.set(xlabel=f"{AFTER_ORIGIN}, at the middle of the window", ylabel="Probability\nof an event", ylim=(0, 1.05))
    return figure


def neural_features(scene: Scene) -> Figure:
    from quakesieve.features.neural import NeuralFeature

    network = NeuralFeature(FeatureSettings(kind="phasenet", weights=scene.weights), device="cpu")
    origin_s, rate_hz = scene.event["time"], network.rate_hz
    first, samples = grid_samples(origin_s - 60, origin_s + 60, rate_hz)
    data, valid = conditioned(scene.job, scene.times.station_ids[scene.nearest], first, samples, rate_hz, False)
    neural, _ = network(data, valid, first, first, samples, rate_hz)
    figure, axes = panels(3, 1, 3.4, sharex=True)
    times_s, waves = scene.about(scene.waveforms, 2, 16)
    axes[0].plot(times_s, waves[scene.nearest, 0], "k", lw=0.5)
    axes[0].set(ylabel="Vertical", yticks=[])
    for phase, (name, colour) in enumerate(PHASE_COLOURS.items()):
        axes[1].plot(times_s, scene.about(scene.features, 2, 16)[1][scene.nearest, phase], color=colour, label=name)
        axes[2].plot((first + np.arange(samples)) / rate_hz - origin_s, neural[phase], color=colour)
    axes[1].set(ylabel="STA/LTA")
    axes[1].legend(frameon=False, ncols=2)
    axes[2].set(ylabel="PhaseNet", xlabel=AFTER_ORIGIN, xlim=(-2, 16))
    return figure


FIGURES = {
    draw.__name__.replace("_", "-"): draw
    for draw in (backprojection, matched_filter, association, coincidence, wceds, fast, cnn, neural_features)
}
