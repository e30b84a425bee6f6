"""Settings for sharpening the positions of events against each other."""

from typing import Literal

from pydantic import Field, PositiveFloat, PositiveInt

from quakesieve.config.section import Section


class RelocationSettings(Section):
    """Sharpening the positions of events against each other, once all are known."""

    station_terms: Literal["source_specific", "static", "none"] = "source_specific"
    """Delays learnt from the residuals: one for each station and phase, or also varying with the source's place
    where that predicts picks that were left out."""
    double_difference: bool = True
    """Whether located events are relocated from the differences of their neighbours' arrival times."""
    neighbours: PositiveInt = 10
    """How many of its nearest events each event's picks are compared with."""
    max_separation_km: PositiveFloat | None = None
    """Events further apart are not compared. null: a quarter of the median distance from event to picked station."""
    min_links: int = Field(6, ge=4)
    """The fewest arrivals that two neighbours must share, and that a detected event needs to be relocated."""
