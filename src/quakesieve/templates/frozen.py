"""A bank that serves beyond the run that built it."""

import logging
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

from quakesieve.catalog.arrival_times import predicted_times
from quakesieve.errors import InputError
from quakesieve.tables.events import TEMPLATES
from quakesieve.templates.bank import Bank
from quakesieve.templates.event_windows import EventWindows

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes

Cut = TypeVar("Cut", bound=EventWindows)

_ORIGIN = ["time", "latitude", "longitude", "depth_km", "horizontal_error_km", "depth_error_km", "time_error_s"]
_MAGNITUDE = ["magnitude", "magnitude_error", "magnitude_type"]


def with_origins(bank: Bank, events: pd.DataFrame) -> Bank:
    """The templates with the origins and magnitudes that ``events`` gives them, which their matches will inherit."""
    origins = bank.events.copy()
    latest = events.set_index("event_id").reindex(origins["event_id"]).reset_index(drop=True)
    for names, needed in ((_ORIGIN, _ORIGIN[:4]), (_MAGNITUDE, _MAGNITUDE[:1])):
        known = latest[needed].notna().all(axis=1)
        for name in names:
            origins[name] = origins[name].mask(known, latest[name])
    return replace(bank, events=origins[TEMPLATES.names])


def on_all_stations(cut: Cut, travel_times: "TravelTimes") -> Cut:
    """With the windows numbered as these stations are, and predicted arrivals at those that are new to them.

    A window at any other station gets the number -1.
    """
    station_ids = tuple(travel_times.station_ids)
    if cut.station_ids == station_ids:
        return cut
    row, windows = pd.Index(station_ids).get_indexer(pd.Index(cut.station_ids)), cut.windows.copy()
    windows["station"] = row[windows["station"]]
    predicted_s = predicted_times(cut.events, travel_times) - cut.events["reference_s"].to_numpy()[:, None, None]
    arrivals_s = predicted_s.astype(np.float32)
    arrivals_s[:, row[row >= 0]] = cut.arrivals_s[:, row >= 0]
    return replace(cut, windows=windows, arrivals_s=arrivals_s, station_ids=station_ids)


def adopt(bank: Bank, travel_times: "TravelTimes", min_stations: int, reach_s: float) -> Bank:
    """The bank on the stations of ``travel_times``, with predicted arrivals at those that are new to it.

    A template is left out if fewer than ``min_stations`` of its stations remain. ``reach_s`` is how long after an
    origin a chunk's waveforms are sure to last.
    """
    if not len(bank):
        return bank
    bank = on_all_stations(bank, travel_times)
    windows = bank.windows.copy()
    unused = (windows["station"] < 0) | (windows["weight"] <= 0)
    windows[unused] = np.zeros((), windows.dtype)
    samples = bank.samples
    if (unused & (bank.windows["weight"] > 0)).any():
        order = np.argsort(unused, axis=1, kind="stable")
        events = np.arange(len(bank))[:, None]
        windows, unused, samples = windows[events, order], unused[events, order], samples[events, order]
        samples[unused] = 0

    last_s = (int(windows["moveout"].max()) + bank.length) / bank.rate_hz
    if last_s > reach_s:
        raise InputError(
            f"the bank's windows end up to {last_s:.0f} s after their origins, but this project's chunks overlap by "
            f"{reach_s:.0f} s; widen the region to hold the bank's events"
        )
    adopted = replace(bank, windows=windows, samples=samples)

    # A station's windows are adjacent.
    stations = ((np.diff(windows["station"], axis=1, prepend=-1) != 0) & ~unused).sum(axis=1)
    kept = np.flatnonzero(stations >= min_stations)
    log = logging.getLogger(__name__)
    if len(kept) < len(bank):
        log.warning(
            "%d of the bank's %d templates have fewer than %d of this project's stations, and are not searched for.",
            len(bank) - len(kept),
            len(bank),
            min_stations,
        )
        adopted = adopted.take(kept)
    if bank.events["magnitude"].isna().all():
        log.warning("The bank has no magnitudes to give its matches. quakesieve freeze saves a bank with them.")
    return adopted
