"""Which stations each trial source listens to, with what delay, weight and tolerance."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quakesieve.config.location import LocationSettings
from quakesieve.constants import S_ERROR_RATIO
from quakesieve.detectors.stacking.grid import SourceGrid
from quakesieve.detectors.stacking.stack import Stack
from quakesieve.location.sites import network_sites
from quakesieve.sorted_arrays import rank_in_group
from quakesieve.traveltimes.table import TravelTimes

WIDTHS = 4
"""Each feature is drawn at up to this many tolerances, each twice the last."""

_PHASE_PICK_ERROR = np.array([1.0, S_ERROR_RATIO], np.float32)
# The nearest stations count fully; farther ones, which small events do not reach, count less.
_FULL_WEIGHT_RANK = 6


def arrival_error_s(travel_time_s: NDArray, settings: LocationSettings) -> NDArray:
    """Standard error of an arrival about its prediction, for travel times whose last axis is P, S."""
    return np.hypot(settings.pick_error_s * _PHASE_PICK_ERROR, settings.model_error * travel_time_s)


@dataclass(frozen=True)
class Steering:
    """A beam over one set of live stations. Its input row ``i`` is feature row ``rows[i]`` at ``widths_s[i]``."""

    beam: Stack
    rows: NDArray[np.intp]
    widths_s: NDArray[np.float64]
    nodes: NDArray[np.intp]
    """Where in the grid each node of the beam is."""

    def among(self, nodes: NDArray[np.intp], *, fewer_rows: bool = False) -> "Steering":
        """Over some of the nodes. With ``fewer_rows`` its input is only the rows that those use."""
        rows = np.unique(self.beam.terms[nodes]).astype(np.intp) if fewer_rows else np.arange(len(self.rows))
        return Steering(self.beam.among(nodes, rows), self.rows[rows], self.widths_s[rows], self.nodes[nodes])


class Geometry:
    """The delays from a grid to a network, from which a beam is steered for any set of live stations."""

    def __init__(self, grid: SourceGrid, travel_times: TravelTimes, settings: LocationSettings, stations: int) -> None:
        self.grid, self.stations = grid, stations
        self._travel_times, self._settings = travel_times, settings
        self._sites = network_sites(travel_times, settings)
        # A source lies anywhere in its node's cell.
        speeds = travel_times.speeds_km_s(grid.points_km[:, 2])
        self.cell_error_s = (grid.spacing_km[:, None] / speeds / np.sqrt(12)).astype(np.float32)
        # A block's nodes share their stations and tolerances, which keeps the bound that prunes the block tight.
        first = np.flatnonzero(np.diff(grid.block, prepend=-1))
        self._nodes_in_block = np.diff(first, append=len(grid.block))
        centres_km = np.add.reduceat(grid.points_km, first) / self._nodes_in_block[:, None]
        self._block_times_s = travel_times.times_s(centres_km)
        self._block_cell_error_s = self.cell_error_s[first]

        _, times_s, errors_s = self._nearest(np.ones(len(travel_times.station_ids), bool))
        blocks_inside = grid.block[grid.points_km[:, 2] <= travel_times.region.depth_km[1]]
        self.step_s = float(np.percentile(errors_s[blocks_inside, :_FULL_WEIGHT_RANK, 0], 25))
        """The beam's sample interval, and its narrowest tolerance."""
        self.moveout_s = float(np.percentile(times_s[:, :, 1].max(axis=1)[blocks_inside], 25))
        """About how long a source inside the network takes to reach all its stations."""

    def _nearest(self, live: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray, NDArray]:
        """Each block's nearest live stations, with the travel times to them and the errors of those."""
        candidates = np.flatnonzero(live)
        # The n stations of one site count as √n, and only so many of them may keep farther stations out.
        site = self._sites[candidates]
        spare = rank_in_group(site, candidates) >= np.sqrt(np.bincount(site)[site])
        p_wave_s = self._block_times_s[:, candidates, 0]
        order = np.argsort(p_wave_s + spare * p_wave_s.max(initial=0), axis=1, kind="stable")[:, : self.stations]
        order = np.take_along_axis(order, np.argsort(np.take_along_axis(p_wave_s, order, 1), axis=1, kind="stable"), 1)
        nearest = candidates[order]
        times_s = self._block_times_s[np.arange(len(nearest))[:, None], nearest]
        return nearest, times_s, np.hypot(arrival_error_s(times_s, self._settings), self._block_cell_error_s[:, None])

    def steer(self, live: NDArray[np.bool_], *, plain: bool, threads: int | None, device: str) -> Steering:
        """The beam over each node's nearest live stations. A ``plain`` one has equal weights and one tolerance."""
        nearest, _, errors_s = self._nearest(live)
        nodes = len(self.grid.block)
        blocks = np.split(self.grid.points_km, np.cumsum(self._nodes_in_block)[:-1])
        times_s = np.concatenate([self._travel_times.times_s(*pair) for pair in zip(blocks, nearest, strict=True)])
        width = np.clip(np.round(np.log2(errors_s / self.step_s)), 0, 0 if plain else WIDTHS - 1).astype(np.intp)
        code = (2 * nearest[:, :, None] + np.arange(2)) * WIDTHS + width
        codes, rows = np.unique(code, return_inverse=True)
        # The n stations of one site count as √n: between one, if all their noise were shared, and n, if none were.
        share = np.ones(nearest.shape)
        if not plain:
            site = self._sites[nearest]
            share /= np.sqrt((site[:, :, None] == site[:, None]).sum(axis=2))
            share *= np.minimum(1, np.sqrt(_FULL_WEIGHT_RANK / np.cumsum(share, axis=1)))
        delays = np.round(times_s / self.step_s).astype(np.int32).reshape(nodes, -1)
        terms = rows.reshape(len(nearest), -1).astype(np.int32)[self.grid.block]
        weights = np.repeat(share, 2, axis=1).astype(np.float32)
        weights = (
            np.broadcast_to(weights[0], terms.shape) if (weights == weights[0]).all() else weights[self.grid.block]
        )
        beam = Stack(
            terms, delays, weights, self.grid.block, codes // WIDTHS // 2, self._sites, threads=threads, device=device
        )
        return Steering(beam, codes // WIDTHS, self.step_s * 2.0 ** (codes % WIDTHS), np.arange(nodes))
