"""Wood-Anderson amplitudes of located events, read from the raw recordings."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.detections import Detections
from quakesieve.constants import PHASES
from quakesieve.forking import forked_map
from quakesieve.magnitudes.attenuation import distance_correction
from quakesieve.magnitudes.clipping import is_clipped
from quakesieve.magnitudes.filter_loss import typical_corner_hz
from quakesieve.magnitudes.moment import fit_spectra, moment_magnitude
from quakesieve.magnitudes.spectra import BINS, bin_edges_hz, displacement_power
from quakesieve.magnitudes.windows import ReadingWindows, reading_windows
from quakesieve.magnitudes.wood_anderson import SETTLING_PERIODS, wood_anderson_mm
from quakesieve.tables.events import AMPLITUDES
from quakesieve.waveforms.clock import across_tears
from quakesieve.waveforms.faults import sound_pieces
from quakesieve.waveforms.traces import COMPONENTS, Segment

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes

NEAREST_STATIONS = 40
LEAST_SNR = 2.0
CLEAR_SNR = 3.0
LONGEST_RUPTURE_S = 20.0
SPAN_SAMPLES = 2**17

SegmentReader = Callable[[str, float, float], list[list[Segment]]]
ResponseReader = Callable[[str, str, float, NDArray], NDArray | None]


def measure_amplitudes(
    detections: Detections,
    travel_times: "TravelTimes",
    segments: SegmentReader,
    response: ResponseReader,
    band_hz: tuple[float, float],
    processes: int = 1,
) -> pd.DataFrame:
    """One row for each event and horizontal (or lone vertical) of its nearest stations. Rejected rows say why."""
    events = detections.events.dropna(subset=["time", "latitude", "longitude", "depth_km"])
    if events.empty:
        return AMPLITUDES.make()
    events = events.sort_values("time", kind="stable")
    points_km = np.c_[(*travel_times.frame.to_km(events["latitude"], events["longitude"]), events["depth_km"])]
    arrival_s = _arrivals_s(events, detections.picks, points_km, travel_times)
    distance_km = np.column_stack([np.linalg.norm(points_km - place, axis=1) for place in travel_times.station_km])
    near = distance_km <= np.sort(distance_km, axis=1)[:, :NEAREST_STATIONS][:, -1:]

    timed = np.isfinite(arrival_s).all(axis=2)
    wanted = near & timed

    def read(station: int) -> tuple[pd.DataFrame, NDArray]:
        station_id, chosen = travel_times.station_ids[station], wanted[:, station]
        p_wave_s, s_wave_s = arrival_s[timed[:, station], station].T
        every = reading_windows(p_wave_s, s_wave_s, 1 / band_hz[0])
        windows = ReadingWindows(*(column[chosen[timed[:, station]]] for column in every))
        reader = _ChannelReader(windows, distance_km[chosen, station], band_hz)
        recorded = segments(station_id, reader.from_s.min(), reader.until_s.max())
        tables, powers = [], []
        for row in [row for row in (1, 2) if recorded[row]] or [0]:
            table, power = reader.read(across_tears(recorded[row]), partial(response, station_id, COMPONENTS[row]))
            names = {"station_id": station_id, "component": COMPONENTS[row]}
            tables.append(table.assign(event_id=events["event_id"].to_numpy()[chosen], **names))
            powers.append(power)
        # Twice the mean of the horizontals is the whole S wave. A lone channel stands for both.
        return pd.concat(tables), 2 * np.mean(powers, axis=0)

    site, event = np.nonzero(wanted.T)
    if not len(site):
        return AMPLITUDES.make()
    tables, spectra = zip(*forked_map(read, np.unique(site).tolist(), processes), strict=True)

    readings = pd.concat(tables, ignore_index=True)
    rough = np.log10(readings["amplitude_mm"].where(readings["amplitude_mm"] > 0))
    rough += distance_correction("hutton_boore", readings["distance_km"])
    rough = rough.where(readings["calibrated"] > 0).groupby(readings["event_id"]).median().reindex(events["event_id"])
    edges_hz = bin_edges_hz(_corners_hz(band_hz)[0])
    centres_hz = np.sqrt(edges_hz[1:] * edges_hz[:-1])
    fits = fit_spectra(np.concatenate(spectra), centres_hz, event, typical_corner_hz(rough.to_numpy()[event]))
    speeds_km_s = (travel_times.speeds_km_s(km) for km in (points_km[event, 2], travel_times.station_km[site, 2]))
    fits["moment_magnitude"] = moment_magnitude(fits.pop("plateau_m_s"), distance_km[event, site], *speeds_km_s)
    fits["event_id"] = events["event_id"].to_numpy()[event]
    fits["station_id"] = np.array(travel_times.station_ids, object)[site]
    return AMPLITUDES.make(readings.merge(pd.DataFrame(fits), how="left"))


def _corners_hz(band_hz: tuple[float, float]) -> list[float]:
    return [min(band_hz[0] / 8, 0.5), band_hz[0] / 2, band_hz[0], 2 * band_hz[0]]


def _arrivals_s(events: pd.DataFrame, picks: pd.DataFrame, points_km: NDArray, travel_times: "TravelTimes") -> NDArray:
    """(events, stations, 2): the pick where the location trusts it, else the predicted time."""
    arrival_s = events["time"].to_numpy()[:, None, None] + travel_times.times_s(points_km).astype(np.float64)
    picks = picks[~(picks["weight"] < 0.5) & picks["time"].notna()]
    axes = {"event_id": events["event_id"], "station_id": list(travel_times.station_ids), "phase": list(PHASES)}
    index = np.array([pd.Index(labels).get_indexer(picks[name]) for name, labels in axes.items()])
    known = (index >= 0).all(axis=0)
    arrival_s[tuple(index[:, known])] = picks["time"].to_numpy()[known]
    return arrival_s


class _ChannelReader:
    """Reads one station's windows. Events near in time share one deconvolution.

    Microseism and the coda of larger events swamp a small event on a plain Wood-Anderson trace, so each reading is
    taken above the lowest of several high-pass corners at which it stands clear.
    """

    def __init__(self, windows: ReadingWindows, distance_km: NDArray, band_hz: tuple[float, float]) -> None:
        self._windows, self._distance_km, self._band_hz = windows, distance_km, band_hz
        self._each = list(zip(*(column.tolist() for column in windows), strict=True))
        self._correction = distance_correction("hutton_boore", distance_km)
        self._corners_hz = _corners_hz(band_hz)
        settling_s = SETTLING_PERIODS / self._corners_hz[0]
        self.from_s = windows.noise_start_s - settling_s
        self.until_s = np.minimum(windows.end_s + LONGEST_RUPTURE_S, windows.limit_s) + settling_s

    def read(
        self, recorded: list[Segment], response: Callable[[float, NDArray], NDArray | None]
    ) -> tuple[pd.DataFrame, NDArray]:
        """The readings, and the power of displacement (events, signal and noise, bins) where they are usable."""
        windows, count = self._windows, len(self.from_s)
        values, power = np.full((count, 5), np.nan), np.full((count, 2, BINS), np.nan)
        calibrated, reason = np.zeros(count, int), np.full(count, "no data", object)
        least_start_s = (windows.noise_start_s + windows.noise_end_s) / 2
        for segment in recorded:
            touched = np.flatnonzero((windows.end_s > segment.start_s) & (windows.start_s < segment.end_s))
            reason[touched[reason[touched] == "no data"]] = "gap"
            for span in self._spans(touched, segment.rate_hz):
                for piece in sound_pieces(_cut(segment, self.from_s[span].min(), self.until_s[span].max())):
                    whole = span[(least_start_s[span] >= piece.start_s) & (windows.end_s[span] <= piece.end_s)]
                    for epoch, known in self._epochs(whole, response):
                        around = _cut(piece, windows.start_s[epoch].min(), self.until_s[epoch].max()).data
                        extremes = float(around.min()), float(around.max())
                        counts: Callable = partial(response, windows.start_s[epoch[0]]) if known else np.ones_like
                        trace, rate_hz = wood_anderson_mm(piece, counts, self._corners_hz, self._band_hz[1])
                        widest = trace[0].copy()
                        np.abs(trace, out=trace)
                        calibrated[epoch] = known
                        for event in epoch:
                            values[event], reason[event] = self._reading(event, piece, extremes, trace, rate_hz, known)
                            if known and reason[event] == "":
                                power[event] = self._spectrum(event, values[event], piece, widest, rate_hz)
        table = pd.DataFrame(values[:, :4], columns=["time", "amplitude_mm", "noise_mm", "highpass_hz"])
        table["time"] = table["time"].fillna(pd.Series(windows.start_s))
        return table.assign(distance_km=self._distance_km, calibrated=calibrated, reason=reason), power

    def _spectrum(self, event: int, reading: NDArray, piece: Segment, trace: NDArray, rate_hz: float) -> NDArray:
        windows, (_, peak_mm, noise_mm, _, end_s) = self._windows, reading

        def cut(from_s: float, until_s: float) -> NDArray:
            first, stop = (max(round((time_s - piece.start_s) * rate_hz), 0) for time_s in (from_s, until_s))
            return trace[first:stop]

        # The noise window does not show an event that arrives after it.
        if windows.intruder_s[event] < windows.start_s[event] and peak_mm < 2 * CLEAR_SNR * noise_mm:
            return np.full((2, BINS), np.nan)
        signal, noise = (
            cut(windows.start_s[event], end_s),
            cut(windows.noise_start_s[event], windows.noise_end_s[event]),
        )
        return displacement_power(signal, noise, rate_hz, self._corners_hz[0], piece.rate_hz)

    def _spans(self, events: NDArray[np.intp], rate_hz: float) -> Iterator[NDArray[np.intp]]:
        """Runs of events whose data overlap, cut to a bounded length."""
        events = events[np.argsort(self.from_s[events], kind="stable")]
        apart = self.from_s[events[1:]] > np.maximum.accumulate(self.until_s[events])[:-1]
        block = np.floor(self.from_s[events] * rate_hz / SPAN_SAMPLES)
        yield from (span for span in np.split(events, np.flatnonzero(apart | (np.diff(block) > 0)) + 1) if len(span))

    def _epochs(
        self, events: NDArray[np.intp], response: Callable[[float, NDArray], NDArray | None]
    ) -> Iterator[tuple[NDArray[np.intp], bool]]:
        """Runs of events that share a response, found by bisection, and whether that response is known."""
        if len(events) == 0:
            return
        probe_hz = np.array([self._corners_hz[0], *self._band_hz])
        first, last = (response(self._windows.start_s[event], probe_hz) for event in events[[0, -1]])
        if len(events) == 1 or np.array_equal(np.asarray(first), np.asarray(last)):
            yield events, first is not None and bool(np.isfinite(first).all() and np.any(first))
        else:
            for half in np.array_split(events, 2):
                yield from self._epochs(half, response)

    def _reading(
        self,
        event: int,
        piece: Segment,
        extremes: tuple[float, float],
        trace: NDArray,
        rate_hz: float,
        calibrated: bool,
    ) -> tuple[tuple[float, ...], str]:
        """The peak's time and height, the noise, the high-pass corner and the window's end; and the reason."""
        noise_start_s, noise_end_s, intruder_s, start_s, end_s, limit_s, crowded = self._each[event]

        def at(time_s: float) -> int:
            return max(round((time_s - piece.start_s) * rate_hz), 0)

        def peaks(from_s: float, until_s: float) -> NDArray[np.float64]:
            return trace[:, at(from_s) : at(until_s)].max(axis=1, initial=0).astype(np.float64)

        signal = peaks(start_s, end_s)
        noise = np.maximum(peaks(noise_start_s, noise_end_s), peaks(intruder_s, start_s))
        snr = signal / np.maximum(noise, np.finfo(np.float32).tiny)
        band = int(np.argmax(snr >= min(CLEAR_SNR, snr.max())))
        if calibrated and snr[band] >= LEAST_SNR:
            # A rupture lasts about 10^(M/2 - 2.3) s, and its peak may come at the end.
            rupture_s = 10 ** ((np.log10(signal[band]) + self._correction[event]) / 2 - 2.3)
            end_s = min(end_s + min(rupture_s, LONGEST_RUPTURE_S), limit_s)
        window = trace[band, at(start_s) : at(end_s) + 1]
        values = (start_s + window.argmax() / rate_hz, window.max(), noise[band], self._corners_hz[band], end_s)
        if is_clipped(_cut(piece, start_s, end_s).data, extremes):
            return values, "clipped"
        return values, "overlap" if crowded else "noise" if snr[band] < LEAST_SNR else ""


def _cut(segment: Segment, start_s: float, end_s: float) -> Segment:
    first, stop = (max(int((time_s - segment.start_s) * segment.rate_hz), 0) for time_s in (start_s, end_s))
    return Segment(segment.start_s + first / segment.rate_hz, segment.rate_hz, segment.data[first : stop + 1])
