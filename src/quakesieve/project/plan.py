"""The plan of a run: what the rules and their jobs agree on. Jobs read it, and never config.yaml itself."""

from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from quakesieve.config.settings import Settings
from quakesieve.constants import DAY_S
from quakesieve.io.atomic import write_text

# Those of matching change no result. The others name files, which count by their content, wherever they lie.
_NOT_PARAMS = {
    "matching": {"enabled", "ranks"},
    "features": {"weights"},
    "cnn": {"weights", "picker_weights"},
    "wceds": {"image_catalog"},
    "location": {"surface"},
    "templates": {"catalog", "picks", "bank"},
}


class Chunk(BaseModel):
    """A piece of a UTC day."""

    model_config = ConfigDict(frozen=True)

    name: str
    start_s: float
    end_s: float
    own_s: tuple[float, float] | None
    """The origin times searched: the part that has data. None where there is none, and then there are no jobs."""
    channel_seconds: float
    """Recorded time, summed over the channels in use."""
    files: str
    """Fingerprint of the recordings that this chunk's jobs read, and of the changes of sensor that they are corrected
    for."""
    network: int | None = None
    """Which of the plan's ``networks`` holds the stations that have data for it. None stands for all stations."""
    places: str = ""
    """Fingerprint of where those stations are."""
    instruments: str = ""
    """Fingerprint of what the metadata say of their sensors at that time."""
    skipped: bool = False
    """Whether it has data that the user has chosen not to search."""

    @property
    def searched_s(self) -> float:
        return self.own_s[1] - self.own_s[0] if self.own_s else 0.0


class Plan(BaseModel):
    model_config = ConfigDict(frozen=True)

    settings: Settings
    chunks: dict[str, Chunk]
    """Every chunk of the period, in order."""
    margin_s: float
    """How far a chunk's waveforms and features reach beyond its own span."""
    reach_s: float
    """How far beyond its own span the archive is read: the margin, and what filters and networks need to settle."""
    seam_s: float
    """How far a chunk's detectors search into its neighbours, so that no event falls between two."""
    fingerprints: dict[str, str]
    """Of the contents of the inputs."""
    stations: int = 0
    networks: list[list[str]] = []
    """Each set of stations that some chunk has."""
    old_chunks_at_once: int | None = None
    """While a run follows a growing archive, only so many finished chunks are searched with new templates at a time."""

    @cached_property
    def longest_s(self) -> float:
        return max(chunk.searched_s for chunk in self.chunks.values())

    @property
    def skipped_chunks(self) -> list[str]:
        return [name for name, chunk in self.chunks.items() if chunk.skipped]

    def station_ids_of(self, name: str) -> list[str] | None:
        """None for all stations."""
        network = self.chunks[name].network if name else None
        return None if network is None else self.networks[network]

    @property
    def live_chunks(self) -> list[str]:
        return [name for name, chunk in self.chunks.items() if chunk.own_s]

    @property
    def span_s(self) -> tuple[float, float]:
        """From the first chunk's start to the last one's end, within the period."""
        chunks, (start_s, end_s) = list(self.chunks.values()), self.settings.period.span_s
        return max(chunks[0].start_s, start_s), min(chunks[-1].end_s, end_s)

    @property
    def fetches_weights(self) -> bool:
        return self.settings.neural and not Path(self.settings.features.weights).is_absolute()

    @property
    def finds_events(self) -> bool:
        """False if a frozen bank is all that there is to search with."""
        return bool(self.settings.detectors or self.settings.templates.catalog)

    @property
    def finds_slope_break(self) -> bool:
        """Whether the matches of all chunks together set their threshold."""
        return self.settings.matching.enabled and self.settings.matching.threshold == "slope_break"

    @property
    def finds_fast_slope_break(self) -> bool:
        """Whether FAST's events of all chunks together set their threshold."""
        return "fast" in self.settings.detectors and self.settings.fast.threshold == "slope_break"

    @property
    def searched_days(self) -> float:
        return sum(chunk.searched_s for chunk in self.chunks.values()) / DAY_S

    def on_device(self, device: str | None) -> "Plan":
        compute = self.settings.compute.model_copy(update={"device": device or self.settings.compute.device})
        return self.model_copy(update={"settings": self.settings.model_copy(update={"compute": compute})})

    def settings_of(self, *sections: str) -> dict[str, Any]:
        """Sections of the settings as a rule's params: only what can change a result."""
        return self.settings.model_dump(mode="json", include=set(sections), exclude=_NOT_PARAMS)

    def fingerprints_of(self, *inputs: str) -> dict[str, str]:
        return {name: self.fingerprints[name] for name in inputs}

    def recordings_of(self, name: str) -> dict[str, Any]:
        """What decides the raw samples that a chunk's job reads, as a rule's params."""
        chunk = self.chunks[name]
        span = {"own_s": chunk.own_s, "margin_s": self.margin_s}
        return span | {"files": chunk.files}

    def geometry_of(self, name: str) -> dict[str, Any]:
        """What decides the travel times that a chunk's job uses, as a rule's params."""
        return {"places": self.chunks[name].places} | self.fingerprints_of("medium")

    def save(self, path: Path) -> None:
        write_text(path, self.model_dump_json())

    @classmethod
    def load(cls, path: Path) -> "Plan":
        return cls.model_validate_json(path.read_bytes())
