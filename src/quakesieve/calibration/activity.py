"""How much likelier an earthquake is at one time and place than on average over a run.

Chance is even in time and space, and earthquakes are not. So the odds that a detection is real rise and fall with the
rate of real events about it. That rate is found by closing in: from the whole run to a chunk, to ever shorter spans,
and likewise from the whole region to ever smaller cells. At each step the rate found so far is the prior, and the
other events within the smaller span correct it (a Gamma-Poisson model). Each counts by its own probability.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_PRIOR_EVENTS = 1.0
"""The wider span's rate weighs as much as one event, since the rate of earthquakes scatters by about its own size."""
_ZOOM = 4.0
"""Each span or cell is this many times smaller. One neighbour then doubles the rate at each step, and so the rate falls
as the root of the delay, which is a cautious form of Omori's law."""
_SHORTEST_S = 60.0
"""Closer in time, a neighbour's coda makes a false event likelier just as much as a real one."""
_CELL_STEPS = 4
"""The smallest cell is a sixteenth of the region's width, which is about the error of a faint event's epicentre."""
_ROUNDS = 4
"""The chance events of a quiet time lose most of their weight in each round."""


def closer_rate(rate: Array | float, others: Array, exposure: Array | float) -> Array:
    """The rate within a smaller span of the size ``exposure``, which holds so many ``others``."""
    return (others + _PRIOR_EVENTS) / (exposure + _PRIOR_EVENTS / rate)


def rates_in_time(times_s: Array, real: Array, span_s: tuple[float, float], usual_per_s: float) -> Array:
    """The rate of real events about each of a chunk's events, without itself. ``real`` is each one's probability."""
    rates = np.full(len(times_s), usual_per_s)
    for others, length_s in _ever_closer(times_s, real, span_s, np.zeros(len(times_s), np.intp)):
        rates = closer_rate(rates, others, length_s)
    return rates


def shares_in_time(
    times_s: Array, real: Array, span_s: tuple[float, float], source: NDArray[np.intp], usual_share: Array
) -> Array:
    """The share of the real events about each one that come from its own ``source``."""
    of_any = _ever_closer(times_s, real, span_s, np.zeros_like(source))
    of_its_own = _ever_closer(times_s, real, span_s, source)
    shares = usual_share
    for (all_others, _), (own_others, _) in zip(of_any, of_its_own, strict=True):
        shares = closer_rate(shares, own_others, all_others)
    return shares


def _ever_closer(
    times_s: Array, real: Array, span_s: tuple[float, float], source: NDArray[np.intp]
) -> Iterator[tuple[Array, Array]]:
    """For ever shorter spans about each event: the other real events of its source within them, and their lengths."""
    whole_s = span_s[1] - span_s[0]
    # The sources are laid end to end on one axis, with a second between them.
    first_s = source * (whole_s + 1)
    at_s = first_s + np.clip(times_s - span_s[0], 0, whole_s)
    in_order = np.argsort(at_s, kind="stable")
    sorted_s = at_s[in_order]
    real_so_far = np.r_[0, np.cumsum(real[in_order])]

    reach_s = whole_s
    while reach_s >= _SHORTEST_S:
        start_s = np.maximum(at_s - reach_s, first_s)
        end_s = np.minimum(at_s + reach_s, first_s + whole_s)
        until_end = real_so_far[np.searchsorted(sorted_s, end_s, "right")]
        before_start = real_so_far[np.searchsorted(sorted_s, start_s)]
        yield np.maximum(until_end - before_start - real, 0), end_s - start_s
        reach_s /= _ZOOM


def crowding_in_place(places: Array, real: Array) -> Array:
    """The density of real events about each one, over their mean density.

    ``places`` (events, 2) run from 0 to 1 across the region. An event with no place gets 1.
    """
    is_placed = np.isfinite(places).all(axis=1)
    places = np.clip(places[is_placed], 0, np.nextafter(1, 0))
    real = real[is_placed]
    usual = real.sum() - real + _PRIOR_EVENTS

    density = usual
    for step in range(1, _CELL_STEPS + 1):
        across = round(np.sqrt(_ZOOM) ** step)
        column, row = (places * across).astype(np.intp).T
        cell = column * across + row
        density = closer_rate(density, np.bincount(cell, real)[cell] - real, 1 / across**2)
    crowding = np.ones(np.shape(is_placed))
    crowding[is_placed] = density / usual
    return crowding


def local_shares(chance_share: Array, activity: Callable[[Array], Array]) -> Array:
    """Each event's share of chance at its own time and place, from its share over the whole run.

    ``activity`` gives the factor on the odds of each event, from the probabilities of all. An event whose share is
    unknown counts as real, and its share stays unknown.
    """
    local = chance_share
    for _ in range(_ROUNDS):
        factor = activity(1 - np.nan_to_num(local))
        local = chance_share / (chance_share + factor * (1 - chance_share))
    return local
