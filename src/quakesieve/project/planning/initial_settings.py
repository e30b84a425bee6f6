"""The settings of a new project: what the user gave, over what the pilot chose, over what suits the network."""

import logging
from dataclasses import dataclass, field

import pandas as pd

from quakesieve.config import derived
from quakesieve.config.keys import Tree, lookup, nest, overlay
from quakesieve.config.loading import Given
from quakesieve.config.preset_scaling import scale_preset
from quakesieve.config.project import InputSettings, PeriodSettings
from quakesieve.config.settings import Settings
from quakesieve.config.templates import TemplateSettings
from quakesieve.config.waveforms import WaveformSettings
from quakesieve.constants import FEWEST_STATIONS
from quakesieve.errors import InputError
from quakesieve.project.planning.data_check import live_sensors
from quakesieve.project.planning.feasibility import require_stations
from quakesieve.project.planning.frozen_bank import settings_of_bank
from quakesieve.project.planning.network import map_frame, network_on
from quakesieve.project.planning.station_places import warn_of_doubtful_places
from quakesieve.project.planning.survey import Survey, survey_inputs
from quakesieve.traveltimes.frame import Frame
from quakesieve.traveltimes.models import VelocityModel

# The band bears on which sensors are fit for use. This one admits all but long-period channels.
_FIRST_LOOK_HZ = (1.0, 8.0)


@dataclass(frozen=True)
class FirstLook:
    """The network, from which the settings for any band follow."""

    given: Given
    survey: Survey
    network: derived.Network
    centre: Frame
    scaled: dict[str, str] = field(default_factory=dict)
    """Why a preset's values have been changed, by key."""

    @classmethod
    def of(cls, index: pd.DataFrame, given: Given, model: VelocityModel | None) -> "FirstLook":
        """With no ``model``, the survey has the generic one."""
        if bank := given.section(TemplateSettings, "templates").bank:
            given = Given(settings_of_bank(bank)) | given
        waveforms = given.section(WaveformSettings, "waveforms").model_copy(update={"band_hz": _FIRST_LOOK_HZ})
        inputs, period = given.section(InputSettings, "inputs"), given.section(PeriodSettings, "period")
        survey = survey_inputs(index, inputs, waveforms, period, model)
        require_stations(survey)
        warn_of_doubtful_places(survey.sensors)
        live = live_sensors(survey)
        if len(dead := survey.sensors["station_id"].drop(live.index)):
            logging.getLogger(__name__).warning("These stations look dead, with constant samples: %s", ", ".join(dead))
        shaping = live if len(live) >= FEWEST_STATIONS else survey.sensors
        centre = map_frame(shaping, given)
        given, reasons = scale_preset(given, network := network_on(centre, shaping))
        return cls(given, survey, network, centre, reasons)

    def is_given(self, key: str) -> bool:
        return lookup(self.given.tree, key) is not None

    @property
    def given_rate_hz(self) -> float | None:
        return self.given.section(WaveformSettings, "waveforms").rate_hz if self.is_given("waveforms.rate_hz") else None

    def settings(self, chosen: Tree | None = None) -> Settings:
        """``chosen`` goes under what the user gave. The rate and the windows follow its band."""
        given = Given(chosen or {}) | self.given
        band_hz = derived.derive_band_hz(self.network, self.given_rate_hz)
        if lookup(given.tree, "waveforms.band_hz"):
            band_hz = given.section(WaveformSettings, "waveforms").band_hz
        if band_hz[0] <= 0:
            raise InputError("waveforms.band_hz must start above 0 Hz")
        given = Given(self._derived(band_hz)) | given
        if not self.is_given("region.spacing_km"):
            given |= Given(nest("region.spacing_km", derived.affordable_spacing_km(given.settings().region)))
        return given.settings()

    def _derived(self, band_hz: tuple[float, float]) -> Tree:
        network, high_hz = self.network, band_hz[1]
        rate_hz = self.given_rate_hz or derived.derive_rate_hz(high_hz)
        box = derived.derive_box(network, float(self.survey.model.depth_km[-1]))
        stretch = derived.derive_time_stretch(network, high_hz)
        return overlay(
            {
                "period": {"chunk_hours": derived.derive_chunk_hours(len(self.survey.sensors), rate_hz)},
                "region": {"latitude": self.centre.latitude, "longitude": self.centre.longitude, **box},
                "waveforms": {"band_hz": band_hz, "rate_hz": rate_hz},
                "features": {"time_stretch": stretch, "high_pass_hz": band_hz[0]},
            },
            *(nest(key, seconds) for key, seconds in derived.derive_windows_s(high_hz).items()),
        )
