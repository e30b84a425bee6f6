"""A bounded number of events that stand for a catalog of any size."""

import numpy as np
from numpy.typing import NDArray

SINGLY = 2000
"""The largest events of a selection are drawn as points. A browser draws this many without delay."""


def thinned(count: int, most: int) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """Ranks, from the largest event down, and how many events each stands for. Those numbers add up to ``count``.

    The largest stand for themselves. The step then grows as the root of the rank, as the counting error does.
    """
    if count <= most:
        return np.arange(count), np.ones(count, np.int64)
    steps = np.arange(most - SINGLY)
    ranks = np.r_[np.arange(SINGLY), SINGLY + steps + ((count - most) * (steps / len(steps)) ** 2).astype(np.intp)]
    return ranks, np.diff(ranks, append=count)
