"""Small arrays inside a wider network."""

import numpy as np
from numpy.typing import NDArray

_GAP = 3.0
"""The stations of an array lie this many times closer to each other than to the rest."""
_WIDEST_LINK_KM = 0.2
"""Stations further apart are a local network of their own, which can locate events that the wider one cannot."""
_FEWEST_LINKS, _FEWEST_SITES = 3, 5
"""Fewer links are a pair or two of close stations, and fewer sites locate nothing without the array's own moveout."""


def array_sites(distances_km: NDArray[np.float64]) -> NDArray[np.intp]:
    """A site number for each station, which the stations of one array share.

    Arrays show as a gap among the lengths of the shortest links that join all stations.
    """
    apart_km = distances_km + 1e-6
    if np.count_nonzero(np.triu(apart_km <= _WIDEST_LINK_KM, 1)) < _FEWEST_LINKS:
        return np.arange(len(apart_km))
    from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

    links_km = np.sort(minimum_spanning_tree(apart_km).data)
    within = np.arange(_FEWEST_LINKS - 1, len(apart_km) - _FEWEST_SITES)
    within = within[(links_km[within] <= _WIDEST_LINK_KM) & (links_km[within + 1] > _GAP * links_km[within])]
    if not len(within):
        return np.arange(len(apart_km))
    return np.asarray(connected_components(apart_km <= links_km[within[-1]])[1], np.intp)
