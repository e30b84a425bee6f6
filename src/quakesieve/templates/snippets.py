"""Cutting the windows of candidate templates while their chunk is in memory."""

import logging
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from quakesieve.catalog.arrival_times import arrival_times, same_arrival_s, source_points_km
from quakesieve.catalog.detections import Detections
from quakesieve.config.templates import TemplateSettings
from quakesieve.errors import InputError
from quakesieve.tables.events import EVENTS, TEMPLATES
from quakesieve.templates.event_windows import OTHER_FIELDS, WINDOW, EventWindows
from quakesieve.templates.other_arrivals import with_other_arrivals
from quakesieve.waveforms.traces import Traces

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes

_MIN_SNR = 1.5
"""About where the signal in a window has as much energy as the noise."""
_MAX_SNR = 1e4
"""For a window with silence before it."""
_FULL_WEIGHT_SNR = 8.0
"""Beyond this, noise lowers the correlation of a repeat by under 1%."""
_MIN_SAMPLES = 16
"""Fewer samples correlate at 0.5 by chance."""
_FOREIGN_SHARE = 0.05
"""A part with this share of a window's energy correlates at 0.2 on its own, which over a network is a match."""
# The windows a station can give: P on the vertical, S on the horizontals, and S on a vertical that has none.
_COMPONENT = np.array([0, 1, 2, 0])
_PHASE = np.array([0, 1, 1, 1])


class Snippets(EventWindows):
    """The candidate templates of one chunk, in order of time."""


def cut_snippets(
    waveforms: Traces,
    detections: Detections,
    travel_times: "TravelTimes",
    settings: TemplateSettings,
    *,
    band_hz: tuple[float, float] | None = None,
) -> Snippets:
    """The clearest windows of each surely detected event. ``band_hz``, the band of the waveforms, is only recorded."""
    rate = waveforms.rate_hz
    length = round(settings.length_s * rate)
    if length < _MIN_SAMPLES:
        raise InputError(
            f"templates.length_s = {settings.length_s:g} is {length} samples at {rate:g} Hz. "
            f"Make it at least {_MIN_SAMPLES / rate:g}."
        )
    events = EVENTS.make(detections.events).dropna(subset=["time", "latitude", "longitude", "depth_km"])
    events = events.sort_values(["time", "event_id"]).reset_index(drop=True)
    arrivals = arrival_times(events, detections.picks, travel_times)
    reference = np.round(events["time"].to_numpy() * rate).astype(np.int64)
    sure = np.flatnonzero(~(events["false_alarms_per_day"] > settings.max_false_alarms_per_day))

    windows = np.zeros((len(sure), settings.max_channels), WINDOW)
    samples = np.zeros((*windows.shape, length), np.int16)
    timeline = np.sort(arrivals.transpose(1, 0, 2).reshape(arrivals.shape[1], -1), axis=1)
    for row, event in enumerate(sure):
        found, shapes = _cut(waveforms, arrivals[event], int(reference[event]), timeline, length, settings)
        if len(np.unique(found["station"])) >= settings.min_stations:
            windows[row, : len(found)], samples[row, : len(found)] = found, shapes
    usable = windows["weight"][:, 0] > 0
    if not usable.all():
        logging.getLogger(__name__).info(
            "%d of %d sure events stand above the noise at fewer than %d stations and make no template.",
            (~usable).sum(),
            len(sure),
            settings.min_stations,
        )

    rows, windows = sure[usable], windows[usable]
    offsets = travel_times.station_km[windows["station"]] - source_points_km(events.iloc[rows], travel_times)[:, None]
    origins = pd.DataFrame(events.iloc[rows]).assign(
        reference_s=reference[rows] / rate,
        distance_km=(np.linalg.norm(offsets, axis=2) * windows["weight"]).sum(axis=1) / windows["weight"].sum(axis=1),
        group_size=1,
    )
    snippets = Snippets(
        events=TEMPLATES.make(origins[TEMPLATES.names]),
        windows=windows,
        samples=samples[usable],
        arrivals_s=(arrivals[rows] - reference[rows, None, None] / rate).astype(np.float32),
        station_ids=tuple(waveforms.station_ids),
        rate_hz=rate,
        length_s=settings.length_s,
        band_hz=band_hz,
    )
    origins_s = events["time"].to_numpy()
    return with_other_arrivals(snippets, origins_s, arrivals - origins_s[:, None, None])


def excerpts(
    waveforms: Traces, station: NDArray[np.integer], component: NDArray[np.integer], first: NDArray, length: int
) -> NDArray[np.float64]:
    """``length`` samples from each absolute sample ``first``, less their mean; NaN unless all are valid."""
    station, component, start = np.broadcast_arrays(station, component, first - waveforms.start_sample)
    if waveforms.samples < length:
        return np.full((*start.shape, length), np.nan)
    inside = np.clip(start, 0, waveforms.samples - length)
    cuts = sliding_window_view(waveforms.data, length, axis=2)[station, component, inside].astype(np.float64)
    whole = sliding_window_view(waveforms.valid, length, axis=2)[station, component, inside].all(axis=-1)
    cuts -= np.where(whole & (inside == start), cuts.mean(axis=-1), np.nan)[..., None]
    return cuts


def rms(cuts: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.sqrt(np.einsum("...i,...i->...", cuts, cuts) / cuts.shape[-1])


def _cut(
    waveforms: Traces,
    arrivals: NDArray[np.float64],
    reference: int,
    timeline: NDArray[np.float64],
    length: int,
    settings: TemplateSettings,
) -> tuple[NDArray[np.void], NDArray[np.int16]]:
    """One event's windows. ``timeline`` holds every event's arrivals at each station, sorted."""
    rate = waveforms.rate_hz
    known = np.flatnonzero(np.isfinite(arrivals).all(axis=1))
    station, arrivals = known[:, None], arrivals[known]
    leads_s = np.array([settings.lead_s, settings.lead_s if settings.s_lead_s is None else settings.s_lead_s])
    first = np.round((arrivals - leads_s)[:, _PHASE] * rate).astype(np.int64)
    cuts = excerpts(waveforms, station, _COMPONENT, first, length)
    slack = same_arrival_s(settings.length_s) / 2
    noise = rms(excerpts(waveforms, station, _COMPONENT, first[:, :1] - length, length))
    near = _between(timeline, known, (first.min(axis=1) - length) / rate, (first.max(axis=1) + length) / rate)
    own = np.abs(near[..., None] - arrivals[:, None]).min(axis=2) <= slack
    at = np.where((own | np.isnan(near))[:, None], length, np.round(near * rate)[:, None] - first[..., None]).astype(
        int
    )
    cuts = _muted(cuts, at)
    # Another event that has just arrived is the noise in which this one's S must stand clear.
    in_its_coda = ((at > -length) & (at < length // 8)).any(axis=2) & (_PHASE == 1)
    noise = np.where(in_its_coda, np.maximum(noise, rms(cuts[..., : max(round(leads_s[1] * rate), 1)])), noise)
    signal = rms(cuts)
    with np.errstate(invalid="ignore"):
        snr = signal / np.maximum(noise, signal / _MAX_SNR)
    usable = snr >= _MIN_SNR
    usable[:, 3] &= np.isnan(snr[:, 1:3]).all(axis=1) & (2 * (first[:, 3] - first[:, 0]) >= length)

    loudest = (first + _loudest(cuts)) / rate
    # The loudest moment belongs to the last arrival before it. If that is another event's, so is the window.
    last = np.where(near[:, None] <= loudest[..., None], near[:, None], -np.inf).max(axis=2)
    usable &= (np.abs(last[..., None] - arrivals[:, None]).min(axis=2) <= slack) | (last < arrivals[:, _PHASE])

    clarity = np.log(np.where(usable, snr, 1)).sum(axis=1) / np.maximum(np.isfinite(snr[:, :3]).sum(axis=1), 2)
    order = np.argsort(-clarity, kind="stable")
    rank, kind = (index[: settings.max_channels] for index in np.nonzero(usable[order]))
    chosen = order[rank], kind
    found = np.zeros(len(kind), WINDOW)
    found["station"], found["component"], found["phase"] = known[chosen[0]], _COMPONENT[kind], _PHASE[kind]
    found["moveout"] = first[chosen] - reference
    found["loudest_s"] = loudest[chosen] - reference / rate
    found["snr"], found["rms"] = snr[chosen], signal[chosen]
    found["weight"] = np.minimum(np.log(snr[chosen]) / np.log(_FULL_WEIGHT_SNR), 1)
    for name in OTHER_FIELDS:
        found[name] = np.nan
    gain = np.abs(cuts[chosen]).max(axis=1) / np.iinfo(np.int16).max
    found["gain"] = gain
    return found, np.round(cuts[chosen] / gain[:, None]).astype(np.int16)


def _muted(cuts: NDArray[np.float64], foreign: NDArray[np.int64]) -> NDArray[np.float64]:
    """The windows, silent from the first of these samples (stations, windows,
    arrivals) at which another event makes them louder.

    Left in, that event would fit its own repeats at times when the template's event has none.
    """
    length, width = cuts.shape[-1], cuts.shape[-1] // 8
    energy = np.pad(np.cumsum(np.nan_to_num(cuts) ** 2, axis=-1), ((0, 0), (0, 0), (1, 0)))
    at = np.clip(foreign, 0, length)
    lead, before, after = (np.take_along_axis(energy, np.clip(at + n * width, 0, length), 2) for n in (-1, 0, 2))
    added = after - before - (before - lead) * np.minimum((length - at) / width, 2)
    is_louder = (at >= 2 * width) & (added > _FOREIGN_SHARE * energy[..., -1:])
    # A pick may be late by half of the width, and the first swing of a larger event would outweigh all before it.
    end = np.where(is_louder, at - width // 2, length).min(2, keepdims=True)
    kept = np.arange(length) < end
    return (cuts - (cuts * kept).sum(axis=2, keepdims=True) / end) * kept


def _between(
    timeline: NDArray[np.float64], stations: NDArray, from_s: NDArray, until_s: NDArray
) -> NDArray[np.float64]:
    """(stations, n): the arrivals at each station within its span, and then NaN."""
    spans = zip(stations.tolist(), from_s.tolist(), until_s.tolist(), strict=True)
    low, high = np.array([timeline[station].searchsorted(span) for station, *span in spans], int).reshape(-1, 2).T
    column = low[:, None] + np.arange((high - low).max(initial=1))
    return np.where(
        column < high[:, None], timeline[stations[:, None], np.minimum(column, timeline.shape[1] - 1)], np.nan
    )


def _loudest(cuts: NDArray[np.float64]) -> NDArray[np.int64]:
    """The middle of the eighth of each window that holds the most energy."""
    width = cuts.shape[-1] // 8
    energy = np.cumsum(np.nan_to_num(cuts) ** 2, axis=-1)
    return np.argmax(energy[..., width:] - energy[..., :-width], axis=-1) + width // 2
