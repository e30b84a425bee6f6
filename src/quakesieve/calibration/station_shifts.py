"""Shifting each station in time by its own amount, so that its signals stay as they are but no arrivals line up."""

import numpy as np
from numpy.typing import NDArray

_JITTER = (0.2, 0.8)
"""Where in its slot a station lands. Any two stations then move apart by at least 0.4 of a slot."""


def station_shifts(
    site: NDArray[np.integer], span: float, random: np.random.Generator, far_enough: float = np.inf
) -> NDArray[np.float64]:
    """A shift from 0 to ``span`` for each station. Those with the same ``site`` number move together.

    The span is cut into a slot for each site, and the slots are dealt out at random. Where the rate of signals changes
    with time, ``far_enough`` keeps the shifts short: the slots are then just long enough to move any two sites that far
    apart.
    """
    sites = int(site.max()) + 1
    slot = min(span / sites, far_enough / (1 - _JITTER[1] + _JITTER[0]))
    return ((random.permutation(sites) + random.uniform(*_JITTER, sites)) * slot)[site]
