"""The pick times and the correlation times in one table, in the order in which the double differences work on them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.relocation.normal_equations import Pairs, Rays
from quakesieve.relocation.times import DifferentialTimes


class Links(NamedTuple):
    """The differential times are sorted by path, and each path's pick times come before its correlation times."""

    times: DifferentialTimes
    is_correlated: NDArray[np.bool_]
    """For each time, whether it comes from waveforms, and not from picks."""
    given_row: NDArray[np.int32]
    """For each time, its row among the pick times followed by the correlation times."""
    rays: Rays
    pairs: Pairs

    @classmethod
    def of(cls, picked: DifferentialTimes, correlated: DifferentialTimes, events: int) -> "Links":
        times = DifferentialTimes.joined([picked, correlated])
        pairs = Pairs.of(times)  # The times of a pair are adjacent only until they are sorted.
        given_row = np.argsort(times.path, kind="stable").astype(np.int32)
        times = times.take(given_row)
        pairs = pairs._replace(of_time=pairs.of_time[given_row])
        is_correlated = given_row >= len(picked.path)
        return cls(times, is_correlated, given_row, Rays.of(times, events), pairs)

    def in_given_order(self, values: NDArray) -> NDArray[np.float32]:
        """The ``values`` (times,) are put back in the order of the pick times followed by the correlation times."""
        given = np.empty(len(values), np.float32)
        given[self.given_row] = values
        return given
