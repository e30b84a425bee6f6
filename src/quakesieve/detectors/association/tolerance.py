"""How far picks lie from their predicted times, measured on the clearest events."""

from dataclasses import replace
from itertools import product

import numpy as np

from quakesieve.config.location import LocationSettings
from quakesieve.constants import ORIGIN_UNKNOWNS
from quakesieve.detectors.association.ascent import Sources
from quakesieve.detectors.association.pick_arrays import Arrivals
from quakesieve.detectors.association.search import Search, strongest
from quakesieve.detectors.association.weights import NEAREST_STATIONS, Likelihood

_SPANS = 4
_EVENTS = 60
_FEWEST_EVENTS = 3
_NULL_PIECES = 12
_CLEAR_PER_DAY = 30.0
_GREATEST_MODEL_ERROR = 0.1
_ROUNDS = 5
# The odds that a clear event is picked at a near station.
_ODDS = 4.0
# The clearest events fit better than most.
_ALLOWANCE = 1.2
_FACTORS = (0.5, 0.8, 1.0, 1.25, 2.0, 4.0, 12.0)
_S_FACTORS = (1.0, 0.7, 1.4)


def measure_errors(search: Search, arrivals: Arrivals, stated: LocationSettings) -> Likelihood:
    """The errors that make the clearest events likeliest. With no clear events, the stated ones."""
    trigger, chance = search.chance(arrivals, _NULL_PIECES)
    spans = list(search.scanner.spans(arrivals))
    spans = spans[:: max(sum(samples for _, samples in spans) // (_SPANS * 8192), 1)]
    found = [search.scanner.peaks(arrivals, span, trigger) for span in spans]
    sources, height = Sources.joined([part for part, _ in found]), np.concatenate([[], *(part for _, part in found)])
    best = strongest(sources.time_s, height, search.scanner.moveout_s)
    sources, lookup = sources[best[np.argsort(-height[best], kind="stable")[:_EVENTS]]], search.lookup(arrivals)

    weights = Likelihood(stated)
    for _ in range(_ROUNDS):
        search = replace(search, weights=weights)
        sources = search.climb(sources, lookup)
        clear = sources[search.link(sources, lookup).gains() >= chance.threshold(_CLEAR_PER_DAY)]
        if len(clear) < _FEWEST_EVENTS:
            break
        travel_s = search.travel_times.times_s(clear.point_km)
        station = np.argsort(travel_s[..., 0], axis=1, kind="stable")[:, :NEAREST_STATIONS]
        travel_s = np.take_along_axis(travel_s, station[..., None], 1)
        predicted_s = clear.time_s[:, None, None] + travel_s
        entry = lookup.beside(station, predicted_s)
        offset_s, strength = lookup.time_s[entry] - predicted_s, lookup.strength[entry]
        # Residuals are smaller than errors, since each source was fitted to them.
        picks = (search.weights.fit(offset_s, search.weights.errors_s(travel_s), strength).max(0) > 1).sum(axis=(1, 2))
        offset_s *= _ALLOWANCE * np.sqrt(picks / np.maximum(picks - ORIGIN_UNKNOWNS, 1))[:, None, None]
        trials = _variations(weights.errors, stated)
        fits = (trial.fit(offset_s, trial.errors_s(travel_s), strength).max(axis=0) for trial in trials)
        weights = trials[int(np.argmax([np.log1p(_ODDS * fit).sum() for fit in fits]))]
    return weights


def _variations(errors: LocationSettings, stated: LocationSettings) -> list[Likelihood]:
    """The pick error stays at least the stated one, and the model error a quarter of it."""
    picks_s = np.unique(np.maximum(np.multiply(_FACTORS, errors.pick_error_s), stated.pick_error_s))
    models = np.multiply(_FACTORS, errors.model_error)
    models = np.unique(np.clip(models, stated.model_error / 4, max(stated.model_error, _GREATEST_MODEL_ERROR)))
    return [
        Likelihood(LocationSettings(pick_error_s=pick_s, model_error=model), s_factor)
        for pick_s, model, s_factor in product(picks_s.tolist(), models.tolist(), _S_FACTORS)
    ]
