"""How well all live stations bear out a located event, against chance alone.

At the predicted time of each arrival a station shows something, and ``u`` is how often chance shows as much there.
For a false event ``u`` is even between 0 and 1. For a real one it has the density ``β u^(β - 1)``, in which

    β = 1 / (1 + exp(loudness)),    loudness = size - decay ln(distance) + the term of that station and phase.

So a loud arrival is expected to be clear, and a silent station counts against the event. Where the event is too faint
to be heard, β is near 1, and neither a peak nor its absence counts. The support is the logarithm of the likelihood
ratio over all stations. The decay and the terms are learned from the events themselves.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_LOUDNESSES = np.arange(-3.0, 8.0, 0.5)
"""The sizes that are tried, as the loudness at an event's nearest stations: from unheard to far beyond saturation."""
_LOUDEST = 2.0
"""No arrival is expected to be clearer than β = 0.12, since a feature saturates and the model errs."""
_FAINTEST = -1.5
"""An arrival of this loudness has β = 0.8, and is hardly told from noise."""
_DECAYS = (1.0, 2.0, 3.0)
"""Amplitudes fall about as the distance to the power of 1 to 2, and a feature's peak answers to their square."""
_USUAL_DECAY = 2.0
_TERMS = np.arange(-4.0, 2.5, 0.5)
_TERM_SPREAD = 1.0
"""The prior scatter of the terms. The noise of the stations of one network differs by about a factor of e."""
_DEAF_SHARE = 0.1
"""A station misses both phases of even a loud event this often, for a fault or for the coda of another event."""
_MOST_LEARNED_EVENTS = 200
"""They give each term to a tenth of its spread."""


class Hearings(NamedTuple):
    """What the stations show of some events. The first axis is the event, and the second the station."""

    surprise: Array
    """(events, stations, 2): -ln u for P and S, and NaN where the station was not recording."""
    log_distance: Array
    """The logarithm of the distance, over that to the event's nearest few stations."""
    weight: Array
    """(stations,): the share with which each station counts, which is under 1 within a small array."""

    def take(self, events: NDArray | slice) -> "Hearings":
        return Hearings(self.surprise[events], self.log_distance[events], self.weight)


class Audibility(NamedTuple):
    """How loud an event is at each station, but for its size."""

    decay: float
    terms: Array
    """(stations, 2)."""

    @classmethod
    def usual(cls, stations: int) -> "Audibility":
        return cls(_USUAL_DECAY, np.zeros((stations, 2)))

    @classmethod
    def learned(cls, hearings: Hearings) -> "Audibility":
        """From events that are taken to be real. The fewer they are, the nearer this stays to the usual."""
        hearings = hearings.take(slice(None, None, len(hearings.surprise) // _MOST_LEARNED_EVENTS + 1))
        usual = cls.usual(len(hearings.weight))
        fits = [usual._replace(decay=decay) for decay in _DECAYS]
        best = max(fits, key=lambda fit: (fit.support(hearings).sum(), fit.decay == _USUAL_DECAY))

        loudness = best.loudness(hearings)
        scores = [np.nansum(_ratios(hearings.surprise, loudness + term), axis=0) for term in _TERMS]
        prior = -0.5 * (_TERMS / _TERM_SPREAD) ** 2
        return best._replace(terms=_TERMS[np.argmax(np.array(scores) + prior[:, None, None], axis=0)])

    def support(self, hearings: Hearings) -> Array:
        """For each event, averaged over its unknown size."""
        by_size = self._by_size(hearings)
        best = by_size.max(axis=0)
        return best + np.log(np.exp(by_size - best).mean(axis=0))

    def are_audible(self, hearings: Hearings) -> NDArray[np.bool_]:
        """(events, stations, 2): where each event is loud enough to raise a peak at all."""
        return self.loudness(hearings) > _FAINTEST

    def loudness(self, hearings: Hearings) -> Array:
        """(events, stations, 2), at each event's likeliest size."""
        size = _LOUDNESSES[self._by_size(hearings).argmax(axis=0)]
        return size[:, None, None] + self._less_size(hearings)

    def _by_size(self, hearings: Hearings) -> Array:
        """(sizes, events)."""
        less_size = self._less_size(hearings)
        supports = []
        for size in _LOUDNESSES:
            if_hearing = np.nansum(_ratios(hearings.surprise, size + less_size), axis=2)
            by_station = np.logaddexp(np.log(1 - _DEAF_SHARE) + if_hearing, np.log(_DEAF_SHARE))
            supports.append(by_station @ hearings.weight)
        return np.array(supports)

    def _less_size(self, hearings: Hearings) -> Array:
        return self.terms - self.decay * hearings.log_distance[..., None]


def _ratios(surprise: Array, loudness: Array) -> Array:
    """ln(β u^(β - 1)) for each arrival."""
    beta = 1 / (1 + np.exp(np.minimum(loudness, _LOUDEST)))
    return np.log(beta) + (1 - beta) * surprise
