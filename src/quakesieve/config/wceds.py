"""Settings for the WCEDS detector."""

from pathlib import Path
from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt

from quakesieve.config.section import Range, Section


class WcedsSettings(Section):
    """Waveform correlation event detection (Arrowsmith et al.). A null length or time follows from the network."""

    false_alarms_per_day: PositiveFloat = 1.0
    """How many chance detections a day you tolerate, from all passes together."""
    threshold_value: PositiveFloat | None = None
    """A fixed power to reach, in place of the threshold that meets false_alarms_per_day."""
    short_window_s: PositiveFloat | None = None
    """The short window of the vertical STA/LTA. null: three times that of the features."""
    long_window_s: PositiveFloat | None = None
    """Its long window. null: ten short ones."""
    phases: tuple[Literal["Pg", "Pn", "Lg"], ...] = Field(("Pg", "Lg"), min_length=1)
    """The arrivals of the synthetic image."""
    boxcar_s: PositiveFloat | None = None
    """Length of a P arrival in the image; Lg is twice as long. null: 4/3 of the short window."""
    penalty: NonNegativeFloat = 1.0
    """What the image subtracts just before an arrival, which keeps origin times from being late."""
    lg_speed_km_s: PositiveFloat | None = None
    """Group speed of Lg. null: Lg starts with the crustal S of the velocity model."""
    image_catalog: Path | None = None
    """Known events in the archive, from which an empirical image is stacked in place of the synthetic one."""
    distances_km: tuple[PositiveFloat, ...] | None = Field(None, min_length=1)
    """One pass for each: a node's power is the mean over the stations this near. null: 8/3 and 1 gap distances."""
    gap_distance_km: PositiveFloat | None = None
    """Stations this near a node count towards its azimuthal gap. null: 1.5 times the station spacing."""
    max_gap_deg: float = Field(180.0, gt=0, le=360)
    """Nodes with a wider gap are dropped, so that events outside the network are not built inside it."""
    spacing_km: Range | None = None
    """Node spacing among dense stations, and far from any. null: the latter is half a boxcar of P travel."""
    spacing_station: PositiveInt = 6
    """The spacing grows with the distance to the station of this rank."""
    depth_km: float | None = None
    """Depth of the nodes. null: a quarter of the way down the region."""
    elimination_s: Range | None = None
    """What is cut about each arrival of a found event. null: from -0.6 to 2.4 boxcars."""
    separation_s: PositiveFloat | None = None
    """Of peaks this close, one stacking takes the highest; the others wait for the next. null: 15 boxcars."""
