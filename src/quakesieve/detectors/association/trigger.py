"""Discrete backprojection: the picks stacked along each representative moveout, and the peaks of that."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from quakesieve.config.location import LocationSettings
from quakesieve.detectors.association.ascent import Sources
from quakesieve.detectors.association.pick_arrays import Arrivals
from quakesieve.detectors.association.weights import NEAREST_STATIONS, Kernel, Weights
from quakesieve.detectors.stacking.grid import SourceGrid
from quakesieve.detectors.stacking.steering import Geometry
from quakesieve.picking.peaks import local_maxima
from quakesieve.traveltimes.table import TravelTimes

Span = tuple[int, int]
"""A first sample and a count, on the absolute grid of beam samples."""

_BLOCK_STEPS = 8192
_SEPARATION_STEPS = 2
_HALVINGS = 3
# A peak under this share of a neighbour is mostly its side lobe. If it is an event, a later round finds it.
_RIVAL_SHARE = 0.5


class Scanner:
    """The beam over the representative sources and the ``live`` stations.

    The published kernel is wide and counts no missing pick, so a false coalescence can hide true ones at the same
    time. With it, each zone of the region has its own peaks.
    """

    def __init__(
        self,
        grid: SourceGrid,
        travel_times: TravelTimes,
        weights: Weights,
        live: NDArray[np.bool_],
        *,
        threads: int | None,
        device: str,
    ) -> None:
        self._grid, self._weights, self._slots = grid, weights, 2 * len(live)
        if isinstance(weights, Kernel):
            # The sample interval follows the cells, so they are given no size here.
            exact = SourceGrid(grid.points_km, 0 * grid.spacing_km, grid.block)
            errors = LocationSettings(pick_error_s=weights.width_s / 2, model_error=0)
            geometry = Geometry(exact, travel_times, errors, len(live))
        else:
            geometry = Geometry(grid, travel_times, weights.errors, NEAREST_STATIONS)
        self.step_s, self.moveout_s = geometry.step_s, geometry.moveout_s
        self._steering = geometry.steer(live, plain=isinstance(weights, Kernel), threads=threads, device=device)
        self.longest_steps = self._steering.beam.max_delay
        self._zones = [self._steering]
        if isinstance(weights, Kernel):
            self._zones = [self._steering.among(nodes) for nodes in _zones(grid)]

    def spans(self, arrivals: Arrivals) -> Iterator[Span]:
        """Every origin time that has a pick after it, in blocks."""
        steps = (arrivals.time_s // self.step_s).astype(np.int64)
        for run in np.split(steps, np.flatnonzero(np.diff(steps) > 2 * self.longest_steps + 16) + 1):
            if len(run) > 2:
                for first in range(int(run[0]) - self.longest_steps, int(run[-1]) + 1, _BLOCK_STEPS):
                    yield first, min(_BLOCK_STEPS, int(run[-1]) + 1 - first)

    def peaks(self, arrivals: Arrivals, span: Span, floor: float) -> tuple[Sources, NDArray[np.float32]]:
        """The beam's peaks of at least ``floor``, as sources, and their heights."""
        first, samples = span[0] - _SEPARATION_STEPS, span[1] + 2 * _SEPARATION_STEPS
        rows = self._draw(arrivals, first, samples + self.longest_steps)
        found, highest = [], np.zeros(samples, np.float32)
        for zone in self._zones:
            power, node = zone.beam.scan(rows, floor=floor)
            power = power[:samples]
            at = local_maxima(power, floor, _SEPARATION_STEPS)
            found.append((at, zone.nodes[node[at]], power[at]))
            np.maximum(highest, power, out=highest)
        at, node, power = map(np.concatenate, zip(*found, strict=True))
        highest = maximum_filter1d(highest, 2 * int(self.moveout_s / 2 / self.step_s) + 1)
        kept = (at >= _SEPARATION_STEPS) & (at < samples - _SEPARATION_STEPS)
        if len(self._zones) > 1:
            kept &= power >= _RIVAL_SHARE * highest[at]
        time_s, node = ((first + at[kept]) * self.step_s).astype(float), node[kept]
        return Sources(self._grid.points_km[node], time_s, self._grid.spacing_km[node]), power[kept]

    def _draw(self, arrivals: Arrivals, first: int, samples: int) -> NDArray[np.float32]:
        """The beam's input. Where two picks of a station overlap, the greater counts."""
        slots, widths_s = self._steering.rows, self._steering.widths_s
        drawn = np.zeros((len(slots), samples), np.float32)
        for width_s in np.unique(widths_s):
            reach = int(self._weights.drawn_reach_s(width_s) / self.step_s)
            row_of = np.full(self._slots, -1)
            row_of[slots[widths_s == width_s]] = np.flatnonzero(widths_s == width_s)
            ends_s = np.array([first - reach, first + samples + reach]) * self.step_s
            near = arrivals[slice(*np.searchsorted(arrivals.time_s, ends_s))]
            rows = row_of.reshape(-1, 2)[near.station]
            worthwhile = self._weights.drawn(np.zeros(1), width_s, near.strength) >= self._weights.least_weight
            pick, phase = np.nonzero((rows >= 0) & worthwhile)
            position = near.time_s[pick, None] / self.step_s - first
            at = np.round(position).astype(np.intp) + np.arange(-reach, reach + 1)
            values = self._weights.drawn((at - position) * self.step_s, width_s, near.strength[pick, phase, None])
            inside = (at >= 0) & (at < samples)
            at += rows[pick, phase, None] * samples
            np.maximum.at(drawn.reshape(-1), at[inside], values[inside].astype(np.float32))
        return drawn


def _zones(grid: SourceGrid) -> list[NDArray[np.intp]]:
    """The sources in compact parts, by halving along the longest side. Each group stays whole."""
    sizes = np.bincount(grid.block)
    centres_km = np.add.reduceat(grid.points_km, np.cumsum(sizes) - sizes) / sizes[:, None]
    parts = [np.arange(len(sizes))]
    for _ in range(_HALVINGS):
        along = [
            part[np.argsort(centres_km[part, centres_km[part].std(axis=0).argmax()], kind="stable")] for part in parts
        ]
        parts = [half for part in along for half in np.array_split(part, 2) if len(half)]
    return [np.flatnonzero(np.isin(grid.block, part)) for part in parts]
