"""The settings of a new project: what the user gave, over what suits the network."""

import logging

import pandas as pd

from quakesieve.config import derived
from quakesieve.config.keys import Tree, lookup, nest, overlay
from quakesieve.config.loading import Given
from quakesieve.config.project import InputSettings, PeriodSettings
from quakesieve.config.settings import Settings
from quakesieve.config.waveforms import WaveformSettings
from quakesieve.constants import FEWEST_STATIONS
from quakesieve.errors import InputError
from quakesieve.project.planning.data_check import live_sensors
from quakesieve.project.planning.feasibility import require_stations
from quakesieve.project.planning.network import map_frame, network_on
from quakesieve.project.planning.survey import Survey, survey_inputs
from quakesieve.traveltimes.frame import Frame

# The band bears on which sensors are fit for use. This one admits all but long-period channels.
_FIRST_LOOK_HZ = (1.0, 8.0)


def initial_settings(index: pd.DataFrame, given: Given) -> tuple[Settings, float]:
    """The settings for an indexed archive, and the aperture in km of the network that they suit."""
    waveforms = given.section(WaveformSettings, "waveforms")
    inputs, period = given.section(InputSettings, "inputs"), given.section(PeriodSettings, "period")
    survey = survey_inputs(index, inputs, waveforms.model_copy(update={"band_hz": _FIRST_LOOK_HZ}), period)
    require_stations(survey)
    live = live_sensors(survey)
    if len(dead := survey.sensors["station_id"].drop(live.index)):
        logging.getLogger(__name__).warning("These stations look dead, with constant samples: %s", ", ".join(dead))
    shaping = live if len(live) >= FEWEST_STATIONS else survey.sensors
    centre = map_frame(shaping, given)
    network = network_on(centre, shaping)
    settings = (Given(_derive(network, centre, survey, waveforms, given)) | given).settings()
    return settings, network.aperture_km


def _derive(network: derived.Network, centre: Frame, survey: Survey, waveforms: WaveformSettings, given: Given) -> Tree:
    rate_hz = waveforms.rate_hz if lookup(given.tree, "waveforms.rate_hz") else None
    band_hz = waveforms.band_hz if lookup(given.tree, "waveforms.band_hz") else derived.derive_band_hz(network, rate_hz)
    if band_hz[0] <= 0:
        raise InputError("waveforms.band_hz must start above 0 Hz")
    high_hz = band_hz[1]
    rate_hz = rate_hz or derived.derive_rate_hz(high_hz)
    box = derived.derive_box(network, float(survey.model.depth_km[-1]))
    return overlay(
        {
            "period": {"chunk_hours": derived.derive_chunk_hours(len(survey.sensors), rate_hz)},
            "region": {"latitude": centre.latitude, "longitude": centre.longitude, **box},
            "waveforms": {"band_hz": band_hz, "rate_hz": rate_hz},
            "features": {"time_stretch": derived.derive_time_stretch(network, high_hz), "high_pass_hz": band_hz[0]},
        },
        *(nest(key, seconds) for key, seconds in derived.derive_windows_s(high_hz).items()),
    )
