"""Tables of picks in, events out."""

import logging
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.calibration.chance_curve import calibration_table
from quakesieve.catalog.detections import Detections, among, event_ids
from quakesieve.config.association import AssociationSettings
from quakesieve.config.location import LocationSettings
from quakesieve.constants import PHASES
from quakesieve.detectors.association.moveouts import representative_sources
from quakesieve.detectors.association.pick_arrays import (
    UNLABELLED,
    Arrivals,
    Coverage,
    chance_rates_hz,
    follower_rates_hz,
)
from quakesieve.detectors.association.rounds import FEWEST_PICKS, associate_arrivals
from quakesieve.detectors.association.search import LOCAL_STEPS, Search, strongest
from quakesieve.detectors.association.tolerance import measure_errors
from quakesieve.detectors.association.trigger import Scanner
from quakesieve.detectors.association.weights import Kernel, Likelihood, Weights
from quakesieve.detectors.stacking.grid import SourceGrid
from quakesieve.location.sites import network_sites
from quakesieve.tables.events import EVENTS, PICKS
from quakesieve.traveltimes.table import TravelTimes

logger = logging.getLogger(__name__)

MOST_PICKS = 250_000
"""More picks than this are cut into parts, each with its own calibration, which bounds the memory."""

_ERRORS = ("pick_error_s", "model_error")
_LEAST_PROBABILITY = 0.01
_COVERAGE_STEPS = 8 * LOCAL_STEPS


class Associated(NamedTuple):
    """``picks`` is the whole input in its order. Those that an event won have its id, and the phase it gave them."""

    events: pd.DataFrame
    picks: pd.DataFrame
    calibration: pd.DataFrame

    def detections(self, span_s: tuple[float, float] = (-np.inf, np.inf)) -> Detections:
        """The events whose origin lies in a span, with their own picks only."""
        events = self.events[self.events["time"].between(*span_s, inclusive="left")]
        return Detections(
            EVENTS.make(events), PICKS.make(self.picks[among(self.picks["event_id"], events["event_id"])])
        )


def associate(
    picks: pd.DataFrame,
    travel_times: TravelTimes,
    options: AssociationSettings | None = None,
    errors: LocationSettings | None = None,
    *,
    threads: int | None = None,
    device: str = "auto",
) -> Associated:
    """Group ``picks`` (station_id, time, and if known phase and probability) into events."""
    options, errors = options or AssociationSettings(), errors or LocationSettings()
    picks = PICKS.select(picks).assign(event_id="")
    rows, arrivals = _usable(picks, travel_times.station_ids, 3 * errors.pick_error_s)
    moveouts = options.moveouts or int(np.clip(64 * len(travel_times.station_ids), 1000, 8000))
    grid = None
    parts, curves, count = [], [], 0
    owner, phase = np.full(len(picks), -1), picks["phase"].to_numpy(object, copy=True)
    for part in _parts(arrivals.time_s):
        own = arrivals[part]
        if len(own) < FEWEST_PICKS or len(np.unique(own.station)) < options.min_stations:
            continue
        grid = grid or representative_sources(travel_times, moveouts)
        search = _search(own, grid, travel_times, options, errors, threads, device)
        found = associate_arrivals(search, own, options)
        won, (east_km, north_km, depth_km) = found.won, found.sources.point_km.T
        owner[rows[part][won.pick]] = count + won.source
        phase[rows[part][won.pick]] = np.array(PHASES)[won.slot % 2]
        count += len(found.sources)
        latitude, longitude = travel_times.frame.to_degrees(east_km, north_km)
        place = {"time": found.sources.time_s, "latitude": latitude, "longitude": longitude, "depth_km": depth_km}
        scores = {"score": won.gains(), "false_alarms_per_day": found.chance.per_day(won.gains())}
        parts.append(pd.DataFrame(place | scores))
        curve = calibration_table([(int(search.coverage.ever.sum()), found.chance, found.threshold)])
        measured = search.weights.errors.model_dump() if isinstance(search.weights, Likelihood) else {}
        curves.append(curve.assign(**{key: measured.get(key, np.nan) for key in _ERRORS}))

    events = EVENTS.make(pd.concat(parts) if parts else None)
    calibration = pd.concat(
        curves or [calibration_table([]).assign(**dict.fromkeys(_ERRORS, np.nan))], ignore_index=True
    )
    ids = event_ids(events["time"])
    events = events.assign(event_id=ids, detector="association", location_method="beam")
    picks = picks.assign(event_id=np.array([*ids, ""], object)[owner], phase=phase)
    return Associated(EVENTS.make(events.sort_values("time", kind="stable")), PICKS.make(picks), calibration)


def _usable(picks: pd.DataFrame, station_ids: tuple[str, ...], same_s: float) -> tuple[NDArray[np.intp], Arrivals]:
    """The rows that take part, in an order that does not depend on the table's."""
    station = pd.Index(station_ids).get_indexer(picks["station_id"])
    time_s = picks["time"].to_numpy(float)
    label = picks["phase"].map({"P": 0, "S": 1}).fillna(UNLABELLED).to_numpy(np.intp)
    probability = np.maximum(np.nan_to_num(picks["probability"].to_numpy(float), nan=1.0), _LEAST_PROBABILITY)
    if (unlisted := station < 0).any():
        names = sorted(picks["station_id"][unlisted].unique())
        listed = ", ".join(map(repr, names[:20])) + (f" and {len(names) - 20} more" if len(names) > 20 else "")
        logger.warning("%d picks are at unlisted stations, and stay unassociated: %s", unlisted.sum(), listed)
    if (timeless := ~np.isfinite(time_s)).any():
        logger.warning("%d picks have no time, and stay unassociated.", timeless.sum())
    rows = np.flatnonzero(~unlisted & ~timeless)
    rows = rows[np.lexsort((-probability[rows], label[rows], station[rows], time_s[rows]))]
    kind, kept = 3 * station[rows] + label[rows], np.zeros(len(rows), bool)
    order = np.argsort(kind, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
        kept[own[strongest(time_s[rows[own]], probability[rows[own]], same_s)]] = True
    if not kept.all():
        # As from two sensors or two pickers. Left in, they would make every event twice.
        message = "%d picks repeat another of their station and phase within %g s, and stay unassociated."
        logger.warning(message, (~kept).sum(), same_s)
    rows = rows[kept]
    # Scores on another scale, such as percentages, keep their order.
    probability = probability[rows] / probability[rows].max(initial=1.0)
    return rows, Arrivals(time_s[rows], station[rows], label[rows], probability, np.ones((len(rows), 2)))


def _parts(time_s: NDArray[np.float64]) -> list[slice]:
    """Parts of about equal size, cut at the longest pause near each boundary."""
    count, leeway = -(-len(time_s) // MOST_PICKS), MOST_PICKS // 10
    cuts = [0]
    for number in range(1, count):
        first = number * len(time_s) // count - leeway
        cuts.append(first + 1 + int(np.diff(time_s[first : first + 2 * leeway]).argmax()))
    return [slice(*ends) for ends in zip(cuts, [*cuts[1:], len(time_s)], strict=True)]


def _search(
    arrivals: Arrivals,
    grid: SourceGrid,
    travel_times: TravelTimes,
    options: AssociationSettings,
    errors: LocationSettings,
    threads: int | None,
    device: str,
) -> Search:
    stations = len(travel_times.station_ids)
    live = np.bincount(arrivals.station, minlength=stations) > 0

    def search(weights: Weights) -> Search:
        scanner = Scanner(grid, travel_times, weights, live, threads=threads, device=device)
        coverage = Coverage(arrivals, stations, _COVERAGE_STEPS * scanner.step_s)
        return Search(scanner, travel_times, weights, coverage, network_sites(travel_times, errors))

    if options.threshold == "linear":
        return search(Kernel(options.kernel_s))
    pilot = search(Likelihood(errors))
    rates_hz = chance_rates_hz(arrivals, np.ones(len(arrivals), bool), LOCAL_STEPS * pilot.scanner.step_s)
    rates_hz += follower_rates_hz(arrivals, pilot.scanner.moveout_s)
    measured = measure_errors(pilot, arrivals.weighted(1 / rates_hz), errors)
    return pilot if measured == pilot.weights else search(measured)
