"""Settings for the characteristic functions."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from quakesieve.config.section import Range, Section


class FeatureSettings(Section):
    """What is computed from each station's waveforms to show arrivals."""

    kind: Literal["stalta", "envelope", "kurtosis", "phasenet", "eqtransformer", "gpd"] = "stalta"
    """phasenet, eqtransformer and gpd need the ml extra."""
    weights: str = "original"
    """For a neural network: a SeisBench name, or the path of saved weights without the suffix."""
    window_overlap: float = Field(0.5, ge=0.25, le=0.95)
    """For phasenet and eqtransformer: the share of a window that the next one repeats. More finds more small events
    beside large ones; the cost grows as 1 / (1 - overlap)."""
    time_stretch: PositiveFloat = 1.0
    """A neural network is shown the recordings slowed down this many times. Raise it where S follows P by well under
    a second and the data are sampled fast enough."""
    short_window_s: PositiveFloat = 0.25
    """The short window of stalta, and the smoothing of envelope."""
    long_window_s: PositiveFloat = 2.5
    """The long window of stalta, and the window of kurtosis."""
    high_pass_hz: NonNegativeFloat = 0.0
    """For a neural network whose weights ask for no filter: the corner of a gentle high-pass on its input, or 0."""
    band_hz: Range | None = None
    """For a neural network: a pass band for its input, in place of any other filter. null: none."""
