"""The Omori-Utsu law, rate = background + K / (t + c)^p, by maximum likelihood (Ogata 1983).

Times are counted in narrow logarithmic bins, which loses next to nothing, makes the cost independent of the number of
events, and lets stretches without data be left out.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.statistics.gutenberg_richter import LEAST_EVENTS
from quakesieve.statistics.insufficient_data import InsufficientData

P_RANGE = (0.2, 3.0)
LEAST_GAIN = 6.0
"""In log-likelihood over a steady rate. With two more parameters, chance gives this less than once in 400."""
_BACKGROUND_GAIN = 1.0
_BINS = 400
_SHOWN_BINS_A_DECADE = 5


class Omori(NamedTuple):
    k_per_day: float
    c_days: float
    p: float
    p_error: float
    background_per_day: float
    events: int
    start_days: float
    end_days: float

    def expected(self, from_days: NDArray, until_days: NDArray) -> NDArray[np.float64]:
        decay = _integral(from_days, until_days, self.c_days, self.p)
        return self.k_per_day * decay + self.background_per_day * (until_days - from_days)


def fit_omori(days: NDArray, live_days: NDArray) -> Omori:
    """``days`` count from the mainshock. ``live_days`` (spans, 2) are the stretches that were searched, in order."""
    from scipy.optimize import minimize

    if len(days) < LEAST_EVENTS:
        raise InsufficientData(f"it takes {LEAST_EVENTS} aftershocks at or above Mc, and there are {len(days)}")
    first, end = float(days.min()), float(live_days[-1, 1])
    low, high, counts = _live_bins(days, live_days, np.r_[0, np.geomspace(first / 2, end, _BINS)])
    if counts.sum() < LEAST_EVENTS:
        raise InsufficientData("the aftershocks lie outside the time that was searched")
    steady = (high - low) / (high - low).sum()

    def shares(values: NDArray) -> NDArray[np.float64]:
        """Of the events in each bin, given log c, p, and the root of the background's share."""
        decay = _integral(low, high, np.exp(values[0]), values[1])
        return (1 - values[2] ** 2) * decay / decay.sum() + values[2] ** 2 * steady

    def loss(values: NDArray) -> float:
        return -float(counts @ np.log(shares(values) / steady)) / counts.sum()

    log_c = (np.log(first / 1000), np.log(end))
    fits = []
    for roots, most in (([0.0], 0.0), ([0.2, 0.5, 0.9], 0.9999)):
        starts = [np.array([c, p, root]) for c in np.linspace(*log_c, 12) for p in (0.7, 1.1, 1.6) for root in roots]
        bounds = [log_c, P_RANGE, (0, most)]
        fits.append(minimize(loss, min(starts, key=loss), method="L-BFGS-B", bounds=bounds, tol=1e-11))
    with_background = (fits[0].fun - fits[1].fun) * counts.sum() > _BACKGROUND_GAIN
    best = fits[int(with_background)]
    if -best.fun * counts.sum() < LEAST_GAIN:
        raise InsufficientData("the rate after the largest event does not decay more than chance allows")
    c_days, p, background = float(np.exp(best.x[0])), float(best.x[1]), float(best.x[2] ** 2)
    if not P_RANGE[0] + 1e-3 < p < P_RANGE[1] - 1e-3:
        raise InsufficientData(
            f"the rate after the largest event falls, but with no p between {P_RANGE[0]} and {P_RANGE[1]}"
        )

    steps = 1e-5 * np.eye(3)[: 2 + with_background]
    slopes = np.array([shares(best.x + step) - shares(best.x - step) for step in steps]) / 2e-5
    information = counts.sum() * (slopes / shares(best.x)) @ slopes.T
    events = int(counts.sum())
    return Omori(
        k_per_day=(1 - background) * events / float(_integral(low, high, c_days, p).sum()),
        c_days=c_days,
        p=p,
        p_error=float(np.sqrt(np.linalg.pinv(information)[1, 1])),
        background_per_day=background * events / float((high - low).sum()),
        events=events,
        start_days=float(low[0]),
        end_days=end,
    )


def aftershock_rate(days: NDArray, live_days: NDArray, law: Omori | None) -> pd.DataFrame:
    """Observed and fitted rates in logarithmic bins, over the time searched in each."""
    first, end = 0.99 * days.min(), live_days[-1, 1]
    edges = np.geomspace(first, end, int(_SHOWN_BINS_A_DECADE * np.log10(end / first)) + 2)
    low, high, counts = _live_bins(days, live_days, edges)
    shown = np.searchsorted(edges, low, side="right") - 1
    events, searched, fitted = (
        np.bincount(shown, values, len(edges) - 1)
        for values in (counts, high - low, law.expected(low, high) if law else np.full(len(low), np.nan))
    )
    live = searched > 0
    rates = {"per_day": events[live] / searched[live], "fitted_per_day": fitted[live] / searched[live]}
    return pd.DataFrame({"days": np.sqrt(edges[1:] * edges[:-1])[live], "events": events[live].astype(int)} | rates)


def _live_bins(days: NDArray, live_days: NDArray, edges: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The starts, ends and counts of the parts of the bins that were searched."""
    edges = np.union1d(edges, np.clip(live_days, edges[0], edges[-1]))
    live = np.searchsorted(live_days.ravel(), (edges[1:] + edges[:-1]) / 2) % 2 == 1
    return edges[:-1][live], edges[1:][live], np.histogram(days, edges)[0][live]


def _integral(low: NDArray, high: NDArray, c: float, p: float) -> NDArray[np.float64]:
    """Of (t + c)^-p, in a form that holds through p = 1."""
    growth, q = np.log1p((high - low) / (low + c)), 1 - p
    return (low + c) ** q * (np.expm1(q * growth) / q if q else growth)
