"""Search, prune and assign, and do so again with the picks that are left."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from quakesieve.calibration.chance_curve import ChanceCurve
from quakesieve.calibration.probability import mostly_real
from quakesieve.config.association import AssociationSettings
from quakesieve.constants import DAY_S
from quakesieve.detectors.association.ascent import Sources
from quakesieve.detectors.association.assignment import Graph, assign
from quakesieve.detectors.association.markov import prune
from quakesieve.detectors.association.pick_arrays import Arrivals, chance_rates_hz, follower_rates_hz
from quakesieve.detectors.association.search import LOCAL_STEPS, Search, strongest
from quakesieve.detectors.association.weights import Kernel

FEWEST_PICKS = 5
"""One more than a source has unknowns."""

# The last round sets the threshold that counts, so it looks at the most shifted picks.
_NULL_PIECES = (16, 24, 96)
_ROUNDS = len(_NULL_PIECES)
_WHOLE_SEARCH = 1.3
"""On random picks, the whole search gives this many times the sources that one pass over shifted picks does."""
# A candidate found among leftover picks may win others from a false source, so it need not pay its whole cost yet.
_PROMISING = 0.6
# An arrival is taken to scatter this many stray picks about itself, in a Cauchy curve this many standard errors wide.
_STRAYS = 0.3
_STRAY_SIGMAS = 3.0
_STRAY_NEIGHBOURS = 4


@dataclass(frozen=True)
class Association:
    """Sources in order of time, the edges they won, and the curve and threshold that they were last judged by."""

    sources: Sources
    won: Graph
    chance: ChanceCurve
    threshold: float


def associate_arrivals(search: Search, arrivals: Arrivals, options: AssociationSettings) -> Association:
    """A beam shows one source at a time, so those beneath show only in the picks that the first have left.

    Each round's candidates compete with the earlier winners for all picks, so no early choice is final.
    """
    free, strays_hz = np.ones(len(arrivals), bool), np.zeros(len(arrivals))
    sources, following_hz = Sources.joined([]), follower_rates_hz(arrivals, search.scanner.moveout_s)
    contested = free.copy()
    for number in range(_ROUNDS + 1):
        real = mostly_real(len(sources), options.false_alarms_per_day * _days(arrivals))
        counted = free if real else np.ones(len(arrivals), bool)
        if isinstance(search.weights, Kernel):
            plain = arrivals = arrivals.weighted(arrivals.probability)
        else:
            rates_hz = following_hz + chance_rates_hz(arrivals, counted, LOCAL_STEPS * search.scanner.step_s)
            plain, arrivals = arrivals.weighted(1 / rates_hz), arrivals.weighted(1 / (rates_hz + strays_hz))
        # The last pass only judges the last round's winners with their own strays counted.
        if number < _ROUNDS and contested.sum() >= FEWEST_PICKS:
            trigger, chance = search.chance(plain[counted | contested], _NULL_PIECES[number])
            chance = chance.times(_WHOLE_SEARCH)
            events_per_day = len(sources) / _days(arrivals)
            threshold = chance.threshold(max(options.false_alarms_per_day, options.false_share * events_per_day))
            if isinstance(search.weights, Kernel):
                picks_per_day = len(arrivals) / int(search.coverage.ever.sum()) / _days(arrivals)
                threshold = options.gamma[0] * picks_per_day + options.gamma[1]
                trigger = min(trigger, threshold)
            found = _candidates(search, arrivals[contested], trigger, _PROMISING * threshold)
            sources = Sources.joined([sources, found])
        sources = sources[np.argsort(sources.time_s, kind="stable")]
        sources, won = _compete(search, sources, arrivals, threshold, options.min_stations)
        free[:] = True
        free[won.pick] = False
        strays_hz, contested = _strays_hz(search, sources, won, arrivals), free.copy()
        if isinstance(search.weights, Kernel) and len(sources) and number < _ROUNDS:
            # So wide a kernel lets simultaneous events draw each other's maxima away, and hide them. The strongest
            # climbs again on its own picks, and the others' picks are searched again without its.
            leads = np.zeros(len(sources), bool)
            leads[strongest(sources.time_s, won.gains(), search.scanner.moveout_s / 2)] = True
            contested[won.pick[~leads[won.source]]] = True
            sources = Sources.joined([sources, search.climb(sources[leads], search.lookup(arrivals[~contested]))])
        if not len(sources):
            break
    return Association(sources, won, chance, threshold)


def _days(arrivals: Arrivals) -> float:
    """Under an hour counts as an hour, or one earthquake alone would make a high rate."""
    return max(float(np.ptp(arrivals.time_s)) / DAY_S, 1 / 24)


def _candidates(search: Search, arrivals: Arrivals, trigger: float, least_gain: float) -> Sources:
    lookup = search.lookup(arrivals)
    sources = search.candidates(lookup, list(search.scanner.spans(arrivals)), trigger)
    graph = search.link(sources, lookup)
    promising = graph.gains() > max(least_gain, 0)
    sources, graph = sources[promising], graph.of(promising)
    return sources[prune(sources, graph, search.travel_times, search.weights)]


def _compete(
    search: Search, sources: Sources, arrivals: Arrivals, threshold: float, min_stations: int
) -> tuple[Sources, Graph]:
    graph = search.link(sources, search.lookup(arrivals))
    able = (graph.gains() > threshold) & _enough(graph, min_stations)
    sources, graph = sources[able], graph.of(able)
    won = graph.edges(assign(replace(graph, cost=graph.cost + threshold)))
    active = _enough(won, min_stations)
    return sources[active], won.of(active)


def _enough(graph: Graph, min_stations: int) -> NDArray[np.bool_]:
    slots, stations = (
        np.bincount(part.source[part.opens_slot], minlength=len(graph.cost))
        for part in (graph, replace(graph, slot=graph.slot // 2))
    )
    return (slots >= FEWEST_PICKS) & (stations >= min_stations)


def _strays_hz(search: Search, sources: Sources, won: Graph, arrivals: Arrivals) -> NDArray[np.float64]:
    """The rate of picks that stronger events scatter about their arrivals: these line up as well as the event did."""
    score = won.gains()[won.source]
    owner_score = np.full(len(arrivals), -np.inf)
    owner_score[won.pick] = score
    travel_s = search.travel_times.paired_times_s(sources.point_km[won.source], won.slot // 2)
    spread_s = _STRAY_SIGMAS * search.weights.errors_s(travel_s)[np.arange(len(score)), won.slot % 2]
    order = np.argsort(arrivals.station, kind="stable")
    place = np.argsort(order)[won.pick, None] + np.arange(-_STRAY_NEIGHBOURS, _STRAY_NEIGHBOURS + 1)
    near = order[place % len(order)]
    lag = (arrivals.time_s[near] - arrivals.time_s[won.pick, None]) / spread_s[:, None]
    counted = (arrivals.station[near] == won.slot[:, None] // 2) & (owner_score[near] < score[:, None])
    rates_hz = _STRAYS / (np.pi * spread_s[:, None] * (1 + lag**2))
    return np.bincount(near[counted], rates_hz[counted], len(arrivals)).astype(float)
