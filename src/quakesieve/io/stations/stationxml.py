"""Channel epochs from StationXML, and from the inventory formats that ObsPy can turn into it.

Only the elements needed are looked at, which is many times faster than building an ObsPy inventory
(``benchmarks/inventories.py``).
"""

import io
import re
import warnings
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from lxml import etree
from numpy.typing import ArrayLike, NDArray

from quakesieve.errors import InputError
from quakesieve.text import decode, read_bytes

Element = Any

_RESP_HEAD_BYTES = 4096


class Epoch(NamedTuple):
    """A channel over a span of time, or a station that lists no channels."""

    network: str
    station: str
    location: str
    channel: str
    start_s: float
    end_s: float
    latitude: float
    longitude: float
    elevation_m: float
    """Of the sensor."""
    response: Element | None
    azimuth_deg: float = np.nan
    dip_deg: float = np.nan
    """Downwards from the horizontal, so -90 is up."""


def read_epochs(path: Path) -> list[Epoch] | None:
    """Every epoch in an inventory file; None if the file is of another kind, such as a table."""
    raw = read_bytes(path)
    if re.match(rb"\d{6}V ", raw):
        return list(_epochs(_converted(raw, path, "SEED"), path))
    if re.search(rb"(?m)^B050F03 ", raw[:_RESP_HEAD_BYTES]):
        # A RESP file has no positions, and ObsPy makes some up.
        epochs = _epochs(_converted(raw, path, "RESP"), path)
        return [epoch._replace(latitude=np.nan, azimuth_deg=np.nan, dip_deg=np.nan) for epoch in epochs]
    if not is_xml(raw):
        return None
    root = parse_xml(raw, path)
    if etree.QName(root).localname != "FDSNStationXML":
        root = _converted(raw, path, None)
    return list(_epochs(root, path))


def is_xml(raw: bytes) -> bool:
    return raw[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def parse_xml(raw: bytes, path: str | Path) -> Element:
    """The root element. Entities are not expanded and nothing is fetched."""
    options = {"resolve_entities": False, "no_network": True, "remove_blank_text": True, "remove_comments": True}
    try:
        return etree.fromstring(raw, etree.XMLParser(**options))
    except etree.XMLSyntaxError:
        # An editor may have saved it in another encoding than it declares, or with blank lines first.
        text = re.sub(r"^<\?xml[^>]*\?>", "", decode(raw, path).lstrip())
    try:
        return etree.fromstring(text, etree.XMLParser(**options))
    except etree.XMLSyntaxError as error:
        raise InputError(f"{path} is not well-formed XML: {error.msg}. It may have been cut short.") from None


def number(element: Element, tag: str, default: float = np.nan) -> float:
    """The number in the child that ``tag`` leads to, such as ``StageGain/Value``."""
    try:
        return float(element.findtext("{*}" + tag.replace("/", "/{*}")))
    except (TypeError, ValueError):
        return default


def sensor_elevation_m(ground_m: ArrayLike, depth_m: ArrayLike) -> NDArray[np.float64]:
    """On the sea floor, a depth that repeats the elevation is that of the water, and no burial."""
    repeats = np.isclose(np.negative(ground_m), depth_m, rtol=0.02)
    return np.where(repeats, ground_m, np.subtract(ground_m, depth_m))


def sensitivity_only(counts_per_unit: float, frequency_hz: float, units: str) -> Element | None:
    """A Response element that holds just an overall sensitivity, if there is one."""
    if np.isnan(counts_per_unit):
        return None
    response = etree.Element("Response")
    sensitivity = etree.SubElement(response, "InstrumentSensitivity")
    etree.SubElement(sensitivity, "Value").text = str(counts_per_unit)
    etree.SubElement(sensitivity, "Frequency").text = str(frequency_hz)
    etree.SubElement(etree.SubElement(sensitivity, "InputUnits"), "Name").text = units if units.isprintable() else ""
    return response


def _converted(raw: bytes, path: Path, kind: str | None) -> Element:
    from obspy import read_inventory

    converted = io.BytesIO()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            read_inventory(io.BytesIO(raw), format=kind).write(converted, format="STATIONXML")
    except Exception as error:  # ObsPy's readers raise anything.
        raise InputError(f"{path} is not StationXML, dataless SEED or another inventory that ObsPy reads.") from error
    return parse_xml(converted.getvalue(), path)


def _span_s(element: Element, path: Path, outer: tuple[float, float]) -> tuple[float, float]:
    span = list(outer)
    for side, name in enumerate(("startDate", "endDate")):
        if text := element.get(name, "").strip():
            try:
                time = datetime.fromisoformat(text)
            except ValueError:
                raise InputError(f"{path}, line {element.sourceline}: {name} {text!r} is not an ISO date.") from None
            span[side] = time.replace(tzinfo=time.tzinfo or UTC).timestamp()
    return span[0], span[1]


def _epochs(root: Element, path: Path) -> Iterator[Epoch]:
    for station in root.iterfind("{*}Network/{*}Station"):
        codes = station.getparent().get("code", "").strip(), station.get("code", "").strip()
        span_s = _span_s(station, path, (-np.inf, np.inf))
        latitude, longitude = number(station, "Latitude"), number(station, "Longitude")
        ground_m = number(station, "Elevation", 0.0)
        if not (abs(latitude) <= 90 and abs(longitude) <= 360):
            raise InputError(f"{path}, line {station.sourceline}: {codes[1]} has no usable Latitude and Longitude.")
        channels = station.findall("{*}Channel")
        if not channels:
            yield Epoch(*codes, "", "", *span_s, latitude, longitude, ground_m, None)
        for channel in channels:
            place = number(channel, "Latitude", latitude), number(channel, "Longitude", longitude)
            elevation_m, depth_m = number(channel, "Elevation", ground_m), number(channel, "Depth", 0.0)
            if place == (0, 0):
                place, elevation_m = (latitude, longitude), ground_m
            # The standard asks for the sensor's elevation here, but many data centres repeat the ground's.
            if abs(elevation_m - ground_m) < abs(depth_m) / 2:
                elevation_m = float(sensor_elevation_m(elevation_m, depth_m))
            location = channel.get("locationCode", "").strip().replace("--", "")
            yield Epoch(
                *codes,
                location,
                channel.get("code", "").strip(),
                *_span_s(channel, path, span_s),
                *place,
                elevation_m,
                channel.find("{*}Response"),
                number(channel, "Azimuth"),
                number(channel, "Dip"),
            )
