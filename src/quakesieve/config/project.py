"""Settings for what is read and which time is searched."""

import math
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from quakesieve.config.section import Section
from quakesieve.dates import parse_time
from quakesieve.errors import InputError


def _parse_time(value: object) -> object:
    # Left to pydantic, 20190704 would count as seconds since 1970.
    if not isinstance(value, str):
        return value
    try:
        return datetime.fromisoformat(value)
    except ValueError:
        pass
    try:
        return datetime.fromtimestamp(parse_time(value), UTC)
    except InputError as error:
        raise ValueError(f"give a UTC date or time: {error}") from None


def _in_utc(time: datetime) -> datetime:
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


UtcTime = Annotated[datetime, BeforeValidator(_parse_time), AfterValidator(_in_utc)]


class InputSettings(Section):
    """What is read. A relative path starts at the folder of this file."""

    waveforms: Path
    """An SDS archive, any folder of miniSEED or SAC files, or a pattern that matches such files."""
    stations: Path
    """StationXML, or a table of network, station, latitude, longitude and elevation_m."""
    velocity: Path
    """A table of depth_km, vp_km_s and vs_km_s, or a 3-D grid."""
    velocity_layers: Literal["auto", "nodes", "tops"] = "auto"
    """Whether a table's rows are nodes joined by straight lines, or the tops of layers of constant speed."""
    vp_vs: float | None = Field(None, gt=1)
    """The ratio of P to S speed, for a model that gives no S speeds."""
    reference_catalog: Path | None = None
    """Another catalog of the period. The results are compared with it, and relative magnitudes are tied to it."""


class PeriodSettings(Section):
    """The time that is searched, and how it is cut into jobs."""

    start: UtcTime | None = None
    """Earliest origin time, in UTC. null: from the start of the archive."""
    end: UtcTime | None = None
    """Origin times lie before this, in UTC. null: to the end of the archive, however it grows."""
    chunk_hours: PositiveFloat = 24.0
    """Length of the piece of the archive that one job holds in memory. A day must hold a whole number of them."""
    skip: tuple[str, ...] = ()
    """Chunks to finish without, by their names in chunks.csv, such as [2019-07-05]. The results record the gap."""

    @field_validator("skip", mode="before")
    @classmethod
    def _one_or_many(cls, names: object) -> object:
        return [names] if isinstance(names, str) else names or ()

    @field_validator("chunk_hours")
    @classmethod
    def _divides_a_day(cls, hours: float) -> float:
        minutes = round(hours * 60)
        if minutes < 1 or abs(hours * 60 - minutes) > 0.01 or 1440 % minutes:
            raise ValueError("give whole minutes that divide a day, such as 24, 12, 6, 1 or 0.25")
        return hours

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        if self.start and self.end and self.end <= self.start:
            raise ValueError("period.end must come after period.start")
        return self

    def holds(self, times_s: Any) -> Any:
        """Whether each of these times lies in the period."""
        start_s, end_s = self.span_s
        return (times_s >= start_s) & (times_s < end_s)

    @property
    def chunk_s(self) -> int:
        return 60 * round(self.chunk_hours * 60)

    @property
    def span_s(self) -> tuple[float, float]:
        """An end that is not set lies infinitely far away."""
        return -math.inf if self.start_s is None else self.start_s, math.inf if self.end_s is None else self.end_s

    @property
    def start_s(self) -> float | None:
        return self.start.timestamp() if self.start else None

    @property
    def end_s(self) -> float | None:
        return self.end.timestamp() if self.end else None
