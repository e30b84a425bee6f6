"""The matched filter: Pearson coefficients of template windows against continuous data, stacked over a network."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quakesieve.compute.arguments import floats, integers, require_finite, require_shape, thread_count, whole_number
from quakesieve.compute.backend import select_backend
from quakesieve.compute.screen import (
    LOWEST_LEVEL,
    RIVAL_SHARE,
    SCALE_AGREEMENT,
    Screen,
    ScreenPlan,
    exact_peaks,
    on_screen_scale,
    passing_level,
)
from quakesieve.compute.windows import Measurements, PeakRule, Peaks, Windows
from quakesieve.errors import InputError

__all__ = ["Correlator", "Measurements", "Peaks", "Windows"]

_SCALE_SAMPLES = 8192
_LONGEST_STRIDE = 5
_ROWS_A_MEASUREMENT = 2**18


class Correlator:
    """Continuous ``data`` (channels, samples) to search, with its mask ``valid`` (None: all valid).

    A window is *live* at an output if the data under it lie inside the array, are all valid and are not constant.
    ``start_sample`` is the place of the first column on the absolute sample grid. It anchors the blocks of the
    transforms and of the statistics; every index passed or returned still counts from the first column.
    A template's results do not depend, even in the last bit, on the threads or on the other templates.
    """

    def __init__(
        self,
        data: ArrayLike,
        valid: ArrayLike | None = None,
        *,
        start_sample: int = 0,
        threads: int | None = None,
        device: str = "auto",
    ) -> None:
        data = floats("data", data, "channels", "samples", finite=False)
        mask = None
        if valid is not None:
            mask = np.ascontiguousarray(valid, dtype=np.bool_)
            require_shape("valid", mask, data.shape, "the shape of data")
        try:
            require_finite("data", data)
        except InputError:
            if mask is None:
                raise
            data = np.where(mask, data, np.float32(0))
            require_finite("data", data)
        self.channels, self.samples = data.shape
        self.start_sample = int(start_sample)
        self._recording = select_backend(device).recording(data, mask, self.start_sample, thread_count(threads))

    def correlate(
        self, windows: Windows, *, start: int = 0, stop: int | None = None, mean: bool = True
    ) -> NDArray[np.float32]:
        """(templates, stop - start): ``Σ weight · coefficient / Σ |weight|`` over the live windows, or 0 with none.

        With ``mean=False`` the sum is not divided. By default the outputs end where the latest window leaves the data.
        """
        self._check(windows)
        if stop is None:
            stop = self.samples + 1 - int((windows.moveout.astype(np.int64) + windows.length).max(initial=1))
        return self._recording.correlate(windows, int(start), max(int(start), int(stop)), mean)

    def peaks(
        self,
        windows: Windows,
        *,
        floor: float,
        block_samples: int,
        separation: int = 1,
        start: int = 0,
        stop: int | None = None,
        min_live_weight: float = 0.0,
        min_live_windows: int = 1,
        screen: Screen | None = None,
    ) -> Peaks:
        """The maxima of each template's stack that reach ``floor`` times its robust scale, in bounded memory.

        The stack is ``z = Σ weight · coefficient / √Σ weight²`` over the live windows, so that its spread stays the
        same when channels drop out. Its scale in a block is 1.4826 times the median of ``|z|``. For a peak,
        ``z`` over that scale equals ``coefficient / scale``.

        Outputs ``start`` to ``stop`` (default: all columns) are searched, except where less than the share
        ``min_live_weight`` of the weight or fewer than ``min_live_windows`` windows are live. A peak is the
        greatest ``z`` within ``separation`` samples either way (the first, in a tie), also beyond ``start`` and
        ``stop``. Blocks end at the multiples of ``block_samples`` on the absolute grid; a first or last one of less
        than half that length joins its neighbour.

        With a ``screen``, the scale is that of the screen's stack, and ``z`` is computed only where that stack passes.
        """
        self._check(windows)
        block_samples = whole_number("block_samples", block_samples, 1)
        if math.isnan(floor) or floor < 0:
            raise InputError(f"floor counts robust standard deviations and must be 0 or more, not {floor}.")
        if not 0 <= min_live_weight <= 1:
            raise InputError(f"min_live_weight is a share from 0 to 1, not {min_live_weight}.")
        edges = self._block_edges(int(start), self.samples if stop is None else int(stop), block_samples)
        rule = PeakRule(
            floor=float(floor),
            separation=whole_number("separation", separation, 1),
            min_live_weight=float(min_live_weight),
            min_live_windows=max(1, whole_number("min_live_windows", min_live_windows, 0)),
            stride=min(max(min(block_samples, int(edges[-1] - edges[0])) // _SCALE_SAMPLES, 1), _LONGEST_STRIDE),
        )
        if screen is None or passing_level(floor) < LOWEST_LEVEL:
            return self._recording.peaks(windows, edges, rule)
        plan = ScreenPlan.of(windows, screen.top)
        if not screen.skips:
            exact = self._recording.peaks(windows, edges, rule._replace(floor=SCALE_AGREEMENT * floor))
            screened = self._recording.screen(windows, edges, rule._replace(floor=math.inf), plan)
            return on_screen_scale(exact, screened.block_scale, floor)
        loose = rule._replace(floor=passing_level(floor), rival_share=RIVAL_SHARE)
        passed = self._recording.screen(windows, edges, loose, plan)
        sums = [np.zeros((3, 0))]
        step = max(_ROWS_A_MEASUREMENT // int(np.diff(windows.bounds).max(initial=1) or 1), 1)
        for rows in (slice(first, first + step) for first in range(0, len(passed.sample), step)):
            sums.append(self._sums(windows, passed.template[rows], passed.sample[rows]))
        return exact_peaks(passed, np.concatenate(sums, axis=1), floor, rule.separation)

    def _sums(self, windows: Windows, template: NDArray[np.int32], sample: NDArray[np.int64]) -> NDArray[np.float64]:
        """Over the live windows: of weight · coefficient, of |weight|, and of weight²."""
        measured = self.measure(windows, template, sample)
        weight = np.where(measured.live, windows.weight[measured.window].astype(np.float64), 0)
        terms = weight * np.where(measured.live, measured.coefficient, 0), np.abs(weight), weight**2
        return np.array([np.bincount(measured.pair, term, len(sample)) for term in terms])

    def measure(self, windows: Windows, template: ArrayLike, sample: ArrayLike, *, max_lag: int = 0) -> Measurements:
        """Each window's coefficient, best lag within ``±max_lag`` samples, and amplitude at (template, sample) pairs.

        Each local maximum is refined by a cosine through it and its two neighbours, and the highest gives the lag.
        """
        self._check(windows)
        template = integers("template", template, "pairs")
        sample = integers("sample", sample, "pairs", minimum=None)
        require_shape("sample", sample, template.shape, "one for each template given")
        if template.max(initial=-1) >= windows.templates:
            raise InputError(f"There is no template {template.max()}: the windows hold {windows.templates}.")
        bounds = windows.bounds
        counts = np.diff(bounds)[template]
        pair = np.repeat(np.arange(len(template), dtype=np.int64), counts)
        window = np.arange(len(pair), dtype=np.int64) + (bounds[template] - (np.cumsum(counts) - counts))[pair]
        max_lag = whole_number("max_lag", max_lag, 0)
        columns = self._recording.measure(windows, window, sample[pair].astype(np.int64), max_lag)
        return Measurements(pair, window, ~np.isnan(columns[0]), *columns)

    def _check(self, windows: Windows) -> None:
        if windows.channel.max(initial=-1) >= self.channels:
            raise InputError(f"A window uses channel {windows.channel.max()}, but data has {self.channels} channels.")

    def _block_edges(self, start: int, stop: int, block_samples: int) -> NDArray[np.int64]:
        if stop <= start:
            return np.array([start], dtype=np.int64)
        inner = np.arange(start + -(self.start_sample + start) % block_samples, stop, block_samples, dtype=np.int64)
        inner = inner[(2 * (inner - start) >= block_samples) & (2 * (stop - inner) >= block_samples)]
        return np.concatenate(([start], inner, [stop]), dtype=np.int64)
