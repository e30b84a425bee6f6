"""One event's record section: its nearest stations' waveforms, its picks, and the template that matched it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from quakesieve.constants import PHASES
from quakesieve.waveforms.traces import COMPONENTS, Traces

if TYPE_CHECKING:  # The process that draws a section has no other use for pandas.
    import pandas as pd

    from quakesieve.templates.bank import Bank


@dataclass(frozen=True)
class Wiggle:
    """Samples scaled to the peak of their channel, NaN in gaps. Times count from the origin."""

    start_s: float
    values: NDArray[np.float32]


@dataclass(frozen=True)
class Channel:
    station_id: str
    label: str
    recorded: Wiggle
    template: list[Wiggle]
    picks_s: dict[str, float]
    predicted_s: dict[str, float]


@dataclass(frozen=True)
class Section:
    event_id: str
    rate_hz: float
    channels: list[Channel]
    """Nearest first."""


def record_section(
    event: "pd.Series",
    picks: "pd.DataFrame",
    traces: Traces,
    predicted_s: NDArray,
    distance_km: NDArray,
    bank: "Bank | None",
) -> Section:
    """The vertical and the louder horizontal of each station of ``traces``. Unknown times and distances are NaN."""
    overlay = _template_windows(event, traces, bank)
    channels, picked = [], picks[["station_id", "phase", "time"]].to_numpy().tolist()
    for station, station_id in enumerate(traces.station_ids):
        picks_s = {phase: time_s - event["time"] for name, phase, time_s in picked if name == station_id}
        times_s = {phase: float(t) for phase, t in zip(PHASES, predicted_s[station], strict=True) if np.isfinite(t)}
        peaks = np.abs(traces.data[station]).max(axis=1)
        away = f" {distance_km[station]:.3g} km" if np.isfinite(distance_km[station]) else ""
        for row in (0, 1 + int(peaks[1:].argmax())):
            if peaks[row] > 0:
                values = np.where(traces.valid[station, row], traces.data[station, row] / peaks[row], np.nan)
                start_s = traces.start_s - event["time"]
                template = [
                    Wiggle(start_s + first / traces.rate_hz, samples / peaks[row])
                    for first, samples in overlay.get((station, row), [])
                ]
                label = f"{station_id} {COMPONENTS[row]}{away}"
                channels.append(Channel(station_id, label, Wiggle(start_s, values), template, picks_s, times_s))
    return Section(event["event_id"], traces.rate_hz, channels)


def _template_windows(
    event: "pd.Series", traces: Traces, bank: "Bank | None"
) -> dict[tuple[int, int], list[tuple[int, NDArray[np.float32]]]]:
    """First sample and samples by (station, component), at the size of the data beneath. None for a template itself.

    Relocation moves an origin away from where the template matched, so all windows are slid together to fit best.
    """
    if bank is None or event["template_id"] == event["event_id"]:
        return {}
    if (rows := bank.ids.get_indexer([event["template_id"]]))[0] < 0:
        return {}
    template, length, reach = bank.events.iloc[rows[0]], bank.length, bank.length // 4
    reference_s = event["time"] + template["reference_s"] - template["time"]
    shown, fit = [], np.zeros(2 * reach + 1)
    for window, samples in zip(bank.windows[rows[0]], bank.samples[rows[0]].astype(float), strict=True):
        station_id = bank.station_ids[window["station"]]
        first = round(reference_s * traces.rate_hz) + int(window["moveout"]) - traces.start_sample - reach
        if (
            window["weight"] > 0
            and station_id in traces.station_ids
            and 0 <= first < traces.samples - length - 2 * reach
        ):
            channel = traces.station_ids.index(station_id), int(window["component"])
            data = traces.data[channel][first : first + length + 2 * reach].astype(float)
            if data.any():
                fit += np.correlate(data / np.linalg.norm(data), samples / np.linalg.norm(samples))
                shown.append((channel, first, data, samples))
    shift = int(fit.argmax())
    overlay: dict[tuple[int, int], list[tuple[int, NDArray[np.float32]]]] = {}
    for channel, first, data, samples in shown:
        size = np.linalg.norm(data[shift : shift + length]) / np.linalg.norm(samples)
        overlay.setdefault(channel, []).append((first + shift, (size * samples).astype(np.float32)))
    return overlay
