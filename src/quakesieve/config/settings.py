"""The whole of config.yaml."""

from typing import Literal, Self

from pydantic import field_validator, model_validator

from quakesieve.config.association import AssociationSettings
from quakesieve.config.backprojection import BackprojectionSettings
from quakesieve.config.cnn import CnnSettings
from quakesieve.config.coincidence import CoincidenceSettings
from quakesieve.config.compute import ComputeSettings
from quakesieve.config.fast import FastSettings
from quakesieve.config.features import FeatureSettings
from quakesieve.config.location import LocationSettings
from quakesieve.config.magnitudes import MagnitudeSettings
from quakesieve.config.project import InputSettings, PeriodSettings
from quakesieve.config.region import RegionSettings
from quakesieve.config.relocation import RelocationSettings
from quakesieve.config.section import Section
from quakesieve.config.statistics import StatisticsSettings
from quakesieve.config.templates import MatchingSettings, TemplateSettings
from quakesieve.config.waveforms import WaveformSettings
from quakesieve.config.wceds import WcedsSettings

CONFIG_FORMAT = 1
OTHER_FORMAT = f"this quakesieve reads format {CONFIG_FORMAT}; upgrade it, or run quakesieve init again"
NEURAL_KINDS = ("phasenet", "eqtransformer", "gpd")
SHORTEST_TEMPLATE_SAMPLES = 16

DetectorName = Literal["backprojection", "wceds", "association", "coincidence", "fast", "cnn"]
"""Each name is also a section of the settings, and a module of ``stages.detect``."""


class Settings(Section):
    """The settings of a project."""

    format: int = CONFIG_FORMAT
    """Version of this file's layout."""
    inputs: InputSettings
    period: PeriodSettings = PeriodSettings()
    region: RegionSettings
    waveforms: WaveformSettings = WaveformSettings()
    features: FeatureSettings = FeatureSettings()
    detectors: tuple[DetectorName, ...] = ("backprojection",)
    """The methods that find events. An event that several find is listed once."""
    backprojection: BackprojectionSettings = BackprojectionSettings()
    wceds: WcedsSettings = WcedsSettings()
    association: AssociationSettings = AssociationSettings()
    coincidence: CoincidenceSettings = CoincidenceSettings()
    fast: FastSettings = FastSettings()
    cnn: CnnSettings = CnnSettings()
    location: LocationSettings = LocationSettings()
    templates: TemplateSettings = TemplateSettings()
    matching: MatchingSettings = MatchingSettings()
    relocation: RelocationSettings = RelocationSettings()
    magnitudes: MagnitudeSettings = MagnitudeSettings()
    statistics: StatisticsSettings = StatisticsSettings()
    compute: ComputeSettings = ComputeSettings()

    @property
    def fixed_thresholds(self) -> list[str]:
        """The keys that put a fixed rule in place of a false-alarm rate, in the methods that are in use."""
        fixed = {
            "backprojection.threshold": self.backprojection.threshold != "calibrated",
            "wceds.threshold_value": self.wceds.threshold_value,
            "association.threshold": self.association.threshold != "calibrated",
            "coincidence.min_stations": self.coincidence.min_stations,
            "fast.threshold": self.fast.threshold != "calibrated",
            "cnn.min_stations": self.cnn.min_stations,
            "matching.threshold": self.matching.threshold != "calibrated",
        }
        used = [*self.detectors, *["matching"] * self.matching.enabled]
        return [key for key, value in fixed.items() if value and key.partition(".")[0] in used]

    @property
    def neural(self) -> bool:
        return self.features.kind in NEURAL_KINDS

    @field_validator("format")
    @classmethod
    def _known_format(cls, version: int) -> int:
        if version != CONFIG_FORMAT:
            raise ValueError(OTHER_FORMAT)
        return version

    @field_validator("detectors", mode="before")
    @classmethod
    def _one_or_many(cls, names: object) -> object:
        return [names] if isinstance(names, str) else names

    @field_validator("detectors")
    @classmethod
    def _each_once(cls, names: tuple[DetectorName, ...]) -> tuple[DetectorName, ...]:
        return tuple(dict.fromkeys(names))

    @model_validator(mode="after")
    def _possible(self) -> Self:
        (low_hz, high_hz), rate_hz = self.waveforms.band_hz, self.waveforms.rate_hz
        if not self.detectors and not (self.templates.catalog or self.templates.bank):
            raise ValueError("name at least one of the detectors, or give templates.catalog or templates.bank")
        if low_hz <= 0:
            raise ValueError("waveforms.band_hz must start above 0 Hz")
        if high_hz >= rate_hz / 2:
            raise ValueError(
                f"waveforms.band_hz reaches {high_hz:g} Hz, but the Nyquist frequency of waveforms.rate_hz is "
                f"{rate_hz / 2:g} Hz; lower the band, or raise the rate to {2.5 * high_hz:g}"
            )
        if self.features.short_window_s >= self.features.long_window_s:
            raise ValueError("features.short_window_s must be shorter than features.long_window_s")
        if round(self.templates.length_s * rate_hz) < SHORTEST_TEMPLATE_SAMPLES:
            raise ValueError(
                f"templates.length_s must hold at least {SHORTEST_TEMPLATE_SAMPLES} samples, "
                f"which is {SHORTEST_TEMPLATE_SAMPLES / rate_hz:g} s at waveforms.rate_hz"
            )
        return self
