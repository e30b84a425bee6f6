"""What speaks against a detection whose arrivals line up better than chance.

Each term is the logarithm of how much likelier an observation is for a false event than for a real one. What is usual
for a real event is learned from the others of the same chunk, so a poor model or a faulty station counts against none.
"""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.calibration.probability import ChanceShare, probability
from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.catalog.detections import Detections, among
from quakesieve.catalog.existing import is_from_existing_catalog
from quakesieve.catalog.signals import left_out
from quakesieve.constants import ORIGIN_UNKNOWNS, SIGMA_PER_MAD
from quakesieve.location.locate import GOOD_WEIGHT
from quakesieve.magnitudes.local import LEAST_TERM_EVENTS
from quakesieve.tables.choices import Cause, Kind

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes

CODA_EVIDENCE = 1.0
"""Against a candidate that lies wholly in a better one's early coda. It is small, since aftershocks crowd there too."""

_REAL_SCATTER, _FALSE_SCATTER = 0.3, 0.7
"""Of station magnitudes: with the source where it is said to be, and with amplitudes that have no common source."""
_UNCORRECTED_SCATTER = 0.4
"""The first of these, with that of sites added. It holds where events are too few to measure it."""
_SIZES = np.arange(-2.0, 2.01, 0.1)
"""The magnitudes to try, about the median of the stations with a pick."""
_FAULTY_SHARE, _FAULTY_PRIOR_EVENTS = 0.02, 10
"""A station is taken to give a wild magnitude this often, until it has shown otherwise in more than
this many events."""
_QUIET_SHARE = 0.25
"""Nothing reaches the stations at which a false event has no pick, so any of them may be far too quiet."""
_MOST_FROM_ONE_TEST = 3.0
"""Odds of 20 to 1. A lone or ill-fitting event may well be real, and only its amplitudes can show that it is not."""
_NEIGHBOURHOOD = 0.25
"""In mean distances from an event to its stations."""
_FALSE_RMS_RATIO = 2.0
"""Chance picks lie evenly out to the locator's limit of about three errors,
and so scatter twice as far as true ones."""
_LEAST_RMS_SPREAD = 0.35
"""The logarithm of an RMS with four degrees of freedom scatters by this much."""


def with_evidence_against(
    found: Detections, readings: pd.DataFrame, travel_times: "TravelTimes", days: float
) -> Detections:
    """With a column ``evidence_against``. An earthquake is rejected if that is strong,
    and makes it likelier false than real.

    ``readings`` are station magnitudes, and ``in_coda`` is the arbitration's. The events come from ``days`` of search.
    """
    events = found.events.reset_index(drop=True)
    judged = events[(events["kind"] == "") & events["latitude"].notna()]
    picks = found.picks[among(found.picks["event_id"], judged["event_id"]) & ~(found.picks["weight"] < GOOD_WEIGHT)]
    terms = pd.DataFrame(
        {
            Cause.AMPLITUDES: _amplitudes(judged, picks, readings),
            Cause.ISOLATION: _isolation(judged, picks, travel_times),
            Cause.RESIDUALS: _residuals(judged),
            Cause.CODA: CODA_EVIDENCE * judged["in_coda"],
        },
        judged.index,
    )[~is_from_existing_catalog(judged)]
    events["evidence_against"] = terms.sum(axis=1).clip(lower=0).reindex(events.index, fill_value=0.0)
    rates, against = events["false_alarms_per_day"], events["evidence_against"].to_numpy()
    chance = np.nan_to_num(ChanceShare.fit(rates[judged.index], days).of(rates))
    refuted = (against > _MOST_FROM_ONE_TEST) & (probability(chance, against) < 0.5)
    rejected = events.index[refuted]
    if len(rejected):
        gravest = terms.loc[rejected].idxmax(axis=1).tolist()
        events.loc[rejected] = left_out(events.loc[rejected], Kind.REJECTED, gravest)
    return Detections(events, found.picks)


def _amplitudes(events: pd.DataFrame, picks: pd.DataFrame, readings: pd.DataFrame) -> NDArray[np.float64]:
    """A station with a pick gives a magnitude. Any other gives an upper limit,
    since it may be recording something else."""
    from scipy.special import ndtr

    readings = readings[readings["reason"].isin(["", "noise", "outlier"]) & readings["magnitude"].notna()]
    stations = readings.assign(clear=readings["reason"] != "noise").groupby(["event_id", "station_id"])
    table = stations.agg(magnitude=("magnitude", "mean"), clear=("clear", "any"))
    exact = table["clear"].to_numpy(bool) & table.index.isin(
        pd.MultiIndex.from_frame(picks[["event_id", "station_id"]])
    )
    centre = table["magnitude"].where(exact).groupby("event_id").transform("median").to_numpy(float)
    event = pd.Index(events["event_id"]).get_indexer(table.index.get_level_values(0))
    known = (event >= 0) & np.isfinite(centre)
    if not known.any():
        return np.zeros(len(events))
    above, exact, event = (table["magnitude"].to_numpy() - centre)[known], exact[known], event[known]

    station = pd.factorize(table.index.get_level_values(1)[known])[0]
    wild = np.where(exact, np.abs(above), -above) > 3 * _REAL_SCATTER
    others, wild_others = np.bincount(station)[station] - 1, np.bincount(station, wild)[station] - wild
    faulty = (wild_others + _FAULTY_SHARE * _FAULTY_PRIOR_EVENTS) / (others + _FAULTY_PRIOR_EVENTS)
    faulty = np.maximum(faulty, _FAULTY_SHARE)

    def best_fit(scatter: float, faulty: NDArray[np.float64]) -> NDArray[np.float64]:
        # A wild magnitude lies anywhere in the span that is tried.
        wild_chance, best = faulty * np.where(exact, 1 / np.ptp(_SIZES), 1), np.full(len(events), -np.inf)
        for size in _SIZES:
            z = (above - size) / scatter
            chance = np.where(exact, np.exp(-(z**2) / 2) / (np.sqrt(2 * np.pi) * scatter), ndtr(z))
            best = np.maximum(best, np.bincount(event, np.log((1 - faulty) * chance + wild_chance), len(events)))
        return best

    # The scatter of real events is at least the usual one, and more where sites differ much and have no terms yet.
    measured = SIGMA_PER_MAD * np.median(np.abs(above[exact]))
    if len(np.unique(event)) < LEAST_TERM_EVENTS:
        measured = _UNCORRECTED_SCATTER if readings["calibrated"].any() else np.inf
    real = float(np.clip(measured, _REAL_SCATTER, _FALSE_SCATTER))
    false = best_fit(_FALSE_SCATTER, np.where(exact, faulty, np.maximum(faulty, _QUIET_SHARE)))
    return np.maximum(false - best_fit(real, faulty), -_MOST_FROM_ONE_TEST)


def _isolation(events: pd.DataFrame, picks: pd.DataFrame, travel_times: "TravelTimes") -> NDArray[np.float64]:
    """A false event nearly always lies alone. A real one does so as often as the chunk's events do."""
    from scipy.spatial import KDTree

    if len(events) < 2:
        return np.zeros(len(events))
    points_km = source_points_km(events, travel_times)
    event = pd.Index(events["event_id"]).get_indexer(pd.Index(picks["event_id"]))
    station = pd.Index(travel_times.station_ids).get_indexer(pd.Index(picks["station_id"]))
    distances_km = np.linalg.norm(points_km[event] - travel_times.station_km[station], axis=1)
    count = np.bincount(event, minlength=len(events))
    radius_km = _NEIGHBOURHOOD * np.bincount(event, distances_km, len(events)) / np.maximum(count, 1)
    alone = (count > 0) & (KDTree(points_km[:, :2]).query(points_km[:, :2], 2)[0][:, 1] > radius_km)
    return alone * min(np.log(len(events) / max(alone.sum(), 1)), _MOST_FROM_ONE_TEST)


def _residuals(events: pd.DataFrame) -> NDArray[np.float64]:
    """Of the RMS residual, restored for the four unknowns that were fitted, on a logarithmic scale."""
    spare = (events["n_picks"] - ORIGIN_UNKNOWNS).where(lambda count: count > 0)
    size = np.log(events["rms_s"].where(events["rms_s"] > 0) * np.sqrt(events["n_picks"] / spare))
    if size.isna().all():
        return np.zeros(len(events))
    above, step = size - size.median(), np.log(_FALSE_RMS_RATIO)
    spread = max(SIGMA_PER_MAD * above.abs().median(), _LEAST_RMS_SPREAD)
    return np.nan_to_num(np.clip(step * (above.to_numpy() - step / 2) / spread**2, 0, _MOST_FROM_ONE_TEST))
