"""The graph that joins candidate sources to the picks they predict."""

import numpy as np
from numpy.typing import NDArray

from quakesieve.detectors.association.ascent import Sources
from quakesieve.detectors.association.assignment import Graph
from quakesieve.detectors.association.pick_arrays import Coverage, Lookup
from quakesieve.detectors.association.weights import Weights
from quakesieve.traveltimes.table import TravelTimes


def link(sources: Sources, lookup: Lookup, travel_times: TravelTimes, weights: Weights, coverage: Coverage) -> Graph:
    """Edges to the pick on either side of each predicted arrival. The costs hold no threshold yet."""
    none = np.zeros(0, np.intp)
    parts: list[tuple[NDArray, ...]] = [(none, none, none, np.zeros(0), np.zeros(0))]
    first, stations = 0, np.arange(lookup.stations)
    for batch in sources.batches():
        travel_s, live = travel_times.times_s(batch.point_km), coverage.at(batch.time_s)
        by_distance = np.argsort(np.where(live[..., 0] | live[..., 1], travel_s[..., 0], np.inf), axis=1, kind="stable")
        rank = np.empty_like(by_distance)
        np.put_along_axis(rank, by_distance, stations, 1)
        predicted_s = batch.time_s[:, None, None] + travel_s
        entry = lookup.beside(stations, predicted_s)
        offset_s = (lookup.time_s[entry] - predicted_s).astype(np.float32)
        weight, cost = weights.weigh(
            weights.fit(offset_s, weights.errors_s(travel_s), lookup.strength[entry]), rank, live
        )
        entry, weight = (np.moveaxis(values.reshape(2, len(batch), -1), 0, 2) for values in (entry, weight))
        source, slot, _ = kept = np.nonzero(weight >= weights.least_weight)
        parts.append((first + source, slot, lookup.pick[entry[kept]], weight[kept], cost))
        first += len(batch)
    return Graph(*map(np.concatenate, zip(*parts, strict=True)))
