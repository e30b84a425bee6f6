"""All that the report and the figures show of a run."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from quakesieve.report.record_section import Section


@dataclass(frozen=True)
class FigureData:
    """What the figures show."""

    events: pd.DataFrame
    """The catalog, with ``east_km`` and ``north_km``."""
    stations: pd.DataFrame
    """``station_id``, ``east_km``, ``north_km`` and ``depth_km``."""
    centre: tuple[float, float]
    """Latitude and longitude of the map's origin."""
    summary: dict[str, Any]
    """The statistics' summary."""
    frequency_magnitude: pd.DataFrame


@dataclass(frozen=True)
class ReportData(FigureData):
    """What the report adds to them."""

    overlap: pd.DataFrame
    availability: pd.DataFrame
    """Hours of data, with a row for each station and a column for each day."""
    dropped: pd.DataFrame
    health: pd.DataFrame
    """The stations' faults, worst first."""
    chance: dict[str, pd.DataFrame]
    """By detector, the calibration of one typical chunk."""
    residuals: pd.DataFrame
    """By station and phase: ``term_s``, and the ``low_s``, ``median_s`` and ``high_s`` quartiles of the residuals."""
    stage_seconds: dict[str, float]
    searched_s: float
    record: dict[str, Any]
    """Counts, versions and settings."""
    sections: list[Section]


def residual_table(picks: pd.DataFrame, terms: pd.DataFrame) -> pd.DataFrame:
    keys = ["station_id", "phase"]
    grouped = picks.dropna(subset="residual_s").groupby(keys)["residual_s"]
    quartiles = {"low_s": grouped.quantile(0.25), "median_s": grouped.median(), "high_s": grouped.quantile(0.75)}
    return pd.DataFrame(quartiles).reset_index().merge(terms[[*keys, "term_s"]], on=keys, how="left")
