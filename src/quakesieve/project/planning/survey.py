"""What the inputs hold: the archive's index, the sensors to use, and the velocity model."""

import contextlib
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from quakesieve.compute.arguments import thread_count
from quakesieve.config.project import InputSettings, PeriodSettings
from quakesieve.config.settings import Settings
from quakesieve.config.waveforms import WaveformSettings
from quakesieve.errors import InputError
from quakesieve.io.stations.channel_epochs import channel_epochs
from quakesieve.io.stations.positions import read_all_epochs, stations_of
from quakesieve.io.stations.stationxml import Element
from quakesieve.io.stores.parquet_tables import read_table, write_table
from quakesieve.io.velocity.models import read_velocity
from quakesieve.io.waveforms.channel_spans import files_in_use
from quakesieve.io.waveforms.index import index_archive
from quakesieve.io.waveforms.sensors import choose_sensors
from quakesieve.project.layout import Layout
from quakesieve.tables.stations import INDEX
from quakesieve.traveltimes.generic import generic_model
from quakesieve.traveltimes.models import VelocityModel

POSITION_COLUMNS = ["latitude", "longitude", "elevation_m"]
_PROGRESS_S, SAVE_EVERY_S = 5.0, 30.0


@dataclass(frozen=True)
class Survey:
    sensors: pd.DataFrame
    dropped: pd.DataFrame
    used: pd.DataFrame
    """The rows of the index that hold data of a chosen sensor or its stand-ins, in order of time."""
    model: VelocityModel
    epochs: pd.DataFrame
    """What the metadata say of those sensors, as a table of ``EPOCHS``."""
    responses: dict[str, Element]


def _existing(inputs: InputSettings, name: str) -> Path:
    if not (path := Path(getattr(inputs, name))).exists():
        raise InputError(f"{path} does not exist; correct --{name}, or inputs.{name} in config.yaml")
    return path


def read_model(inputs: InputSettings) -> VelocityModel:
    return read_velocity(_existing(inputs, "velocity"), layers=inputs.velocity_layers, vp_vs=inputs.vp_vs)


def refresh_index(inputs: InputSettings, period: PeriodSettings, layout: Layout) -> pd.DataFrame:
    """Only files that are new or changed since the index was saved are opened. A long job is saved as it goes."""
    _existing(inputs, "stations")
    previous = None
    with contextlib.suppress(InputError):  # The saved index only saves time.
        previous = read_table(layout.index, INDEX)
    shown_s = saved_s = time.monotonic()

    def on_step(done: int, total: int, so_far: Callable[[], pd.DataFrame]) -> None:
        nonlocal shown_s, saved_s
        if done < total and time.monotonic() - shown_s > _PROGRESS_S:
            print(f"Indexed {done:,} of {total:,} files.", file=sys.stderr, flush=True)
            shown_s = time.monotonic()
        if time.monotonic() - saved_s > SAVE_EVERY_S:
            with contextlib.suppress(PermissionError):
                save_index(so_far(), layout)
            saved_s = time.monotonic()

    index = index_archive(inputs.waveforms, previous, period.span_s, thread_count(None), on_step)
    # The project may lie inside the archive's folder.
    folders = layout.work, layout.logs, layout.results, layout.checked_channel_days.parent
    own = tuple(f"{folder.resolve()}/" for folder in folders)
    return index[~(index["path"].str.startswith(own) & (index["problem"] != ""))]


def save_index(index: pd.DataFrame, layout: Layout) -> None:
    write_table(layout.index, INDEX, index)


def survey_of(index: pd.DataFrame, settings: Settings) -> Survey:
    return survey_inputs(index, settings.inputs, settings.waveforms, settings.period, read_model(settings.inputs))


def survey_inputs(
    index: pd.DataFrame,
    inputs: InputSettings,
    waveforms: WaveformSettings,
    period: PeriodSettings,
    model: VelocityModel | None,
) -> Survey:
    """With no ``model``, the survey has the generic one."""
    described = read_all_epochs(inputs.stations)
    stations = stations_of(described, inputs.stations, period.start_s, period.end_s)
    sensors, dropped = choose_sensors(index, stations, waveforms, period.start_s, period.end_s)
    dropped["item"] = dropped["item"].str.removeprefix(f"{inputs.waveforms}/")
    used = files_in_use(index, sensors)

    # With the sensors and their time known, each gets its own depth and epoch.
    start_s, end_s = recorded_span_s(used, period)
    places = stations_of(described, inputs.stations, start_s, end_s, sensors).set_index("station_id")
    sensors[POSITION_COLUMNS] = places.loc[sensors["station_id"], POSITION_COLUMNS].to_numpy()
    began_s = used[used["end_s"] > start_s].groupby("station_id")["start_s"].min().clip(start_s)
    sensors["began_s"] = sensors["station_id"].map(began_s).fillna(start_s)
    return Survey(sensors, dropped, used, model or generic_model(sensors), *channel_epochs(described, sensors))


def recorded_span_s(files: pd.DataFrame, period: PeriodSettings) -> tuple[float, float]:
    """From the first sample of these files to their last, within the period."""
    return max(files["start_s"].min(), period.span_s[0]), min(files["end_s"].max(), period.span_s[1])
