"""A catalog as the input files of hypoDD, GrowClust and NonLinLoc.

Events are numbered from 1 by their row in the catalog. Each folder has ``event_ids.csv`` and ``station_ids.csv``, which
lead from its numbers and labels back to ours.
"""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.catalog.schema import Detections, event_table, pick_table
from quakesieve.errors import InputError
from quakesieve.io.atomic import atomic
from quakesieve.io.exports import column_text as text
from quakesieve.io.exports.column_text import Text, fixed, join
from quakesieve.io.exports.csv_files import with_codes, write_csv
from quakesieve.io.exports.hypodd_datum import datum_m, explanation
from quakesieve.io.exports.station_labels import station_labels

_HYPODD_LABEL, _NONLINLOC_LABEL = 7, 16
_GROWCLUST_LABEL = (5, 3)
"""Longest and shortest: GrowClust takes two letters and a space for a network code."""
_TIME_DECIMALS = 4


class LocatorInputs:
    """``stations`` has ``station_id``, ``latitude``, ``longitude`` and ``elevation_m``.

    Differential times have ``first_id``, ``second_id``, ``station_id``, ``phase``, ``first_s``, ``second_s``, ``dt_s``
    and ``coefficient``, with the rows of a pair together, and count from the catalog's origin times.
    """

    def __init__(self, catalog: Detections, stations: pd.DataFrame) -> None:
        self._events, self._stations = text.unchunked(event_table(catalog.events)), stations
        self._picks = text.unchunked(pick_table(catalog.picks))
        self._located = np.isfinite(self._events[["latitude", "longitude", "depth_km"]].to_numpy()).all(axis=1)
        self._owner = text.row_numbers(self._picks["event_id"], self._events["event_id"])
        self._order, self._bounds = text.by_owner(self._owner, len(self._events))

    def write_hypodd(self, folder: Path, pick_times: pd.DataFrame, correlation_times: pd.DataFrame) -> None:
        """Unlocated events are left out. The format has no unknown, so an unknown magnitude or error is 0."""
        labels = station_labels(self._stations["station_id"], _HYPODD_LABEL)
        names, elevations_m = self._names(labels, _HYPODD_LABEL), self._stations["elevation_m"]
        height_m = datum_m(self._events["depth_km"][self._located], elevations_m)

        def pick_lines(rows: NDArray) -> Text:
            picks = self._picks.iloc[rows]
            travel_s = picks["time"].to_numpy() - self._origins_s[self._owner[rows]]
            fields = names(picks), fixed(travel_s, _TIME_DECIMALS, 9), fixed(_weights(picks), 3, 6)
            return join(*fields, join(text.plain(picks["phase"]), "\n"), between=" ")

        def catalog_times(pairs: pd.DataFrame) -> Text:
            return join(*(fixed(pairs[name], _TIME_DECIMALS, 9) for name in ("first_s", "second_s")), between=" ")

        with atomic(folder) as partial:
            self._write_ids(partial, labels)
            (partial / "README.txt").write_text(explanation(height_m, elevations_m), "utf-8")
            self._write_station_list(partial / "station.dat", labels, height_m)
            self._write_events(partial / "event.dat", lambda rows: self._packed_origins(rows, height_m))
            self._write_events(
                partial / "phase.dat",
                lambda rows: join("# ", self._origins(rows, height_m), self._of_events(rows, pick_lines)),
            )
            self._write_pairs(partial / "dt.ct", pick_times, names, catalog_times, "")
            self._write_pairs(partial / "dt.cc", correlation_times, names, _lags, " 0.0")

    def write_growclust(self, folder: Path, correlation_times: pd.DataFrame) -> None:
        """For ``evlist_fmt`` 1, ``stlist_fmt`` 2, ``xcordat_fmt`` 1 and ``tdif_fmt`` 12."""
        labels = station_labels(self._stations["station_id"], *_GROWCLUST_LABEL)
        with atomic(folder) as partial:
            self._write_ids(partial, labels)
            self._write_station_list(partial / "stlist.txt", labels)
            self._write_events(partial / "evlist.txt", self._origins)
            names = self._names(labels, _GROWCLUST_LABEL[0])
            self._write_pairs(partial / "xcordata.txt", correlation_times, names, _lags, " 0.0")

    def write_nonlinloc(self, folder: Path, pick_error_s: float) -> None:
        """NLLOC_OBS for every event that has picks. ``pick_error_s`` serves picks with no error of their own."""
        labels = station_labels(self._stations["station_id"], _NONLINLOC_LABEL)
        names = self._names(labels, 6)

        def pick_lines(rows: NDArray) -> Text:
            picks = self._picks.iloc[rows]
            year, month, day, hour, minute, second = text.calendar(picks["time"], _TIME_DECIMALS)
            error_s = picks["uncertainty_s"].where(picks["uncertainty_s"] > 0, pick_error_s)
            return join(
                *(names(picks), "? ? ?", text.plain(picks["phase"]), "?"),
                *(text.plain(year * 10_000 + month * 100 + day), text.padded(text.plain(hour * 100 + minute), 4, "0")),
                *(fixed(second, _TIME_DECIMALS, 7), "GAU", fixed(error_s, 5), "-1 -1 -1\n"),
                between=" ",
            )

        def blocks(rows: NDArray) -> Text:
            name = text.escaped(self._events["event_id"].iloc[rows], lambda value: "_".join(value.split()))
            return join("PUBLIC_ID ", name, "\n", self._of_events(rows, pick_lines), "\n")

        picked, stations = np.diff(self._bounds) > 0, self._stations
        with atomic(folder) as partial:
            self._write_ids(partial, labels, picked)
            self._write_events(partial / "picks.obs", blocks, picked)
            place = fixed(stations["latitude"], 6), fixed(stations["longitude"], 6)
            height = join(fixed(stations["elevation_m"] / 1e3, 4), "\n")
            with (partial / "stations.in").open("wb") as file:
                text.write(file, join("GTSRCE", text.plain(labels), "LATLON", *place, "0", height, between=" "))

    @cached_property
    def _origins_s(self) -> NDArray[np.float64]:
        """As they are written, so that an origin and a travel time add up to the pick."""
        return self._events["time"].to_numpy().round(_TIME_DECIMALS)

    def _names(self, labels: list[str], width: int) -> Callable[[pd.DataFrame], Text]:
        written = text.plain([label.ljust(width) for label in labels])

        def names(table: pd.DataFrame) -> Text:
            station = text.row_numbers(table["station_id"], self._stations["station_id"])
            if (station < 0).any():
                unlisted = table["station_id"].iloc[station.argmin()]
                raise InputError(f"Station {unlisted} has arrivals but no position. Add it to the stations.")
            return written.take(station)

        return names

    def _of_events(self, events: NDArray, lines: Callable[[NDArray], Text]) -> Text:
        """For each of these events, the lines of its picks."""
        counts = self._bounds[events + 1] - self._bounds[events]
        bounds = np.r_[0, np.cumsum(counts)]
        rows = self._order[np.arange(bounds[-1]) + np.repeat(self._bounds[events] - bounds[:-1], counts)]
        return text.grouped(lines(rows), bounds)

    def _origins(self, rows: NDArray, height_m: int = 0) -> Text:
        *whole, second = text.calendar(self._origins_s[rows], _TIME_DECIMALS)
        when = [text.padded(text.plain(part), 2) for part in whole]
        return join(*when, fixed(second, _TIME_DECIMALS, 7), self._after_time(rows, height_m), between=" ")

    def _packed_origins(self, rows: NDArray, height_m: int) -> Text:
        year, month, day, hour, minute, second = text.calendar(self._origins_s[rows], 2)
        clock = text.padded(text.plain((hour * 100 + minute) * 10_000 + np.round(second * 100).astype(int)), 9)
        return join(text.plain(year * 10_000 + month * 100 + day), clock, self._after_time(rows, height_m), between=" ")

    def _after_time(self, rows: NDArray, height_m: int) -> Text:
        events = self._events.iloc[rows]
        place = (
            fixed(events["latitude"], 6, 10),
            fixed(events["longitude"], 6, 11),
            fixed(events["depth_km"] + height_m / 1e3, 4, 9),
        )
        errors = [fixed(_or_zero(events[name]), 3, 7) for name in ("horizontal_error_km", "depth_error_km", "rms_s")]
        return join(*place, fixed(_or_zero(events["magnitude"]), 2, 5), *errors, join(_number(rows), "\n"), between=" ")

    def _write_events(self, path: Path, lines: Callable[[NDArray], Text], chosen: NDArray | None = None) -> None:
        rows = np.flatnonzero(self._located if chosen is None else chosen)
        with path.open("wb") as file:
            for batch in text.batches(len(rows)):
                text.write(file, lines(rows[batch]))

    def _write_pairs(
        self,
        path: Path,
        pairs: pd.DataFrame,
        names: Callable[[pd.DataFrame], Text],
        times: Callable[[pd.DataFrame], Text],
        after_ids: str,
    ) -> None:
        first, second = (text.row_numbers(pairs[name], self._events["event_id"]) for name in ("first_id", "second_id"))
        listed = np.r_[self._located, False]
        rows = np.flatnonzero(listed[first] & listed[second])
        first, second = first[rows], second[rows]
        opens = (np.diff(first, prepend=-1) != 0) | (np.diff(second, prepend=-1) != 0)
        with path.open("wb") as file:
            for batch in text.batches(len(rows)):
                low, new = rows[batch.start], opens[batch]
                part = pairs.iloc[low : rows[batch.stop - 1] + 1].iloc[rows[batch] - low]
                heads = join("# ", _number(first[batch][new]), " ", _number(second[batch][new]), after_ids + "\n")
                fields = names(part), times(part), fixed(part["coefficient"], 3), join(text.plain(part["phase"]), "\n")
                head = text.grouped(heads, np.r_[0, np.cumsum(new)])
                text.write(file, join(head, text.optional(join(*fields, between=" "))))

    def _write_station_list(self, path: Path, labels: list[str], height_m: int = 0) -> None:
        stations = self._stations
        place = fixed(stations["latitude"], 6, 10), fixed(stations["longitude"], 6, 11)
        # Whole metres: some readers take a list of small fractional elevations for kilometres.
        height = join(text.padded(text.plain(stations["elevation_m"].round().astype(int) - height_m), 6), "\n")
        with path.open("wb") as file:
            text.write(file, join(text.plain([label.ljust(7) for label in labels]), *place, height, between=" "))

    def _write_ids(self, folder: Path, labels: list[str], chosen: NDArray | None = None) -> None:
        rows = np.flatnonzero(self._located if chosen is None else chosen)
        ids = self._events[["event_id"]].iloc[rows]
        write_csv(folder / "event_ids.csv", ids.assign(number=rows + 1)[["number", "event_id"]])
        table = pd.DataFrame({"label": labels, "station_id": self._stations["station_id"].to_numpy()})
        write_csv(folder / "station_ids.csv", with_codes(table))


def _number(rows: NDArray) -> Text:
    return text.padded(text.plain(rows + 1), 9)


def _lags(pairs: pd.DataFrame) -> Text:
    return fixed(pairs["dt_s"], 5, 9)


def _weights(picks: pd.DataFrame) -> pd.Series:
    return picks["weight"].fillna(picks["probability"]).fillna(1).clip(0, 1)


def _or_zero(values: ArrayLike) -> NDArray[np.float64]:
    return np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0)
