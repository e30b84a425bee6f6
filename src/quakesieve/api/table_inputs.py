"""What the commands that work on tables of picks share: their settings, a region that suits the picks, travel times."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import pandas as pd

from quakesieve.config import derived
from quakesieve.config.keys import Tree
from quakesieve.config.loading import Given
from quakesieve.config.location import LocationSettings
from quakesieve.config.project import InputSettings
from quakesieve.config.region import RegionSettings
from quakesieve.config.section import Section
from quakesieve.errors import InputError
from quakesieve.io.stations.positions import read_stations
from quakesieve.io.tables.picks import read_picks
from quakesieve.io.velocity.models import read_velocity
from quakesieve.location.model_fit import warn_if_impossible
from quakesieve.project.planning.network import map_frame, network_on
from quakesieve.traveltimes.eikonal import solve_travel_times
from quakesieve.traveltimes.frame import Frame
from quakesieve.traveltimes.generic import generic_model
from quakesieve.traveltimes.models import VelocityModel
from quakesieve.traveltimes.table import TravelTimes

_SectionT = TypeVar("_SectionT", bound=Section)
_SHARED_KEYS = ("region.", "location.", "inputs.velocity_layers", "inputs.vp_vs")


@dataclass(frozen=True, eq=False)
class TableInputs:
    """The files of a table command, read and matched with each other."""

    given: Given
    picks: pd.DataFrame
    """All of the file's P and S picks, also those at stations that are not listed."""
    stations: pd.DataFrame
    """The listed stations that have picks."""
    model: VelocityModel
    listed: pd.DataFrame
    """The whole station list."""
    model_file: Path | None = None
    """With none, the model is the generic one."""

    @classmethod
    def read(
        cls,
        picks: Path,
        stations: Path,
        velocity: Path | None,
        given: Given,
        sections: Sequence[str] = (),
        *,
        unlabelled: bool = False,
    ) -> "TableInputs":
        """The settings may name the region, location, how the model is read, and ``sections``."""
        known = (*_SHARED_KEYS, *(f"{name}." for name in sections))
        for key, place in given.places.items():
            if not f"{key}.".startswith(known) and key != "inputs":
                usable = ", ".join(name.rstrip(".") for name in known)
                logging.getLogger(__name__).warning("%s has no effect here. This step reads %s.", place, usable)
        paths = Given({"inputs": {"waveforms": ".", "stations": str(stations), "velocity": str(velocity)}})
        inputs = (given | paths).section(InputSettings, "inputs")
        model = velocity and read_velocity(velocity, layers=inputs.velocity_layers, vp_vs=inputs.vp_vs)
        listed = read_stations(stations)
        table = read_picks(picks, listed, unlabelled=unlabelled)
        used = listed[listed["station_id"].isin(table["station_id"])].reset_index(drop=True)
        if table.empty:
            used = listed
        elif used.empty:
            ours, theirs = (", ".join(part["station_id"].unique()[:4]) for part in (table, listed))
            raise InputError(f"No station of {picks} ({ours}) is in {stations} ({theirs}). Make the codes agree.")
        if model:
            warn_if_impossible(model, used)
        return cls(given, table, used, model or generic_model(used), listed, velocity)

    def section(self, kind: type[_SectionT], name: str) -> _SectionT:
        return self.given.section(kind, name)

    @property
    def frame(self) -> Frame:
        return map_frame(self.stations, self.given)

    @property
    def network(self) -> derived.Network:
        return network_on(self.frame, self.stations)

    @property
    def location(self) -> LocationSettings:
        """With the pick error that ``init`` would give this network."""
        high_hz = derived.derive_band_hz(self.network)[1]
        usual = {"pick_error_s": derived.derive_windows_s(high_hz)["location.pick_error_s"]}
        return (Given({"location": usual}) | self.given).section(LocationSettings, "location")

    def region(self, box: Tree | None = None) -> RegionSettings:
        """What the user set, over ``box`` (any keys of the region), over what ``init`` would derive."""
        frame = self.frame
        usual = derived.derive_box(self.network, float(self.model.depth_km[-1]))
        tree = {"latitude": frame.latitude, "longitude": frame.longitude, **usual, **(box or {})}
        return (Given({"region": tree}) | self.given).section(RegionSettings, "region")

    def travel_times(self, box: Tree | None = None, threads: int = 1) -> TravelTimes:
        return solve_travel_times(self.stations, self.model, self.region(box), threads)


def output_folder(folder: Path) -> Path:
    """Made before the work starts, so that a bad name costs nothing."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made a folder for the results: {error.strerror}") from None
    return folder
