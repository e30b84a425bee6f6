"""Picks from users' files, as the schema's table."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections
from quakesieve.catalog.station_ids import station_id
from quakesieve.constants import PHASES
from quakesieve.errors import InputError
from quakesieve.io.stations.code_matching import match_stations
from quakesieve.io.stations.station_lists import CODE_ALIASES, station_codes
from quakesieve.io.tables.delimited import Table
from quakesieve.io.tables.event_tables import EVENT_ID, STATUS, TIME, Form, is_rejected, open_events, plain_columns
from quakesieve.io.tables.reading_notes import caution, note
from quakesieve.io.tables.times import CALENDAR_ALIASES, read_times
from quakesieve.tables.events import PICKS, PLAIN_PICKS

_SHARED = {**CODE_ALIASES, "event_id": EVENT_ID, "status": STATUS}
_ALIASES = {
    **{name: name.replace("_", "") for name in PLAIN_PICKS.names if name != "station_id"},
    **CALENDAR_ALIASES,
    **_SHARED,
    "time": "phasetime picktime peaktime arrivaltime time timestamp datetime arrival hora",
    "phase": "phase phasetype phasehint phasename type fase",
    "probability": "probability prob phasescore peakvalue score confidence",
    "amplitude": "amplitude amp phaseamplitude phaseamp",
    "uncertainty_s": "uncertainty timeuncertainty pickerror",
    "residual_s": "residual",
    "branch": "branch",
    "weight": "weight timeweight wt",
}
_SIDE_BY_SIDE = _SHARED | {
    f"{phase} {name}": " ".join(phase.lower() + word for word in words.split())
    for phase in PHASES
    for name, words in (("time", "arrivaltime time picktime arrival pick"), ("probability", "probability prob"))
}
"""A row for each station, with its P and its S, as EQTransformer writes."""
_REMARK = re.compile(r"[IEQ]? ?([PS])([GNB*])? ?[UDC+\-.?]? ?([0-49])?")
"""A direct or head wave, with the onset, first motion and weight code that an analyst may add: Pg, iP, IPU0, ES2."""
_WEIGHTLESS_CODE = 4
"""Codes run from 0, the best, to this, in equal steps of weight (HYPO71)."""
_ROUNDING = 1.01


def read_picks(path: str | Path, stations: pd.DataFrame | None = None, *, unlabelled: bool = False) -> pd.DataFrame:
    """P and S picks in the file's order. ``event_id`` is empty if unassociated.

    Given ``stations``, ids that differ from the list's only in case or by a missing network become the list's.
    With ``unlabelled``, the phase column is optional, and a pick whose phase is empty or ``?`` is kept with none.
    """
    forms: list[Form] = [
        (_ALIASES, [TIME, ["station"], ["phase"]]),
        (_SIDE_BY_SIDE, [["station"], ["P time", "S time"]]),
        *[(_ALIASES, [TIME, ["station"]])] * unlabelled,
    ]
    source = open_events(path, forms, "network,station,phase,time")
    if isinstance(source, Detections):
        if source.picks.empty and not source.events.empty:
            raise InputError(f"{path} holds events but no picks.")
        picks = source.picks.reindex(columns=source.picks.columns.union(["network", "station"]), fill_value="")
    else:
        picks = _from_table(source)
    codes = list(zip(picks.pop("network"), picks.pop("station"), strict=True))
    names = {pair: station_id(*pair) for pair in set(codes)}
    if stations is not None:
        names |= match_stations(names, stations)
    picks = PICKS.make(picks.assign(station_id=[names[pair] for pair in codes]))
    picks["event_id"] = picks["event_id"].replace(r"^(-1|nan|NaN)$", "", regex=True)
    return _that_count(_first_arrivals(picks, path, unlabelled), path)


def _from_table(table: Table) -> pd.DataFrame:
    table.note_columns("rows of picks")
    picks = pd.DataFrame(plain_columns(table, PICKS.columns, ("time", "probability", "weight")))
    codes = np.array(station_codes(table), object).reshape(-1, 4)
    picks = picks.reindex(range(len(table))).assign(network=codes[:, 0], station=codes[:, 1], weight=_weights(table))
    if "P time" not in table and "S time" not in table:
        return picks.assign(time=read_times(table), probability=_probabilities(table, "probability"))
    phases = [
        picks.assign(
            phase=phase,
            time=read_times(table, f"{phase} time", required=False),
            probability=_probabilities(table, f"{phase} probability"),
        )
        for phase in PHASES
    ]
    return pd.concat(phases).dropna(subset="time").sort_index(kind="stable").reset_index(drop=True)


def _probabilities(table: Table, name: str) -> NDArray[np.float64]:
    values, heading = table.numbers(name, required=False), table.headings.get(name, "")
    values = table.without_markers(name, values, (values >= 0) & (values <= 100))
    in_percent = "%" in heading or any(cell.endswith("%") for cell in table.text(name))
    if not in_percent and not (values > _ROUNDING).any():
        return values
    if (in_percent or re.search("prob|conf", heading.casefold())) and not (values > 100).any():
        note(table.path, f"{heading} is in percent.")
        return values / 100
    caution(table.path, f"{heading} reaches {np.nanmax(values):g}, so it is no probability, and is not used.")
    return np.full(len(values), np.nan)


def _weights(table: Table) -> NDArray[np.float64]:
    values = np.abs(table.numbers("weight", required=False))
    known = values[~np.isnan(values)]
    if len(known) and np.isin(known, [0, 1, 2, 3, 4, 9]).all() and known.max() != 1 and "residual_s" not in table:
        caution(
            table.path, f"{table.headings['weight']} is read as an analyst's code, from 0 for the best to 4 for none."
        )
        values = _code_weights(values)
    return np.where(is_rejected(table), 0.0, values)


def _code_weights(codes: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.maximum(1 - codes / _WEIGHTLESS_CODE, 0)


def _first_arrivals(picks: pd.DataFrame, path: str | Path, unlabelled: bool) -> pd.DataFrame:
    # P1 is the first P of IASPEI's list, and no weight code.
    remarks = {name: _REMARK.fullmatch(re.sub("^([PS])1$", r"\1", name.upper())) for name in picks["phase"].unique()}
    phases = picks["phase"].map({name: found[1] if found else "" for name, found in remarks.items()})
    codes = picks["phase"].map({name: float((found and found[3]) or "nan") for name, found in remarks.items()})
    if (other := (phases == "") & ~(unlabelled & picks["phase"].isin(["", "?"]))).any():
        named = ", ".join(map(repr, picks.loc[other, "phase"].unique()[:5]))
        if other.all():
            raise InputError(f"{path} has no P or S picks. Its phases are {named}.")
        caution(path, f"left out {other.sum():,} picks that are neither P nor S ({named}).")
    weights = np.where(picks["weight"].isna(), _code_weights(codes.to_numpy(float)), picks["weight"])
    letters = {name: found[2] if found and found[2] in ("G", "N") else "" for name, found in remarks.items()}
    branches = picks["phase"].map(letters).astype(str).str.lower()
    branches = picks["branch"].where(picks["branch"].isin(["g", "n"]), branches)
    return picks.assign(phase=phases.astype(str), weight=weights, branch=branches)[~other]


def _that_count(picks: pd.DataFrame, path: str | Path) -> pd.DataFrame:
    """Beside a residual, a weight of 0 is the outcome of one fit, and the next may judge otherwise."""
    if (unused := (picks["weight"] == 0) & picks["residual_s"].isna()).any():
        caution(path, f"left out {unused.sum():,} picks that are marked as rejected or unused, or have a weight of 0.")
    return picks[~unused].reset_index(drop=True)
