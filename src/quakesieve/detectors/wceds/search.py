"""Backprojection of the image, phase elimination, and backprojection again."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.calibration.chance_curve import UnknownChanceError, calibration_table, warn_of_unknown_chance
from quakesieve.config.wceds import WcedsSettings
from quakesieve.detectors.stacking.beam_chance import measure_chance
from quakesieve.detectors.stacking.live_periods import Stretch, live_stretches, pieces
from quakesieve.detectors.stacking.stack import Stack
from quakesieve.detectors.wceds.image import LEAD_STEPS, Image
from quakesieve.detectors.wceds.scales import Scales
from quakesieve.picking.peaks import local_maxima
from quakesieve.waveforms.traces import Traces

LEAST_STATIONS = 4
# A mean of bounded terms has a steep tail; this much power is the least over which its rate is let fall by e.
_LEAST_SCALE = 0.005


@dataclass(frozen=True)
class Nodes:
    """What the nodes share between passes: the image, (nodes, stations) distances and times, and the sites."""

    image: Image
    distance_km: NDArray[np.float64]
    times_s: NDArray[np.float32]
    sites: NDArray[np.intp]


@dataclass(frozen=True)
class _Pass:
    stack: Stack
    nodes: NDArray[np.intp]
    filter: NDArray[np.intp]
    """Of each input row."""


class Search:
    """One chunk's search. It works on a copy of the characteristic, from which found events are cut."""

    def __init__(
        self, traces: Traces, nodes: Nodes, settings: WcedsSettings, scale: Scales, threads: int | None, device: str
    ) -> None:
        self._whole, self._left = traces, replace(traces, data=traces.data.copy())
        self._nodes, self._settings, self._scale = nodes, settings, scale
        self._threads, self._device = threads, device
        self._cut = np.zeros(traces.data[:, 0].shape, bool)
        self._passes: dict[tuple[float, bytes], _Pass | None] = {}

    def run(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Events (time, node, score, false_alarms_per_day), and the calibration with the pass's distance."""
        scale, found, tables = self._scale, [], []
        moveout_s = float(self._nodes.times_s.max(where=self._near(max(scale.distances_km))[..., None], initial=0))
        stretches = live_stretches(self._whole, scale.step_s, moveout_s, LEAST_STATIONS)
        for distance_km in scale.distances_km:
            self._passes.clear()
            for stations in sorted({int(stretch.live.sum()) for stretch in stretches}, reverse=True):
                alike = [s for s in stretches if s.live.sum() == stations and self._steer(distance_km, s.live)]
                if not alike:
                    continue
                # Chance is measured before elimination, whose flat stretches would make it look rarer than it is.
                sampled = [self._piece(distance_km, piece) for piece in pieces(alike)]
                try:
                    curve = measure_chance(sampled, scale.step_s, _LEAST_SCALE)
                except UnknownChanceError:
                    end = alike[-1].first + alike[-1].samples
                    warn_of_unknown_chance("WCEDS", alike[0].first * scale.step_s, end * scale.step_s)
                    continue
                threshold = self._settings.threshold_value or curve.threshold(
                    self._settings.false_alarms_per_day / len(scale.distances_km)
                )
                for stretch in alike:
                    for time_s, node, power in self._peel(distance_km, stretch, threshold, moveout_s):
                        found.append((time_s, node, power, len(scale.distances_km) * float(curve.per_day(power))))
                tables.append(calibration_table([(stations, curve, threshold)]).assign(distance_km=distance_km))
        events = pd.DataFrame(sorted(found), columns=["time", "node", "score", "false_alarms_per_day"])
        return events, pd.concat(tables, ignore_index=True) if tables else calibration_table([])

    def _near(self, distance_km: float) -> NDArray[np.bool_]:
        return self._nodes.distance_km <= distance_km

    def _steer(self, distance_km: float, live: NDArray[np.bool_]) -> _Pass | None:
        """The mean over each node's live stations within the distance, for the nodes that have enough of them."""
        key = (distance_km, live.tobytes())
        if key not in self._passes:
            image, near = self._nodes.image, self._near(distance_km) & live
            nodes = np.flatnonzero(near.sum(axis=1) >= LEAST_STATIONS)
            self._passes[key] = None
            if len(nodes):
                used = (image.used & near[..., None])[nodes].reshape(len(nodes), -1)
                order = np.argsort(~used, axis=1, kind="stable")[:, : used.sum(axis=1).max()]
                code = np.arange(len(live))[:, None] * len(image.filters) + image.filter[nodes]
                used = np.take_along_axis(used, order, axis=1)
                code = np.take_along_axis(code.reshape(len(nodes), -1), order, axis=1)
                time_s = np.take_along_axis(image.time_s[nodes].reshape(len(nodes), -1), order, axis=1)
                codes, terms = np.unique(np.where(used, code, code[:, :1]), return_inverse=True)
                delays = np.round(time_s / self._scale.step_s).astype(np.int32) * used
                weights = used / near[nodes].sum(axis=1, keepdims=True)
                station, filters = np.divmod(codes, len(image.filters))
                terms = terms.reshape(used.shape)
                stack = Stack(
                    terms, delays, weights, None, station, self._nodes.sites, threads=self._threads, device=self._device
                )
                self._passes[key] = _Pass(stack, nodes, filters)
        return self._passes[key]

    def _rows(self, traces: Traces, steered: _Pass, first: int, samples: int) -> NDArray[np.float32]:
        filters = self._nodes.image.filters
        at = first - LEAD_STEPS - traces.start_sample + np.arange(samples + filters.shape[1] - 1)
        data = traces.data[:, 0, np.clip(at, 0, traces.samples - 1)] * ((at >= 0) & (at < traces.samples))
        pairs = zip(steered.stack.station, steered.filter, strict=True)
        return np.array([np.correlate(data[station], filters[number]) for station, number in pairs], np.float32)

    def _piece(self, distance_km: float, piece: Stretch) -> tuple[NDArray[np.float32], Stack]:
        steered = self._steer(distance_km, piece.live)
        assert steered is not None
        rows = self._rows(self._whole, steered, piece.first, piece.samples)
        return rows[:, piece.recorded], steered.stack

    def _peel(
        self, distance_km: float, stretch: Stretch, threshold: float, moveout_s: float
    ) -> list[tuple[float, int, float]]:
        steered, step_s = self._steer(distance_km, stretch.live), self._scale.step_s
        assert steered is not None
        # S taken for P peaks as late as the moveout, so no shorter separation could keep it from being an event.
        reach = int(max(self._scale.separation_s, moveout_s) / step_s)
        first, samples = stretch.first - reach, stretch.samples + 2 * reach
        found: list[tuple[float, int, float]] = []
        taken = np.zeros(samples, bool)
        while True:
            rows = self._rows(self._left, steered, first, samples + steered.stack.max_delay)
            power, node = steered.stack.scan(rows, floor=threshold)
            power[taken] = 0
            summits = local_maxima(np.pad(power, 1), threshold, reach) - 1
            if not len(summits):
                return found
            for at in summits:
                taken[max(at - 1, 0) : at + 2] = True
                if self._on_recorded_data(steered.stack, node[at], first + at):
                    found.append(((first + at) * step_s, int(steered.nodes[node[at]]), float(power[at])))
                    self._eliminate(*found[-1][:2])

    def _on_recorded_data(self, stack: Stack, node: int, origin: int) -> bool:
        """The line drawn across a cut can itself pass a low threshold, so most arrivals must lie outside cuts."""
        used = stack.weights[node] > 0
        station = stack.station[stack.terms[node, used]]
        at = np.clip(origin + 1 - self._left.start_sample + stack.delays[node, used], 0, self._left.samples - 1)
        return bool(self._cut[station, at].mean() <= 0.5)

    def _eliminate(self, time_s: float, node: int) -> None:
        """Cut every phase at every station, whether or not the image holds it, and join the ends by a line."""
        arrivals_s = time_s + self._nodes.times_s[node, :, :, None].astype(float)
        cuts = np.round((arrivals_s + self._scale.elimination_s) / self._scale.step_s).astype(np.int64)
        cuts = np.clip(cuts - self._left.start_sample, 0, self._left.samples - 1)
        for values, cut, windows in zip(self._left.data[:, 0], self._cut, cuts, strict=True):
            start, end = windows.min(), windows.max() + 1
            kept = np.ones(end - start, bool)
            for low, high in windows - start:
                kept[low + 1 : high] = False
            cut[start:end] |= ~kept
            values[start:end] = np.interp(np.arange(end - start), np.flatnonzero(kept), values[start:end][kept])
