"""A beam that remembers what it sums."""

import numpy as np
from numpy.typing import NDArray

from quakesieve.compute.beam import Beam


class Stack(Beam):
    """``terms`` names each node's input rows, ``station`` says whose each input row is, and ``site`` which
    stations share their noise."""

    def __init__(
        self,
        terms: NDArray[np.integer],
        delays: NDArray[np.integer],
        weights: NDArray[np.floating],
        groups: NDArray[np.integer] | None,
        station: NDArray[np.integer],
        sites: NDArray[np.integer],
        *,
        threads: int | None,
        device: str,
    ) -> None:
        super().__init__(terms, delays, weights, groups, threads=threads, device=device)
        self.terms, self.delays, self.weights, self.station = terms, delays, weights, station
        self.site, self._sites = sites[station], sites
        self._groups, self._threads, self._device = groups, threads, device

    def among(self, nodes: NDArray[np.intp], rows: NDArray[np.intp]) -> "Stack":
        """The same beam over some of its nodes, fed only ``rows`` (ascending) of its input."""
        groups = None if self._groups is None else self._groups[nodes]
        terms, delays, weights = np.searchsorted(rows, self.terms[nodes]), self.delays[nodes], self.weights[nodes]
        return Stack(
            terms, delays, weights, groups, self.station[rows], self._sites, threads=self._threads, device=self._device
        )
