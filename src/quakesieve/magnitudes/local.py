"""Local magnitudes from amplitude readings."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.config.magnitudes import MagnitudeSettings
from quakesieve.magnitudes.amplitudes import LEAST_SNR
from quakesieve.magnitudes.attenuation import distance_correction
from quakesieve.magnitudes.filter_loss import filter_loss
from quakesieve.magnitudes.tie import tie_magnitudes

READING_SIGMA = 0.2
"""The usual scatter of one channel's magnitude."""
OUTLIER = 1.0
"""A reading or a channel this far from the network is wrong, not just amplified by its site."""
LEAST_TERM_EVENTS = 5
LEAST_TERM_STATIONS = 3
LEAST_MOMENT_STATIONS = 2
_ITERATIONS = 20


def assign_magnitudes(events: pd.DataFrame, amplitudes: pd.DataFrame, settings: MagnitudeSettings) -> pd.DataFrame:
    """``events`` with ``magnitude``, ``magnitude_error`` and ``magnitude_type``; unchanged where nothing was read.

    The type is ML. If no channel has a response it is "relative": differences hold, and the median event is at 0.
    ``moment_magnitude`` and its error are added, and known where the spectra allow. Events of a given catalog
    keep its magnitudes, and relative ones are tied to those.
    """
    readings = station_magnitudes(amplitudes, settings)
    moments = _moment_magnitudes(readings).reindex(events["event_id"]).to_numpy(float)
    events = events.assign(moment_magnitude=moments[:, 0], moment_magnitude_error=moments[:, 1])
    sizes = _network_magnitudes(readings)
    if sizes.empty:
        return events
    relative = not amplitudes["calibrated"].any()
    sizes = sizes.reindex(events["event_id"]).set_axis(events.index)
    read = sizes["magnitude"].notna()
    sized = events.assign(
        magnitude=sizes["magnitude"].where(read, events["magnitude"]),
        magnitude_error=sizes["error"].where(read, events["magnitude_error"]),
        magnitude_type=events["magnitude_type"].mask(read, "relative" if relative else "ML"),
    )
    given = (events["location_method"] == "given") & events["magnitude"].notna()
    if given.any():
        rows = np.flatnonzero(given)
        sized = tie_magnitudes(sized, events, pd.DataFrame({"found": rows, "reference": rows}))
        for name in ("magnitude", "magnitude_error", "magnitude_type"):
            sized[name] = sized[name].mask(given, events[name])
    return sized


def station_magnitudes(amplitudes: pd.DataFrame, settings: MagnitudeSettings) -> pd.DataFrame:
    """The readings with each one's ``magnitude``, the ``station_term`` taken off it, and the final ``reason``.

    The magnitude of a reading rejected as noise is an upper limit.
    """
    table = amplitudes.reset_index(drop=True)
    reason, calibrated = table["reason"], table["calibrated"] > 0
    if calibrated.any():
        reason = reason.mask(~calibrated & table["amplitude_mm"].notna(), "no response")
    # Signal and noise add in power.
    noise_power = table["noise_mm"] ** 2
    power = (table["amplitude_mm"] ** 2 - noise_power).mask(reason == "noise", (LEAST_SNR**2 - 1) * noise_power)
    magnitude = 0.5 * np.log10(power.where(power > 0)) + distance_correction(settings.attenuation, table["distance_km"])
    magnitude = magnitude.mask(reason == "no response")

    event = pd.factorize(table["event_id"])[0]
    filtered = magnitude
    for _ in range(2):
        size = magnitude.where(calibrated & reason.isin(["", "overlap"])).groupby(event).transform("median")
        magnitude = filtered + filter_loss(size, table["distance_km"], table["highpass_hz"])
    term = _station_terms(table, magnitude.where(reason == ""), event, relative=not calibrated.any())
    if calibrated.any():
        wrong = term.abs() > OUTLIER
        reason, term = reason.mask(wrong & reason.isin(["", "noise"]), "gain"), term.mask(wrong, 0)
    magnitude -= term
    used = magnitude.where(reason == "")
    centre = used.groupby(event).transform("median")
    if not calibrated.any() and centre.notna().any():
        zero = centre.groupby(event).first().median()
        magnitude, used, centre, term = magnitude - zero, used - zero, centre - zero, term + zero
    # Two stations that disagree cannot say which is wrong.
    judged = table["station_id"].where(used.notna()).groupby(event).transform("nunique") >= LEAST_TERM_STATIONS
    far = (used - centre).abs() > OUTLIER
    reason = reason.mask(judged & far & (~far & used.notna()).groupby(event).transform("any"), "outlier")
    return table.assign(magnitude=magnitude, station_term=term, reason=reason)


def _station_terms(table: pd.DataFrame, magnitude: pd.Series, event: NDArray, *, relative: bool) -> pd.Series:
    """Each reading's channel term, by median polish. Sound horizontals average 0, which keeps the level of ML."""
    channel = table.groupby(["station_id", "component"], sort=False).ngroup().to_numpy()
    stations = table["station_id"].where(magnitude.notna()).groupby(event).transform("nunique")
    magnitude = magnitude.where(stations >= (2 if relative else LEAST_TERM_STATIONS))
    enough = magnitude.groupby(channel).transform("count") >= (1 if relative else LEAST_TERM_EVENTS)
    term = pd.Series(0.0, table.index)
    if not enough.any():
        return term
    for _ in range(4):
        residual = magnitude - (magnitude - term).groupby(event).transform("median")
        term = residual.groupby(channel).transform("median").where(enough, 0)
    horizontal = enough & (table["component"] != "Z")
    known = term[horizontal if horizontal.any() else enough]
    levels = known.groupby(channel[known.index]).first().to_numpy()
    sound = np.abs(levels - np.quantile(levels, 0.5, method="lower")) <= OUTLIER
    return (term - levels[sound].mean()).where(enough, 0)


def _moment_magnitudes(readings: pd.DataFrame) -> pd.DataFrame:
    """The median over stations, each less its own term, and its standard error."""
    table = readings[readings["moment_magnitude"].notna()]
    # A spectrum joins a station's horizontals, so either one spoils it.
    sound = (table["reason"] == "").groupby([table["event_id"], table["station_id"]]).transform("all")
    table = table[sound.astype(bool)].drop_duplicates(["event_id", "station_id"]).reset_index(drop=True)
    event, ids = pd.factorize(table["event_id"])
    magnitude = table["moment_magnitude"] - _station_terms(table, table["moment_magnitude"], event, relative=False)
    stations, centre = np.bincount(event), magnitude.groupby(event).median().to_numpy()
    squares = np.bincount(event, np.minimum((magnitude - centre[event]) ** 2, OUTLIER**2))
    error = np.sqrt(np.pi / 2 * (squares + 2 * READING_SIGMA**2) / (stations + 1) / stations)
    return pd.DataFrame({"magnitude": centre, "error": error}, ids)[stations >= LEAST_MOMENT_STATIONS]


def _network_magnitudes(readings: pd.DataFrame) -> pd.DataFrame:
    """A Huber mean for each event, in which readings lost in the noise count as upper limits.

    Without them a small event would be sized only by the stations that happen to record it too large.
    """
    from scipy.special import erfcx

    reason = readings["reason"]
    # Overlapped readings may hold another event's peak, so they serve only an event that has no others.
    clear = (reason == "overlap") & (readings["amplitude_mm"] > LEAST_SNR * readings["noise_mm"])
    used = (reason == "") | (clear & ~(reason == "").groupby(readings["event_id"]).transform("any"))
    used &= readings["magnitude"].notna()
    centre = readings["magnitude"].where(used).groupby(readings["event_id"]).transform("median")
    kept = used | ((reason == "noise") & (readings["magnitude"] > centre - 2 * OUTLIER))
    event, ids = pd.factorize(readings["event_id"][kept])
    value, exact = readings["magnitude"][kept].to_numpy(float), used[kept].to_numpy(bool)
    size = centre[kept].groupby(event).first().to_numpy(float, copy=True)
    for _ in range(_ITERATIONS):
        z = (value - size[event]) / READING_SIGMA
        # Newton's step on the likelihood; a limit pulls by the inverse Mills ratio.
        mills = np.sqrt(2 / np.pi) / erfcx(-np.clip(z, -20, 20) / np.sqrt(2))
        pull = np.where(exact, z, -mills)
        weight = np.where(exact, 1.0, np.clip(mills * (mills + z), 0, 1)) * 1.5 / np.maximum(np.abs(pull), 1.5)
        size += READING_SIGMA * np.bincount(event, np.clip(pull, -1.5, 1.5)) / np.bincount(event, weight)

    stations = readings["station_id"][used].groupby(readings["event_id"][used]).nunique().reindex(ids).to_numpy()
    squares = np.bincount(event, np.where(exact, np.minimum((value - size[event]) ** 2, OUTLIER**2), 0))
    # The usual scatter counts as two more readings, so that one station never claims an error of zero.
    variance = (squares + 2 * READING_SIGMA**2) / (np.bincount(event, exact) + 1)
    return pd.DataFrame({"magnitude": size, "error": np.sqrt(variance / stations)}, ids)
