"""Matches as the events and picks of a catalog."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections
from quakesieve.catalog.matches import Matches, match_ids
from quakesieve.constants import PHASES
from quakesieve.location.quality import error_columns
from quakesieve.relocation.lags import Offsets
from quakesieve.relocation.template_origins import TemplateOrigins
from quakesieve.sorted_arrays import best_of_groups, first_of_runs
from quakesieve.tables.choices import LocationMethod
from quakesieve.tables.events import COVARIANCE_AXES, EVENTS, MATCHED_FILTER, PICKS
from quakesieve.templates.bank import Bank

_PICK_SIGMAS = 4.0
"""The best of some ten lags reaches this by chance in one window of 3,000."""
_PICK_CORRELATION = (0.4, 0.8)
"""A lower coefficient times no onset, and a higher one is a good repeat however noisy the channel."""


def matched_events(matches: Matches, offsets: Offsets, sources: TemplateOrigins) -> Detections:
    """An event for each match, in the same order. It lies at its offset from its template, or else at the template."""
    table = matches.detections
    template = sources.bank.rows_of(table["template_id"])
    source = sources.origins.iloc[template].reset_index(drop=True)
    ids = pd.array(match_ids(table), dtype=str)

    picks, owner = _picks(matches, template, sources.bank)
    picks["event_id"] = ids.take(owner)
    opens_station = first_of_runs(owner, pd.factorize(picks["station_id"])[0])

    magnitude = source["magnitude"] + table["magnitude_difference"]
    magnitude_error = np.hypot(source["magnitude_error"].fillna(0), table["magnitude_difference_error"])
    events = {
        "event_id": ids,
        "time": table["time"].to_numpy() + sources.later_s[template] + offsets.move[:, 3],
        **_positions(source, offsets, sources),
        **_errors(source, offsets, sources),
        **{name: table[name] for name in ("template_id", "score", "correlation", "false_alarms_per_day")},
        # A repeat is no surer to be an earthquake of the region than its template is.
        "probability": np.fmin(table["probability"], source["probability"]),
        "magnitude": magnitude,
        "magnitude_error": magnitude_error.where(magnitude.notna()),
        "magnitude_type": source["magnitude_type"].where(magnitude.notna(), ""),
        "detector": MATCHED_FILTER,
        "n_picks": np.bincount(owner, minlength=len(table)),
        "n_stations": np.bincount(owner[opens_station], minlength=len(table)),
    }
    return Detections(EVENTS.make(events), picks)


def _picks(matches: Matches, template: NDArray[np.int64], bank: Bank) -> tuple[pd.DataFrame, NDArray[np.intp]]:
    """A pick for each station and phase that correlates well on its own, and the row of each pick's match."""
    table = matches.detections
    least_coefficient = np.clip(_PICK_SIGMAS * table["sigma"].to_numpy(), *_PICK_CORRELATION)
    lags = matches.lags
    is_clear = lags["lag_coefficient"].to_numpy() >= least_coefficient[lags["detection"]]
    lags = lags[is_clear & np.isfinite(lags["lag_s"])]

    owner = lags["detection"].to_numpy(np.intp)
    windows = bank.windows[template[owner], lags["slot"].to_numpy()]
    arrival = (owner * len(bank.station_ids) + windows["station"]) * 2 + windows["phase"]
    best = best_of_groups(arrival, lags["lag_coefficient"].to_numpy())
    owner = owner[best]
    station = windows["station"][best]
    phase = windows["phase"][best]

    predicted_s = table["reference_s"].to_numpy()[owner] + bank.arrivals_s[template[owner], station, phase]
    picks = {
        "station_id": pd.array(bank.station_ids, dtype=str).take(station),
        "phase": pd.array(PHASES, dtype=str).take(phase),
        "time": predicted_s + lags["lag_s"].to_numpy(float)[best],
        "probability": lags["lag_coefficient"].to_numpy(float)[best],
    }
    return PICKS.make(picks), owner


def _positions(source: pd.DataFrame, offsets: Offsets, sources: TemplateOrigins) -> dict[str, Any]:
    """The positions of the templates ``source``, moved by the offsets. None moves up beyond the highest station."""
    frame = sources.travel_times.frame
    is_placed = offsets.supported
    move_km = offsets.move[is_placed]
    latitude = source["latitude"].to_numpy(float, copy=True)
    longitude = source["longitude"].to_numpy(float, copy=True)
    east_km, north_km = frame.to_km(latitude[is_placed], longitude[is_placed])
    latitude[is_placed], longitude[is_placed] = frame.to_degrees(east_km + move_km[:, 0], north_km + move_km[:, 1])

    depth_km = source["depth_km"].to_numpy(float)
    least_depth_km = np.minimum(depth_km, sources.travel_times.station_km[:, 2].min())
    return {
        "latitude": latitude,
        "longitude": longitude,
        "depth_km": np.maximum(depth_km + offsets.move[:, 2], least_depth_km),
        "location_method": np.where(is_placed, LocationMethod.CORRELATION, LocationMethod.TEMPLATE),
        "cluster": source["cluster"].where(is_placed, 0),
    }


def _errors(source: pd.DataFrame, offsets: Offsets, sources: TemplateOrigins) -> dict[str, Any]:
    """The errors against the templates ``source`` add to the templates' own."""
    frame = sources.travel_times.frame
    convergence_deg = frame.convergence_deg(*frame.to_km(source["latitude"], source["longitude"]))
    relative = error_columns(offsets.covariance, convergence_deg)
    errors = {
        "relative_horizontal_error_km": relative["horizontal_error_km"],
        "relative_depth_error_km": relative["depth_error_km"],
    }
    for name in ("horizontal_error_km", "depth_error_km", "time_error_s"):
        errors[name] = np.where(offsets.supported, np.hypot(source[name], relative[name]), source[name])
    for name in COVARIANCE_AXES:
        errors[name] = source[name].to_numpy() + np.nan_to_num(relative[name])
    return errors
