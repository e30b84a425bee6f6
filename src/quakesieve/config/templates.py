"""Settings for the template bank and the matched filter."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from quakesieve.config.section import Section


class TemplateSettings(Section):
    """Which events become templates, and how they are cut."""

    catalog: Path | None = None
    """An existing catalog, as QuakeML or a table, to cut templates from. With detectors: [] it is the only source."""
    picks: Path | None = None
    """The picks of that catalog, by event_id, if it holds none itself. Without any, arrivals are predicted."""
    bank: Path | None = None
    """A saved bank to search with, in place of one built from this project's events."""
    length_s: PositiveFloat = 4.0
    """Length of each window. Arrivals within a quarter of it count as the same arrival."""
    lead_s: NonNegativeFloat = 0.5
    """How long before its arrival a window starts."""
    s_lead_s: NonNegativeFloat | None = None
    """The same for S windows, if it differs."""
    max_channels: int = Field(default=30, ge=1, le=1000)
    """The most windows a template has, from its clearest stations. The search costs in proportion."""
    min_stations: PositiveInt = 3
    """An event that stands above the noise at fewer stations makes no template."""
    max_false_alarms_per_day: PositiveFloat = 1.0
    """Only events detected at least this surely become templates. Events with no such rate are trusted."""
    group_correlation: float = Field(default=0.85, gt=0, le=1)
    """Neighbours at least this alike share one template, the clearest of them. 1 keeps every event."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.lead_s >= self.length_s:
            raise ValueError("lead_s must be less than length_s, or the window ends before its arrival")
        if (self.s_lead_s or 0) >= self.length_s:
            raise ValueError("s_lead_s must be less than length_s, or the window ends before its arrival")
        if self.picks and not self.catalog:
            raise ValueError("picks belong to the events of templates.catalog; give that too")
        if self.min_stations > self.max_channels:
            raise ValueError("max_channels must be at least min_stations")
        return self


class MatchingSettings(Section):
    """The matched filter."""

    enabled: bool = True
    """Search the archive for repeats of the templates."""
    ranks: PositiveInt = 1
    """MPI ranks that share each chunk's templates."""
    screen: bool = True
    """Correlate exactly only where a cheap approximation comes near the threshold. false is several times slower."""
    false_alarms_per_day: PositiveFloat = 1.0
    """How many chance detections a day you tolerate, from all templates together."""
    threshold: Literal["calibrated", "fixed", "rms", "mad", "slope_break"] = "calibrated"
    """calibrated meets false_alarms_per_day. The others compare the mean correlation with threshold_value.
    slope_break starts as mad does, and rises to where the whole run's count of matches against score bends."""
    threshold_value: PositiveFloat | None = None
    """The least mean correlation (fixed), or its least multiple of the running RMS or MAD. The papers use 8."""
    merge: Literal["arrivals", "closeness"] = "arrivals"
    """How detections of one event are recognised: by the arrivals that they share, or by the next three keys."""
    merge_s: PositiveFloat = 4.0
    """For closeness: detections within this time may be one event."""
    merge_km: PositiveFloat = 15.0
    """For closeness: their templates must lie within this distance."""
    merge_correlation: float = Field(default=0.1, ge=0, le=1)
    """For closeness: and be at least this alike."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.threshold == "calibrated" and self.threshold_value is not None:
            raise ValueError("threshold_value needs threshold set to fixed, rms, mad or slope_break")
        if self.threshold != "calibrated" and self.threshold_value is None:
            raise ValueError(f"threshold {self.threshold} needs a threshold_value")
        if self.threshold == "fixed" and (self.threshold_value or 0) > 1:
            raise ValueError("a fixed threshold_value is a correlation, at most 1")
        return self
