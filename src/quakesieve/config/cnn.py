"""Settings for the spectrogram CNN."""

from pathlib import Path
from typing import Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from quakesieve.config.section import Range, Section


class CnnSettings(Section):
    """Finding events with a network trained on your spectrograms (Luo et al. 2022). It needs the ml extra."""

    weights: Path | None = None
    """What quakesieve train saved, here or in another project. It brings its own band and window."""
    threshold: float = Field(0.5, gt=0, lt=1)
    """A window holds an event when the network's probability reaches this."""
    min_snr_db: NonNegativeFloat = 12.0
    """An onset is dropped if the peak after it is less than this over the RMS before it. Noise alone reaches 9."""
    picker: Literal["aic", "gpd"] = "aic"
    """With gpd, quakesieve train fetches GPD's weights and fills in picker_weights."""
    picker_weights: Path | None = None
    """GPD's saved weights, without the suffix, to pick P in the 4 s about each onset. null: the AIC picker."""
    false_alarms_per_day: PositiveFloat = 1.0
    """How many chance coincidences of stations a day you tolerate."""
    min_stations: PositiveInt | None = None
    """A fixed number of stations to reach, in place of the number that meets false_alarms_per_day."""
    band_hz: Range | None = None
    """For training: the band of the spectrograms. null: waveforms.band_hz."""
    window_s: PositiveFloat | None = None
    """For training: the length of a window. null: 320 periods of the band's high corner."""
    steps: PositiveInt = 1000
    """For training: how many batches of 64 windows."""
    learning_rate: PositiveFloat = 0.002
    """For training: Adam's step, which falls to zero over the last third of the steps."""
    seed: NonNegativeInt = 0
    """For training: the seed of every random draw."""
