"""Templates as the matched filter takes them, and the tables that it gives back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.compute.arguments import floats, integers, require_shape
from quakesieve.errors import InputError


@dataclass(frozen=True)
class Windows:
    """Ragged templates, one row a window. Any array-likes are checked and converted.

    At output ``t``, window ``w`` meets ``data[channel[w], t + moveout[w] : t + moveout[w] + length[w]]``.
    A template may use a channel several times. A window that is constant or weighs 0 is never live.
    """

    template: NDArray[np.int32]
    """The template that owns each window: sorted, counted from 0."""
    channel: NDArray[np.int32]
    moveout: NDArray[np.int32]
    """In samples, of either sign."""
    weight: NDArray[np.float32]
    length: NDArray[np.int32]
    samples: NDArray[np.float32]
    """(windows, at least the greatest length). What follows a window's length is ignored, but must be finite."""
    templates: int = 0
    """How many templates there are. Raised to ``template.max() + 1``; give it if the last ones may have no windows."""

    def __post_init__(self) -> None:
        samples = floats("samples", self.samples, "windows", "length")
        columns = {
            "template": integers("template", self.template, "windows"),
            "channel": integers("channel", self.channel, "windows"),
            "moveout": integers("moveout", self.moveout, "windows", minimum=None),
            "weight": floats("weight", self.weight, "windows"),
            "length": integers("length", self.length, "windows", minimum=1),
        }
        for name, column in columns.items():
            require_shape(name, column, samples.shape[:1], "one value for each row of samples")
            object.__setattr__(self, name, column)
        object.__setattr__(self, "samples", samples)
        object.__setattr__(self, "templates", max(int(self.templates), int(self.template.max(initial=-1)) + 1))
        if np.any(np.diff(self.template) < 0):
            raise InputError("Windows must be sorted by template.")
        if self.length.max(initial=0) > samples.shape[1]:
            raise InputError(f"A window has length {self.length.max()}, but samples has {samples.shape[1]} columns.")

    def __len__(self) -> int:
        return len(self.template)

    @property
    def bounds(self) -> NDArray[np.int64]:
        """Template ``k`` owns the windows ``bounds[k] : bounds[k + 1]``."""
        return np.searchsorted(self.template, np.arange(self.templates + 1)).astype(np.int64)


class PeakRule(NamedTuple):
    """What a back end needs to know to pick peaks. ``Correlator.peaks`` explains the fields."""

    floor: float
    separation: int
    min_live_weight: float
    min_live_windows: int
    stride: int
    rival_share: float = 1.0
    """A sample is kept if it reaches this share of every other within the separation."""


class Peaks(NamedTuple):
    """Local maxima, sorted by template and sample, and the statistics of each template and block of time."""

    template: NDArray[np.int32]
    sample: NDArray[np.int64]
    """The output index, counted like the columns of the data."""
    coefficient: NDArray[np.float32]
    """The weighted mean Pearson coefficient of the live windows."""
    scale: NDArray[np.float32]
    """The robust standard deviation of ``coefficient`` for the windows live at this very sample."""
    live_weight: NDArray[np.float32]
    """The share of the template's weight that is live, up to 1."""
    live_windows: NDArray[np.int32]
    block_edges: NDArray[np.int64]
    """(blocks + 1,) output indices."""
    block_scale: NDArray[np.float32]
    """(templates, blocks) the scale that the coefficient has with every window live; 0 where nothing was searched."""
    block_live_weight: NDArray[np.float32]
    """(templates, blocks) the mean live share over the outputs searched."""
    block_live_samples: NDArray[np.int32]
    """(templates, blocks) how many outputs were searched."""

    def take(self, rows: NDArray) -> "Peaks":
        """These peaks, with all the statistics."""
        return self._replace(**{name: getattr(self, name)[rows] for name in self._fields if "block" not in name})

    @classmethod
    def from_rows(cls, rows: NDArray[np.float64], edges: NDArray[np.int64], statistics: NDArray[np.float64]) -> "Peaks":
        """From ``rows`` (peaks, 6) and ``statistics`` (3, templates, blocks), both in the order of the fields."""
        columns = rows.T
        return cls(
            template=columns[0].astype(np.int32),
            sample=columns[1].astype(np.int64),
            coefficient=columns[2].astype(np.float32),
            scale=columns[3].astype(np.float32),
            live_weight=columns[4].astype(np.float32),
            live_windows=columns[5].astype(np.int32),
            block_edges=edges,
            block_scale=statistics[0].astype(np.float32),
            block_live_weight=statistics[1].astype(np.float32),
            block_live_samples=statistics[2].astype(np.int32),
        )


class Measurements(NamedTuple):
    """One row for each window of each (template, sample) pair. The numbers are NaN where ``live`` is false."""

    pair: NDArray[np.int64]
    window: NDArray[np.int64]
    """The row in ``Windows``."""
    live: NDArray[np.bool_]
    coefficient: NDArray[np.float32]
    """The Pearson coefficient at zero lag."""
    amplitude_ratio: NDArray[np.float32]
    """The least-squares factor from template to data at zero lag. Noise in the data does not bias it."""
    lag: NDArray[np.float32]
    """The best lag in samples, positive when the data are late; exactly ±max_lag if the best lies beyond."""
    lag_coefficient: NDArray[np.float32]
    lag_amplitude_ratio: NDArray[np.float32]
