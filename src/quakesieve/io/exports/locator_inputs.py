"""A catalog as the input files of hypoDD, GrowClust and NonLinLoc.

Events are numbered from 1 by their row in the catalog. Each folder has ``event_ids.csv`` and ``station_ids.csv``, which
lead from its numbers and labels back to ours.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.catalog.detections import Detections
from quakesieve.errors import InputError
from quakesieve.io.atomic import atomic
from quakesieve.io.exports import column_text as text
from quakesieve.io.exports.column_text import Text, fixed, join
from quakesieve.io.exports.csv_files import with_codes, write_csv
from quakesieve.io.exports.hypodd_datum import datum_m, explanation
from quakesieve.io.exports.station_labels import station_labels
from quakesieve.io.stores.appending import appending_csv
from quakesieve.sorted_arrays import range_members
from quakesieve.tables.events import EVENTS, PICKS

_HYPODD_LABEL, _NONLINLOC_LABEL = 7, 16
_GROWCLUST_LABEL = (5, 3)
"""Longest and shortest: GrowClust takes two letters and a space for a network code."""
_TIME_DECIMALS = 4


Names = Callable[[pd.DataFrame], Text]
"""The labels of the stations of a table's rows."""
Times = Callable[[pd.DataFrame, NDArray, NDArray], Text]
"""The fields of a table of differential times, given the origin times of its first and second events."""
Lines = Callable[["_Part"], Text]


class LocatorInputs:
    """``parts`` are gone through more than once. ``stations`` has ``station_id``, ``latitude``, ``longitude`` and
    ``elevation_m``.

    Differential times come in parts too, as tables of ``PICK_PAIRS`` and of ``ARRIVAL_DIFFERENCES``. They are written
    about the catalog's origin times, and those of events that it does not list are left out.
    """

    def __init__(self, parts: Iterable[Detections], stations: pd.DataFrame) -> None:
        self._parts, self._stations = parts, stations
        hashes, rows, depths_km, origins_s = [], [], [], []
        for part in self._numbered():
            hashes.append(_hashes(part.events["event_id"].iloc[part.located]))
            rows.append(part.first + part.located)
            origins_s.append(part.events["time"].to_numpy(copy=True))
            depths_km.append(part.events["depth_km"].iloc[part.located].min())
        order = np.argsort(every := np.concatenate(hashes))
        self._hashes, self._rows = every[order], np.concatenate(rows)[order]
        self._origins_s = np.concatenate(origins_s)
        self._depths_km = pd.Series(depths_km, dtype=float).dropna()

    def write_hypodd(
        self, folder: Path, pick_pairs: Iterable[pd.DataFrame], differences: Iterable[pd.DataFrame]
    ) -> None:
        """Unlocated events are left out. The format has no unknown, so an unknown magnitude or error is 0."""
        labels = station_labels(self._stations["station_id"], _HYPODD_LABEL)
        names, elevations_m = self._names(labels, _HYPODD_LABEL), self._stations["elevation_m"]
        height_m = datum_m(self._depths_km, elevations_m)

        def pick_lines(picks: pd.DataFrame, origins_s: NDArray) -> Text:
            travel_s = picks["time"].to_numpy() - origins_s
            fields = names(picks), fixed(travel_s, _TIME_DECIMALS, 9), fixed(_weights(picks), 3, 6)
            return join(*fields, join(text.plain(picks["phase"]), "\n"), between=" ")

        files: dict[str, Lines] = {
            "event.dat": lambda part: part.packed_origins(height_m),
            "phase.dat": lambda part: join("# ", part.origins(height_m), part.of_events(part.located, pick_lines)),
        }
        with atomic(folder) as partial:
            self._write_events(partial, labels, files, lambda part: part.located)
            (partial / "README.txt").write_text(explanation(height_m, elevations_m), "utf-8")
            self._write_station_list(partial / "station.dat", labels, height_m)
            self._write_pairs(partial / "dt.ct", pick_pairs, names, _travel_times, "")
            self._write_pairs(partial / "dt.cc", differences, names, _lags, " 0.0")

    def write_growclust(self, folder: Path, differences: Iterable[pd.DataFrame]) -> None:
        """For ``evlist_fmt`` 1, ``stlist_fmt`` 2, ``xcordat_fmt`` 1 and ``tdif_fmt`` 12."""
        labels = station_labels(self._stations["station_id"], *_GROWCLUST_LABEL)
        with atomic(folder) as partial:
            self._write_events(partial, labels, {"evlist.txt": _Part.origins}, lambda part: part.located)
            self._write_station_list(partial / "stlist.txt", labels)
            names = self._names(labels, _GROWCLUST_LABEL[0])
            self._write_pairs(partial / "xcordata.txt", differences, names, _lags, " 0.0")

    def write_nonlinloc(self, folder: Path, pick_error_s: float) -> None:
        """NLLOC_OBS for every event that has picks. ``pick_error_s`` serves picks with no error of their own."""
        labels = station_labels(self._stations["station_id"], _NONLINLOC_LABEL)
        names, stations = self._names(labels, 6), self._stations

        def pick_lines(picks: pd.DataFrame, _: NDArray) -> Text:
            year, month, day, hour, minute, second = text.calendar(picks["time"], _TIME_DECIMALS)
            error_s = picks["uncertainty_s"].where(picks["uncertainty_s"] > 0, pick_error_s)
            return join(
                *(names(picks), "? ? ?", text.plain(picks["phase"]), "?"),
                *(text.plain(year * 10_000 + month * 100 + day), text.padded(text.plain(hour * 100 + minute), 4, "0")),
                *(fixed(second, _TIME_DECIMALS, 7), "GAU", fixed(error_s, 5), "-1 -1 -1\n"),
                between=" ",
            )

        def blocks(part: _Part) -> Text:
            name = text.escaped(part.events["event_id"].iloc[part.picked], lambda value: "_".join(value.split()))
            return join("PUBLIC_ID ", name, "\n", part.of_events(part.picked, pick_lines), "\n")

        with atomic(folder) as partial:
            self._write_events(partial, labels, {"picks.obs": blocks}, lambda part: part.picked)
            place = fixed(stations["latitude"], 6), fixed(stations["longitude"], 6)
            height = join(fixed(stations["elevation_m"] / 1e3, 4), "\n")
            with (partial / "stations.in").open("wb") as file:
                text.write(file, join("GTSRCE", text.plain(labels), "LATLON", *place, "0", height, between=" "))

    def _numbered(self) -> Iterator["_Part"]:
        first = 0
        for catalog in self._parts:
            yield _Part(catalog, first)
            first += len(catalog.events)

    def _names(self, labels: list[str], width: int) -> Names:
        written = text.plain([label.ljust(width) for label in labels])

        def names(table: pd.DataFrame) -> Text:
            station = text.row_numbers(table["station_id"], self._stations["station_id"])
            if (station < 0).any():
                unlisted = table["station_id"].iloc[station.argmin()]
                raise InputError(f"Station {unlisted} has arrivals but no position. Add it to the stations.")
            return written.take(station)

        return names

    def _write_events(
        self, folder: Path, labels: list[str], files: dict[str, Lines], listed: Callable[["_Part"], NDArray]
    ) -> None:
        """These files, and the two tables of ids."""
        table = pd.DataFrame({"label": labels, "station_id": self._stations["station_id"].to_numpy()})
        write_csv(folder / "station_ids.csv", with_codes(table))
        with ExitStack() as stack:
            ids = stack.enter_context(appending_csv(folder / "event_ids.csv", write_csv))
            opened = [(stack.enter_context((folder / name).open("wb")), lines) for name, lines in files.items()]
            for part in self._numbered():
                rows = listed(part)
                ids(pd.DataFrame({"number": part.first + rows + 1, "event_id": part.events["event_id"].iloc[rows]}))
                for file, lines in opened if len(rows) else ():
                    text.write(file, lines(part))

    def _rows_of(self, event_ids: pd.Series) -> NDArray[np.int64]:
        """In the whole catalog; -1 for an event that is not there, or has no place."""
        code, names = pd.factorize(event_ids)
        hashes = _hashes(names)
        at = np.minimum(np.searchsorted(self._hashes, hashes), len(self._hashes) - 1)
        return np.where(self._hashes[at] == hashes, self._rows[at], -1)[code]

    def _write_pairs(self, path: Path, parts: Iterable[pd.DataFrame], names: Names, times: Times, ending: str) -> None:
        last = -1, -1
        with path.open("wb") as file:
            for pairs in parts if len(self._rows) else ():
                first, second = self._rows_of(pairs["first_id"]), self._rows_of(pairs["second_id"])
                if not (listed := (first >= 0) & (second >= 0)).any():
                    continue
                first, second, part = first[listed], second[listed], pairs[listed]
                new = (np.diff(first, prepend=last[0]) != 0) | (np.diff(second, prepend=last[1]) != 0)
                heads = join("# ", _number(first[new]), " ", _number(second[new]), ending + "\n")
                measured = times(part, self._origins_s[first], self._origins_s[second])
                fields = names(part), measured, fixed(part["coefficient"], 3), join(text.plain(part["phase"]), "\n")
                head, last = text.grouped(heads, np.r_[0, np.cumsum(new)]), (first[-1], second[-1])
                text.write(file, join(head, text.optional(join(*fields, between=" "))))

    def _write_station_list(self, path: Path, labels: list[str], height_m: int = 0) -> None:
        stations = self._stations
        place = fixed(stations["latitude"], 6, 10), fixed(stations["longitude"], 6, 11)
        # Whole metres: some readers take a list of small fractional elevations for kilometres.
        height = join(text.padded(text.plain(stations["elevation_m"].round().astype(int) - height_m), 6), "\n")
        with path.open("wb") as file:
            text.write(file, join(text.plain([label.ljust(7) for label in labels]), *place, height, between=" "))


class _Part:
    """Some of the catalog's events, from its row ``first``. ``located`` and ``picked`` are rows of the part."""

    def __init__(self, catalog: Detections, first: int) -> None:
        self.first, self.events, self._picks = first, EVENTS.make(catalog.events), catalog.picks
        self.located = np.flatnonzero(np.isfinite(self.events[["latitude", "longitude", "depth_km"]]).all(axis=1))
        # As they are written, so that an origin and a travel time add up to the pick.
        self._origins_s = self.events["time"].to_numpy().round(_TIME_DECIMALS)

    @cached_property
    def _grouped(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        return text.by_owner(text.row_numbers(self._picks["event_id"], self.events["event_id"]), len(self.events))

    @property
    def picked(self) -> NDArray[np.intp]:
        return np.flatnonzero(np.diff(self._grouped[1]))

    def of_events(self, events: NDArray, lines: Callable[[pd.DataFrame, NDArray], Text]) -> Text:
        """For each of these events, the lines of its picks, which are given with their origin times."""
        order, bounds = self._grouped
        counts = np.diff(bounds)[events]
        owner, rows = range_members(bounds[events], counts)
        picks = PICKS.make(self._picks).iloc[order[rows]]
        return text.grouped(lines(picks, self._origins_s[events[owner]]), np.r_[0, np.cumsum(counts)])

    def origins(self, height_m: int = 0) -> Text:
        *whole, second = text.calendar(self._origins_s[self.located], _TIME_DECIMALS)
        when = [text.padded(text.plain(part), 2) for part in whole]
        return join(*when, fixed(second, _TIME_DECIMALS, 7), self._after_time(height_m), between=" ")

    def packed_origins(self, height_m: int) -> Text:
        year, month, day, hour, minute, second = text.calendar(self._origins_s[self.located], 2)
        clock = text.padded(text.plain((hour * 100 + minute) * 10_000 + np.round(second * 100).astype(int)), 9)
        return join(text.plain(year * 10_000 + month * 100 + day), clock, self._after_time(height_m), between=" ")

    def _after_time(self, height_m: int) -> Text:
        events, number = self.events.iloc[self.located], join(_number(self.first + self.located), "\n")
        place = (
            fixed(events["latitude"], 6, 10),
            fixed(events["longitude"], 6, 11),
            fixed(events["depth_km"] + height_m / 1e3, 4, 9),
        )
        errors = [fixed(_or_zero(events[name]), 3, 7) for name in ("horizontal_error_km", "depth_error_km", "rms_s")]
        return join(*place, fixed(_or_zero(events["magnitude"]), 2, 5), *errors, number, between=" ")


def _hashes(event_ids: pd.Series | pd.Index) -> NDArray[np.uint64]:
    """They take a tenth of the ids' memory. Two of ten million are equal in one catalog of 400,000."""
    return pd.util.hash_array(event_ids.to_numpy(object), categorize=False)


def _number(rows: NDArray) -> Text:
    return text.padded(text.plain(rows + 1), 9)


def _travel_times(pairs: pd.DataFrame, first_s: NDArray, second_s: NDArray) -> Text:
    first = fixed(pairs["first_time"] - first_s, _TIME_DECIMALS, 9)
    second = fixed(pairs["second_time"] - second_s, _TIME_DECIMALS, 9)
    return join(first, second, between=" ")


def _lags(differences: pd.DataFrame, first_s: NDArray, second_s: NDArray) -> Text:
    return fixed(differences["later_s"] - (first_s - second_s), 5, 9)


def _weights(picks: pd.DataFrame) -> pd.Series:
    return picks["weight"].fillna(picks["probability"]).fillna(1).clip(0, 1)


def _or_zero(values: ArrayLike) -> NDArray[np.float64]:
    return np.nan_to_num(np.asarray(values, float), posinf=0, neginf=0)
