"""Choosing the templates: well-located events, one for each group of similar neighbours."""

import hashlib
import logging
import zlib
from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.config.templates import TemplateSettings
from quakesieve.constants import EARTH_RADIUS_KM
from quakesieve.errors import InputError
from quakesieve.tables.events import EVENTS, TEMPLATES
from quakesieve.templates.event_windows import EventWindows
from quakesieve.templates.grouping import Groups, Member
from quakesieve.templates.snippets import Snippets

_MAX_ERROR_PER_DISTANCE, _MAX_ERROR_PER_LENGTH_KM_S = 0.2, 3.0 / 8
"""A template is well located if its error is small against the distance to its stations, or if it moves an S wave by
under an eighth of a window. Otherwise its predicted arrivals would miss their windows."""
_DEPTH_SHARE = 0.5
"""An error in depth moves the arrivals about half as much, since the origin time takes up the rest."""
_UPDATED = [name for name in TEMPLATES.names if name in EVENTS.names]


class Bank(EventWindows):
    """The templates, in order of time. A template's id is its event's."""

    @cached_property
    def ids(self) -> pd.Index:
        return pd.Index(self.events["event_id"])

    def rows_of(self, template_ids: pd.Series) -> NDArray[np.intp]:
        rows = self.ids.get_indexer(pd.Index(template_ids))
        if (rows < 0).any():
            raise InputError(
                f"A match names template {template_ids.iloc[rows.argmin()]}, which is not in the bank. "
                "Run the matched filter again with this bank."
            )
        return rows

    def samples_from_own_event(self, template: NDArray[np.int64], sample: NDArray[np.int64]) -> NDArray[np.float64]:
        """How far each of these samples of the absolute grid lies from where its template was cut."""
        return np.abs(sample - self.events["reference_s"].to_numpy()[template] * self.rate_hz)

    def are_own_events(self, template: NDArray[np.int64], sample: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Which peaks are a template meeting the very samples that it was cut from."""
        return self.samples_from_own_event(template, sample) < 0.5

    @cached_property
    def digests(self) -> list[str]:
        """Of all that a template's correlations depend on. It is the same in any bank that holds the template."""
        names = np.array([zlib.crc32(name.encode()) for name in self.station_ids] or [0], np.uint32)
        digests = []
        for windows, samples in zip(self.windows, self.samples, strict=True):
            own = windows[used := windows["weight"] > 0]
            parts = names[own["station"]], *(own[name] for name in ("component", "moveout", "weight", "gain"))
            digest = hashlib.sha1(b"".join(part.tobytes() for part in (used, *parts, samples[used])))
            digests.append(digest.hexdigest()[:20])
        return digests


def build_bank(snippets: Iterable[Snippets], events: pd.DataFrame, settings: TemplateSettings) -> Bank:
    """The bank from each chunk's snippets, given in order of time. Only the bank and one chunk are ever in memory.

    Each chunk gives one generation of templates, which later chunks do not change. ``events`` gives the latest
    origins and magnitudes. A snippet whose event it does not list is left out.
    """
    events = EVENTS.make(events).drop_duplicates("event_id").reset_index(drop=True)
    ids = pd.Index(events["event_id"])
    unused = np.ones(len(events), bool)
    groups = Groups(settings.group_correlation)
    layout: EventWindows | None = None
    origins: list[pd.DataFrame] = []
    count = 0
    for chunk in snippets:
        if layout is None or (not count and len(chunk)):
            layout = chunk.take([])
        if not len(chunk) or not len(events):
            continue
        _require_alike(layout, chunk)
        rows = ids.get_indexer(pd.Index(chunk.events["event_id"]))
        latest = events.iloc[rows].reset_index(drop=True)
        good = (rows >= 0) & unused[rows] & _trusted(latest, chunk.events["distance_km"], settings)
        unused[rows[good]] = False
        table = chunk.events.assign(**{name: latest[name] for name in _UPDATED})[good]
        origins.append(table)
        groups.begin_generation()
        for row, point in zip(np.flatnonzero(good), _earth_centred_km(table), strict=True):
            cuts = chunk.windows[row].copy(), chunk.samples[row].copy(), chunk.arrivals_s[row].copy()
            groups.add(Member(count, *cuts), point)
            count += 1
    if len(events) and not count:
        logging.getLogger(__name__).warning(
            "None of %d events is sure, clear and well located enough to be a template. "
            "See templates.max_false_alarms_per_day and templates.min_stations.",
            len(events),
        )
    if layout is None:
        return Bank.empty(settings.length_s)
    if not count:
        return Bank(**vars(layout))

    table = pd.concat(origins, ignore_index=True).iloc[[leader.serial for leader in groups.leaders]]
    table = table.assign(group_size=groups.sizes).reset_index(drop=True).sort_values(["time", "event_id"])
    leaders = [groups.leaders[row] for row in table.index]
    return Bank(
        events=TEMPLATES.make(table),
        windows=np.stack([leader.windows for leader in leaders]),
        samples=np.stack([leader.samples for leader in leaders]),
        arrivals_s=np.stack([leader.arrivals_s for leader in leaders]),
        station_ids=layout.station_ids,
        rate_hz=layout.rate_hz,
        length_s=layout.length_s,
        band_hz=layout.band_hz,
    )


def _trusted(events: pd.DataFrame, distance_km: pd.Series, settings: TemplateSettings) -> np.ndarray:
    """Sure and well located. What a catalog does not state is not held against it."""
    doubtful = events["false_alarms_per_day"] > settings.max_false_alarms_per_day
    vague = vagueness(events, distance_km, settings.length_s) > 1
    placed = events[["time", "latitude", "longitude", "depth_km"]].notna().all(axis=1)
    return (placed & ~doubtful & ~vague).to_numpy()


def vagueness(events: pd.DataFrame, distance_km: pd.Series, length_s: float) -> pd.Series:
    """Each event's location error, over the most that a template may have. Its stations are ``distance_km`` away."""
    most_km = np.maximum(_MAX_ERROR_PER_DISTANCE * distance_km, _MAX_ERROR_PER_LENGTH_KM_S * length_s)
    return np.fmax(events["horizontal_error_km"], _DEPTH_SHARE * events["depth_error_km"]) / most_km


def _require_alike(first: EventWindows, other: EventWindows) -> None:
    def layout(cuts: EventWindows) -> tuple[object, ...]:
        return cuts.station_ids, cuts.rate_hz, cuts.band_hz, cuts.samples.shape[1:]

    if layout(first) != layout(other):
        raise InputError("The snippets differ in stations, rate, band or window size. Cut them all with one config.")


def _earth_centred_km(events: pd.DataFrame) -> np.ndarray:
    latitude, longitude = np.radians(events["latitude"].to_numpy()), np.radians(events["longitude"].to_numpy())
    direction = [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    return np.column_stack(direction) * (EARTH_RADIUS_KM - events["depth_km"].to_numpy())[:, None]
