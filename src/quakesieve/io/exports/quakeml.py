"""A catalog as QuakeML 1.2.

The text is streamed from columns: building ObsPy's objects takes milliseconds and tens of kilobytes for each event.
"""

import gzip
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from quakesieve.catalog.detections import Detections
from quakesieve.catalog.review import EVENT_TYPES
from quakesieve.catalog.station_ids import split_station_id
from quakesieve.io.atomic import atomic
from quakesieve.io.exports import column_text as text
from quakesieve.io.exports.column_text import Text, join, optional
from quakesieve.io.exports.csv_files import numbers
from quakesieve.tables.choices import Review
from quakesieve.tables.events import EVENTS, PICKS, VERDICT

MOST_QUAKEML_EVENTS = 100_000
"""With their picks they take about a gigabyte of text, and more would be beyond any program that reads the format."""

_ROOT = "smi:local/quakesieve"
_HEAD = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">\n'
    f'<eventParameters publicID="{_ROOT}/catalog">\n'
)
_TAIL = "</eventParameters>\n</q:quakeml>\n"
_LONGEST_CODE, _LONGEST_TYPE = 8, 32
_NOT_IN_ID = re.compile(r"[^A-Za-z0-9._-]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_REMARKS = (
    *("detector", "template_id", "score", "correlation", "false_alarms_per_day"),
    *("location_flag", "relative_horizontal_error_km", "relative_depth_error_km", "probability"),
    *VERDICT.names,
)
_AUTOMATIC = "<evaluationMode>automatic</evaluationMode>"
_STATUS = {Review.ACCEPTED: "confirmed", Review.REJECTED: "rejected"}
_ELLIPSE_PERCENT = 68


def write_quakeml(path: Path, parts: Iterable[Detections], comment: str = "") -> None:
    with atomic(path) as partial, partial.open("wb") as file:
        file.write((_HEAD + (f"<comment><text>{_text(comment)}</text></comment>\n" if comment else "")).encode())
        for part in parts:
            _append(file, part)
        file.write(_TAIL.encode())


def write_quakeml_by_period(folder: Path, parts: Iterable[Detections], periods: dict[float, str]) -> None:
    """A compressed file for each of ``periods.calendar_periods``, in a new folder."""
    folder.mkdir(parents=True)
    paths = [folder / f"{name}.xml.gz" for name in periods.values()]

    def opened(number: int) -> Any:
        # The text repeats itself so much that the fastest level shrinks it tenfold.
        return gzip.GzipFile(paths[number], "ab", compresslevel=1, mtime=0)

    def add_to_all(markup: str) -> None:
        for number in range(len(paths)):
            with opened(number) as file:
                file.write(markup.encode())

    add_to_all(_HEAD)
    for events, picks in parts:
        for number, own in events.groupby(np.searchsorted(list(periods), events["time"], "right") - 1):
            with opened(int(number)) as file:
                _append(file, Detections(own, picks))
    add_to_all(_TAIL)


def _append(file: BinaryIO, catalog: Detections) -> None:
    events, picks = EVENTS.make(catalog.events), text.unchunked(PICKS.make(catalog.picks))
    order, bounds = text.by_owner(text.row_numbers(picks["event_id"], events["event_id"]), len(events))
    for rows in text.batches(len(events), lines_a_row=4):
        edges = bounds[rows.start : rows.stop + 1]
        text.write(file, _events(events.iloc[rows], picks.iloc[order[edges[0] : edges[-1]]], edges - edges[0]))


def _events(events: pd.DataFrame, picks: pd.DataFrame, bounds: NDArray) -> Text:
    name = text.escaped(events["event_id"], _identifier)
    located = np.isfinite(events["latitude"] + events["longitude"]).to_numpy()
    origin_id = text.only(located, join(f"{_ROOT}/origin/", name))
    pick_elements, arrivals = _picks(picks, name, bounds)

    ml_id = text.only(np.isfinite(events["magnitude"]), join(f"{_ROOT}/magnitude/", name))
    mw_id = text.only(np.isfinite(events["moment_magnitude"]), join(f"{_ROOT}/moment_magnitude/", name))
    kind = _tag("type", text.filled(text.escaped(events["magnitude_type"].str.slice(0, _LONGEST_TYPE), _text)))
    return join(
        *(f'<event publicID="{_ROOT}/event/', name, '">', _tag("type", _event_types(events))),
        _remarks(events, located),
        _tag("preferredOriginID", origin_id),
        _tag("preferredMagnitudeID", ml_id.fill_null(mw_id)),
        "\n",
        _origin(events, origin_id, arrivals),
        _magnitude(events, "magnitude", ml_id, kind, origin_id),
        _magnitude(events, "moment_magnitude", mw_id, "<type>Mw</type>", origin_id),
        pick_elements,
        "</event>\n",
    )


def _event_types(events: pd.DataFrame) -> Text:
    labels = events["label"].str.lower()
    return text.plain(pd.array(labels.map(EVENT_TYPES).fillna("earthquake"), dtype=str))


def _remarks(events: pd.DataFrame, located: NDArray) -> Text:
    """An origin must have an epicentre, so the time of an event without one is given here."""
    values = {"time": text.only(~located, text.iso(events["time"]))} | {
        key: numbers(events[key]) if events[key].dtype.kind == "f" else _known_text(events[key]) for key in _REMARKS
    }
    listed = join(*(optional(join(f", {key}=", value)) for key, value in values.items()))
    return optional(join("<comment><text>", text.without_start(text.filled(listed), len(", ")), "</text></comment>"))


def _origin(events: pd.DataFrame, origin_id: Text, arrivals: Text) -> Text:
    """QuakeML gives depths and their errors in metres."""
    method = text.filled(text.escaped(events["location_method"], _identifier))
    review = events["review"]
    ellipse = join(
        *("<originUncertainty><horizontalUncertainty>", text.significant(events["horizontal_error_km"] * 1e3)),
        "</horizontalUncertainty><preferredDescription>horizontal uncertainty</preferredDescription>"
        f"<confidenceLevel>{_ELLIPSE_PERCENT}</confidenceLevel></originUncertainty>",
    )
    element = join(
        *('<origin publicID="', origin_id, '">'),
        _quantity("time", text.iso(events["time"]), events["time_error_s"]),
        *("<latitude><value>", numbers(events["latitude"]), "</value></latitude>"),
        *("<longitude><value>", numbers(events["longitude"]), "</value></longitude>"),
        _quantity("depth", text.fixed(events["depth_km"] * 1e3, 1), events["depth_error_km"] * 1e3),
        _tag("methodID", join(f"{_ROOT}/method/", method)),
        optional(ellipse),
        "<quality>",
        _tag("usedPhaseCount", numbers(events["n_picks"])),
        _tag("usedStationCount", numbers(events["n_stations"])),
        _tag("standardError", numbers(events["rms_s"])),
        _tag("azimuthalGap", numbers(events["azimuthal_gap_deg"])),
        f"</quality>{_AUTOMATIC}",
        _tag("evaluationStatus", text.plain(pd.array(review.map(_STATUS), dtype="string"))),
        "\n",
        arrivals,
        "</origin>\n",
    )
    return optional(element)


def _magnitude(events: pd.DataFrame, column: str, own_id: Text, kind: Text | str, origin_id: Text) -> Text:
    value = _quantity("mag", numbers(events[column]), events[f"{column}_error"])
    return optional(
        join('<magnitude publicID="', own_id, '">', value, kind, _tag("originID", origin_id), "</magnitude>\n")
    )


def _picks(picks: pd.DataFrame, name: Text, bounds: NDArray) -> tuple[Text, Text]:
    """Each event's pick elements, and its arrival elements."""
    owner = np.repeat(np.arange(len(name)), np.diff(bounds))
    own = join(name.take(owner), "/", text.plain(np.arange(len(owner)) - bounds[owner] + 1))
    code, station_ids = pd.factorize(picks["station_id"])
    phase = text.escaped(picks["phase"], _text)
    elements = join(
        *(f'<pick publicID="{_ROOT}/pick/', own, '">'),
        _quantity("time", text.iso(picks["time"]), picks["uncertainty_s"]),
        text.plain([_stream(station_id) for station_id in station_ids]).take(code),
        *("<phaseHint>", phase, f"</phaseHint>{_AUTOMATIC}</pick>\n"),
    )
    arrivals = join(
        *(f'<arrival publicID="{_ROOT}/arrival/', own, f'"><pickID>{_ROOT}/pick/', own, "</pickID>"),
        *("<phase>", phase, "</phase>"),
        _tag("timeCorrection", numbers(picks["correction_s"])),
        _tag("timeResidual", numbers(picks["residual_s"])),
        _tag("timeWeight", numbers(picks["weight"])),
        "</arrival>\n",
    )
    return text.grouped(elements, bounds), text.grouped(arrivals, bounds)


def _stream(station_id: str) -> str:
    """The schema limits a code's length. A longer one is cut, and given whole in a comment."""
    codes = [_NOT_IN_XML.sub("?", code) for code in split_station_id(station_id)]
    network, station = (quoteattr(code[:_LONGEST_CODE]) for code in codes)
    element = f"<waveformID networkCode={network} stationCode={station}/>"
    if max(map(len, codes)) > _LONGEST_CODE:
        element += f"<comment><text>station={_text(station_id)}</text></comment>"
    return element


def _tag(tag: str, value: Text) -> Text:
    return optional(join(f"<{tag}>", value, f"</{tag}>"))


def _quantity(tag: str, value: Text, error: ArrayLike) -> Text:
    return optional(
        join(f"<{tag}><value>", value, "</value>", _tag("uncertainty", text.significant(error)), f"</{tag}>")
    )


def _known_text(column: pd.Series) -> Text:
    return text.filled(text.escaped(column.fillna("").astype(str), _text))


def _text(value: str) -> str:
    return escape(_NOT_IN_XML.sub("?", value))


def _identifier(value: str) -> str:
    return _NOT_IN_ID.sub(lambda found: f"~{ord(found.group()):x}~", value)
