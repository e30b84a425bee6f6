"""Station lists in text: tables with a header, FDSN text, and the files of other programs."""

import logging
import re
import unicodedata
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.station_ids import split_codes
from quakesieve.errors import InputError
from quakesieve.io.stations.stationxml import Epoch, sensitivity_only, sensor_elevation_m
from quakesieve.io.tables.delimited import (
    METRES,
    Table,
    bare_rows,
    bare_table,
    find_table,
    is_number,
    missing_header,
    unknown_markers,
)
from quakesieve.io.tables.reading_notes import note
from quakesieve.io.tables.times import read_times
from quakesieve.text import read_text

logger = logging.getLogger(__name__)

PLACE_ALIASES = {
    "latitude": "latitude lat stla stationlatitude stalat latitud latitudine breite",
    "longitude": "longitude lon long lng stlo stationlongitude stalon longitud longitudine lange laenge",
}
CODE_ALIASES = {
    "network": "network net networkcode netcode knetwk red rede rete reseau netz",
    "station": "station sta stationcode stacode stationid stn stat stationname kstnm "
    "estacion estacao stazione code codigo name site id traceid seedid",
}
_ALIASES = {
    **CODE_ALIASES,
    **PLACE_ALIASES,
    "elevation": "elevation elev ele elv stel stationelevation altitude alt height "
    "elevacion elevacao altitud altura quota hohe hoehe",
    "azimuth": "azimuth",
    "dip": "dip",
    "depth": "depth sensordepth localdepth burial burialdepth stdp",
    "location": "location locationcode loc",
    "channel": "channel channelcode cha chan",
    "start": "starttime startdate",
    "end": "endtime enddate",
    "scale": "scale",
    "scale_frequency": "scalefreq scalefrequency",
    "scale_units": "scaleunits",
}
_HIGHEST_KM = 11.0
_CARD_WIDTH = 42
_CARDS = [
    re.compile(
        r"(?P<station>\S.{4}) (?P<network>..) .{6}(?P<lat>[ \d]\d) (?P<lat_min>[ \d]\d\.[\d ]{4})(?P<lat_side>[NS ])"
        r"(?P<lon>[ \d]{2}\d) (?P<lon_min>[ \d]\d\.[\d ]{4})(?P<lon_side>[EW ])(?P<elevation>[- \d]{4})"
    ),
    re.compile(
        r"[ *]?(?P<station>.{5,6}?)(?<=^.{6})(?P<lat>[ \d]\d)(?P<lat_min>[ \d]\d\.\d\d)(?P<lat_side>[NS ])"
        r"(?P<lon>[ \d]{2}\d)(?P<lon_min>[ \d]\d\.\d\d)(?P<lon_side>[EW ])(?P<elevation>[- \d]{4})"
    ),
]


def station_codes(table: Table) -> list[tuple[str, str, str, str]]:
    """Network, station, location and channel of each row. With no network column, ``CI.CCC..HH`` is taken apart."""
    codes = []
    columns = (map(_plain, table.text(name)) for name in ("network", "station", "location", "channel"))
    for row, (network, station, location, channel) in enumerate(zip(*columns, strict=True)):
        network = network.rstrip(".")
        if "." in station and ("network" not in table or (network and station.startswith(network + "."))):
            network, station, *rest = split_codes(station)
            location, channel = [*rest, "", ""][:2] if rest else (location, channel)
        if not station:
            raise table.error("station", row, "but every row needs a station code")
        codes.append((network, station, location.replace("--", ""), channel))
    return codes


def _plain(code: str) -> str:
    """Full-width letters and digits as the ASCII ones that waveform headers hold."""
    return code if code.isascii() else unicodedata.normalize("NFKC", code)


def read_table_epochs(path: Path) -> list[Epoch]:
    text = read_text(path)
    table = find_table(text, path, _ALIASES, [["station"], ["latitude"], ["longitude"]])
    if table is None:
        table = _headerless(text, path)
    table.note_columns("stations")
    elevation_m = _elevation_m(table)
    spans_s = [np.full(len(table), -np.inf), np.full(len(table), np.inf)]
    for side, name in enumerate(("start", "end")):
        if name in table:
            times_s = read_times(table, name, required=False)
            spans_s[side] = np.where(np.isnan(times_s), spans_s[side], times_s)
    rows = np.column_stack([*spans_s, *table.coordinates(), elevation_m]).tolist()
    scales = (table.numbers(name, required=False) for name in ("scale", "scale_frequency"))
    # Only a list of channels, such as FDSN's, says how each one points.
    angles = [table.numbers(name if "channel" in table else "", required=False) for name in ("azimuth", "dip")]
    directions = np.column_stack(angles).tolist()
    responses = map(sensitivity_only, *scales, table.text("scale_units"))
    return [
        Epoch._make((*codes, *row, response, *angles))
        for codes, row, response, angles in zip(station_codes(table), rows, responses, directions, strict=True)
    ]


def _headerless(text: str, path: Path) -> Table:
    rows = bare_rows(text)
    kinds = {"".join("n" if is_number(field) else "t" for field in fields) for _, fields in rows}
    if cards := _station_cards(text, path):
        table = cards
    elif sources := [row for row in rows if row[1][0] in ("GTSRCE", "LOCSRCE") and row[1][2:3] == ["LATLON"]]:
        table = bare_table(sources, path, {"station": 1, "latitude": 3, "longitude": 4, "depth": 5, "elevation": 6})
        table.units |= {"depth": "km", "elevation": "km"}
    elif kinds and all(re.fullmatch("nnt.tn", kind) for kind in kinds):
        table = bare_table(rows, path, {"longitude": 0, "latitude": 1, "network": 2, "station": 3, "elevation": 5})
        table.units["elevation"] = "km"
    elif kinds and all(re.fullmatch(".nnn?", kind) for kind in kinds) and any(kind[0] == "t" for kind in kinds):
        table = bare_table(rows, path, {"station": 0, "latitude": 1, "longitude": 2, "elevation": 3})
    else:
        raise missing_header(text, path, "network,station,latitude,longitude,elevation_m")
    return table


def _station_cards(text: str, path: Path) -> Table | None:
    """The fixed columns of HYPO71 or HypoInverse. With no letter, a latitude is north and a longitude west."""
    lines = [(at, line) for at, line in enumerate(text.split("\n"), 1) if line.strip() and not line.startswith("#")]
    card = next((card for card in _CARDS if lines and card.match(lines[0][1].ljust(_CARD_WIDTH))), None)
    if card is None:
        return None
    rows = []
    for at, line in lines:
        if not (found := card.match(line.ljust(_CARD_WIDTH))):
            raise InputError(f"{path}, line {at}: {line[:100]!r} does not have the fixed columns of the first line.")
        cells = {name: cell.strip() for name, cell in found.groupdict().items()}
        place = (
            f"{cells[name]} {cells[name + '_min']} {cells[name + '_side'] or usual}"
            for name, usual in (("lat", "N"), ("lon", "W"))
        )
        rows.append((at, [cells["station"], cells.get("network", ""), *place, cells["elevation"]]))
    table = bare_table(rows, path, {"station": 0, "network": 1, "latitude": 2, "longitude": 3, "elevation": 4})
    table.units["elevation"] = "m"
    return table


def _elevation_m(table: Table) -> NDArray[np.float64]:
    elevation = table.numbers("elevation", required=False)
    # Among stations on land, -999 is no place on the sea floor.
    elevation = table.without_markers(
        "elevation", elevation, (elevation > -999) & (elevation < 9000) | _at_sea(elevation)
    )
    if unknown := int(np.isnan(elevation).sum()):
        logger.warning("%s gives no elevation for %d of %d stations; 0 m is used.", table.path, unknown, len(table))
    elevation = np.nan_to_num(elevation)
    unit = table.units.get("elevation") or _elevation_unit(table, elevation)
    depth = np.nan_to_num(table.numbers("depth", required=False))
    elevation_m = sensor_elevation_m(elevation * METRES[unit], depth * METRES[table.units.get("depth") or unit])
    if len(table):
        note(table.path, f"The sensors stand from {elevation_m.min():g} to {elevation_m.max():g} m above sea level.")
    if (beyond := np.abs(elevation_m) > 1500 * _HIGHEST_KM).any():
        name = "elevation" if "elevation" in table else "depth"
        raise table.error(name, int(np.argmax(beyond)), f"which in {unit} is no place on Earth. Check the unit")
    return elevation_m


def _at_sea(elevation: NDArray[np.float64]) -> bool:
    return bool((elevation[~unknown_markers(elevation)] < 0).any())


def _elevation_unit(table: Table, elevation: NDArray[np.float64]) -> str:
    if np.all(elevation == np.round(elevation)) or np.abs(elevation).max() > _HIGHEST_KM or "start" in table:
        return "m"
    if {heading.casefold() for heading in table.headings.values()} == {"latitude", "longitude", "elevation", "name"}:
        return "km"  # QuakeMigrate's station file.
    raise InputError(
        f"{table.path}: elevations from {elevation.min():g} to {elevation.max():g} could be metres or kilometres. "
        "Head the column elevation_m or elevation_km."
    )
