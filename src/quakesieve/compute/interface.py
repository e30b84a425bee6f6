"""What a back end provides. Arguments reach a back end already checked."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from quakesieve.compute.screen import ScreenPlan
from quakesieve.compute.windows import PeakRule, Peaks, Windows


class BeamPlan(Protocol):
    """A set of nodes, laid out for many scans."""

    def scan(
        self, features: NDArray[np.float32], outputs: int, floor: float | None
    ) -> tuple[NDArray[np.float32], NDArray[np.int32]]: ...


class Recording(Protocol):
    """Continuous data, held where the back end works on them."""

    def correlate(self, windows: Windows, start: int, stop: int, mean: bool) -> NDArray[np.float32]: ...

    def peaks(self, windows: Windows, edges: NDArray[np.int64], rule: PeakRule) -> Peaks: ...

    def screen(self, windows: Windows, edges: NDArray[np.int64], rule: PeakRule, plan: ScreenPlan) -> Peaks:
        """As ``peaks``, on the screen's stack."""

    def measure(
        self, windows: Windows, window: NDArray[np.int64], sample: NDArray[np.int64], max_lag: int
    ) -> NDArray[np.float32]:
        """(5, rows): the numeric columns of ``Measurements``, in their order."""


class Backend(Protocol):
    """The kernels of one kind of device."""

    name: str

    def beam(
        self,
        rows: NDArray[np.int32],
        delays: NDArray[np.int32],
        weights: NDArray[np.float32],
        groups: NDArray[np.int32] | None,
        threads: int,
    ) -> BeamPlan: ...

    def recording(
        self, data: NDArray[np.float32], valid: NDArray[np.bool_] | None, start_sample: int, threads: int
    ) -> Recording: ...
