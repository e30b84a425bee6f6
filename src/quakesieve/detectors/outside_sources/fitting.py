"""Fitting many hypotheses at once to the peaks of the features, all by one measure of evidence."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakesieve.detectors.stacking.evidence import MISSING_ARRIVAL, Evidence, evidence, once_for_each_onset

WIDTHS = (4.0, 2.0, 1.0)
"""Multiples of the usual error of an arrival. Each hypothesis takes the one that suits it: the onsets of a distant
earthquake are emergent, and those of a local one scatter as widely as the velocity model is wrong."""

_NEIGHBOURS = np.arange(-2, 2)
"""The peaks of a row that are tried for an arrival: two to each side."""
_STEPS_PER_WIDTH = 2
"""The fit is nearly linear, so one step finds it and a second settles the weights."""
_RESALE = 0.5
"""What one detection's pick is worth to a hypothesis about another. Both may be parts of one signal, or not."""

Model = Callable[[NDArray[np.float64]], NDArray[np.float64]]
"""From parameters (n, 4), of which the last is a time, to arrival times (n, stations, phases)."""


class Stations(NamedTuple):
    """The stations on which each of n hypotheses is judged."""

    event: NDArray[np.intp]
    """(n,): the detection that the hypothesis is about."""
    number: NDArray[np.intp]
    """(n, stations)."""
    error_s: NDArray[np.float64]
    """(n, stations, 2): the usual errors of P and S, or NaN at a station that is not live."""

    def take(self, rows: NDArray) -> "Stations":
        return Stations(*(column[rows] for column in self))


class Fit(NamedTuple):
    parameters: NDArray[np.float64]
    evidence: NDArray[np.float64]
    """(n,): the logarithm of the likelihood, against that of chance peaks alone."""
    width: NDArray[np.float64]


class PeakLookup:
    """The peaks by row and time, each with the detection that has picked it, or -1."""

    def __init__(self, found: Evidence, owner: NDArray[np.intp]) -> None:
        peaks = found.peaks
        order = np.argsort(peaks.row, kind="stable")
        self._start_s, self._span_s = found.features.start_s, found.features.end_s - found.features.start_s + 1
        self._row, self._time_s, self._rate_hz = peaks.row[order], peaks.time_s[order], found.chance_hz(order)
        self._key = self._row * self._span_s + (self._time_s - self._start_s)
        self._same_onset_s = found.step_s
        self._owner, self._resale = owner[order], np.where(owner[order] >= 0, _RESALE, 1)

    def best(self, times_s: NDArray, stations: Stations, width: float) -> tuple[NDArray, NDArray, NDArray]:
        """The evidence for each predicted arrival, how much later its best peak lies, and the error that was allowed.

        A model of one phase may be of either: it takes peaks of both features.
        """
        single = times_s.shape[2] == 1
        error_s = width * (stations.error_s[..., :1] if single else stations.error_s)
        row = 2 * stations.number[..., None] + np.arange(2)
        key = row * self._span_s + np.clip(times_s - self._start_s, 0, self._span_s)
        at = np.clip(np.searchsorted(self._key, key)[..., None] + _NEIGHBOURS, 0, len(self._key) - 1)
        late_s = self._time_s[at] - times_s[..., None]
        values = evidence(late_s, error_s[..., None], self._rate_hz[at]) * (self._row[at] == row[..., None])
        values *= np.where(self._owner[at] == stations.event[:, None, None, None], 1, self._resale[at])
        values, late_s = (each.reshape(*times_s.shape, -1) for each in (np.nan_to_num(values), late_s))
        chosen = values.argmax(axis=3)[..., None]
        values, late_s = (np.take_along_axis(each, chosen, 3)[..., 0] for each in (values, late_s))
        if not single:
            values = once_for_each_onset(values, times_s + late_s, self._same_onset_s)
        return values, late_s, error_s

    def evidence(self, times_s: NDArray, stations: Stations, width: float) -> NDArray[np.float64]:
        values, _, error_s = self.best(times_s, stations, width)
        return _total(values, error_s)


def refine(
    lookup: PeakLookup,
    model: Model,
    parameters: NDArray[np.float64],
    stations: Stations,
    scales: NDArray[np.float64],
    bounds: NDArray[np.float64] | None = None,
) -> Fit:
    """The best that reweighted least squares meets as the tolerance narrows. ``scales`` (n, 4) damp each step, and
    ``bounds`` (2, 3) hold the first three parameters."""
    best = Fit(parameters.copy(), np.full(len(parameters), -np.inf), np.ones(len(parameters)))
    for width in np.repeat(WIDTHS, _STEPS_PER_WIDTH + 1):
        times_s = model(parameters)
        values, late_s, error_s = lookup.best(times_s, stations, width)
        total = _total(values, error_s)
        better = total > best.evidence
        best.parameters[better], best.evidence[better], best.width[better] = parameters[better], total[better], width

        probe = 0.01
        slopes = [(model(parameters + probe * scales * axis) - times_s) / probe for axis in np.eye(4)[:3]]
        design = np.stack([*slopes, np.broadcast_to(scales[:, 3, None, None], times_s.shape)], axis=3)
        design = design.reshape(len(parameters), -1, 4)
        weighted = design * np.nan_to_num(-np.expm1(-values) / error_s**2).reshape(len(parameters), -1, 1)
        normal = weighted.transpose(0, 2, 1) @ design + np.eye(4)
        step = np.linalg.solve(normal, weighted.transpose(0, 2, 1) @ late_s.reshape(len(parameters), -1, 1))[..., 0]
        parameters = parameters + step * scales
        if bounds is not None:
            # What the bounds refuse is made up in the time, as far as a common shift can.
            inside = np.clip(parameters[:, :3], *bounds)
            pull = weighted[..., 3:] * design
            refused = (parameters[:, :3] - inside) / scales[:, :3]
            shift = (pull[..., :3].sum(axis=1) * refused).sum(axis=1) / (pull[..., 3].sum(axis=1) + 1)
            parameters = np.column_stack([inside, parameters[:, 3] + shift * scales[:, 3]])
    return best


def _total(values: NDArray, error_s: NDArray) -> NDArray[np.float64]:
    return np.asarray(((values - MISSING_ARRIVAL) * np.isfinite(error_s)).sum(axis=(1, 2)))
