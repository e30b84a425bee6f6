"""All the statistics of a catalog, and the reason for each that it cannot support."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.compare import compare, pair_events
from quakesieve.config.statistics import StatisticsSettings
from quakesieve.constants import DAY_S
from quakesieve.statistics import gutenberg_richter as gr
from quakesieve.statistics import sequence
from quakesieve.statistics.insufficient_data import InsufficientData
from quakesieve.statistics.omori import aftershock_rate, fit_omori
from quakesieve.statistics.overlap import REFERENCE, finders, overlap
from quakesieve.statistics.recovery import recovery_magnitudes, recovery_table
from quakesieve.tables.events import EVENTS

TABLES = {
    "frequency_magnitude": ["magnitude", "events", "cumulative", "fitted"],
    "b_over_time": ["time", "start", "end", "mc", "events", "b", "b_error", "b_positive"],
    "cumulative": ["time", "events", "moment_nm"],
    "aftershock_rate": ["days", "events", "per_day", "fitted_per_day"],
    "foreshocks": ["hours_before", "events", "above_mc", "moment_nm"],
    "overlap": ["found_by", "events"],
    "injection": ["magnitude", "injected", "detected", "found"],
}
DESCRIBED = EVENTS.only(
    *("event_id", "time", "latitude", "longitude", "depth_km", "magnitude", "magnitude_type", "moment_magnitude"),
    *("detector", "template_id"),
)
FORMAT = 1
_FORESHOCK_HOURS = {"last_hour": 1, "last_day": 24, "last_week": 168, "last_30_days": 720}
_PLAUSIBLE = (-9.0, 9.9)
_CHANCE_MISFIT = 1.3
"""Over the root of their number: magnitudes that do follow the fitted law miss it by more in under 1% of samples."""
_HARMLESS_MISFIT = 0.05
"""A large catalog shows every small bend. The counts of two laws whose b differ by 15% lie this far apart."""
_LEAST_B = 0.5
"""Complete catalogs hardly ever give less. Small events that are missing for part of the time do."""
_UNSTABLE_MC = 0.3

Part = dict[str, Any]


class Statistics(NamedTuple):
    summary: Part
    """A part that could not be computed is None, and ``not_computed`` says why."""
    tables: dict[str, pd.DataFrame]


def describe(
    events: pd.DataFrame,
    settings: StatisticsSettings,
    *,
    live_s: NDArray | None = None,
    reference: pd.DataFrame | None = None,
    trials: pd.DataFrame | None = None,
) -> Statistics:
    """``live_s`` (spans, 2) is the time searched, in order: from the first event to the last if not given.

    ``trials`` has the ``magnitude`` of each injected event, and whether it was ``detected`` and ``found``.
    """
    catalog = _Catalog(events, settings, live_s)
    kinds = catalog.events["magnitude_type"][catalog.sized]
    summary: Part = {
        "format": FORMAT,
        "events": len(catalog.events),
        "with_magnitude": int(catalog.sized.sum()),
        "magnitude_type": "+".join(sorted(set(kinds.unique()) - {""})),
        "bin_width": catalog.width,
    }
    parts: dict[str, Callable[[], Part]] = {
        "gutenberg_richter": catalog.gutenberg_richter,
        "b_over_time": catalog.b_over_time,
        "mainshock": catalog.mainshock,
        "foreshocks": catalog.foreshocks,
        "omori": catalog.omori,
        "moment": catalog.moment,
        "detectors": catalog.detectors,
    }
    if reference is not None:
        parts["reference"] = lambda: catalog.reference(reference)
    if trials is not None:
        parts["injection"] = lambda: catalog.injection(trials)
    reasons = {}
    summary |= dict.fromkeys([*parts, "reference", "injection"])
    for name, part in parts.items():
        try:
            summary[name] = part()
        except InsufficientData as reason:
            reasons[name] = str(reason) if len(catalog.events) else "the catalog has no events"
    tables = {name: catalog.tables.get(name, pd.DataFrame(columns=names))[names] for name, names in TABLES.items()}
    return Statistics(summary | {"not_computed": reasons, "cautions": catalog.cautions}, tables)


class _Catalog:
    """Each public method gives one part of the summary, and leaves its tables. The first sets Mc for the rest."""

    def __init__(self, events: pd.DataFrame, settings: StatisticsSettings, live_s: NDArray | None) -> None:
        self.events = DESCRIBED.select(events)
        if not self.events["time"].is_monotonic_increasing:
            self.events = self.events.sort_values("time", kind="stable", ignore_index=True)
        self.settings, self.times_s = settings, self.events["time"].to_numpy()
        if live_s is None:
            live_s = self.times_s[[0, -1]] if len(self.times_s) else np.zeros(0)
        self.live_s = live_s.reshape(-1, 2)
        self.magnitudes = _plausible(self.events["magnitude"].to_numpy())
        self.events["magnitude"] = self.magnitudes
        self.sized = np.isfinite(self.magnitudes)
        self.width = gr.usable_width(self.magnitudes[self.sized], settings.bin_width)
        self.mc = settings.completeness_magnitude
        self.relative = (self.events["magnitude_type"] == "relative").to_numpy()
        self.mw = self.events["moment_magnitude"].to_numpy()
        stand_in = np.where(self.relative, np.nan, self.magnitudes)
        self.moments_nm = sequence.moment_nm(np.where(np.isfinite(self.mw), self.mw, stand_in))
        self.found = finders(self.events)
        self.cautions: list[str] = []
        self.tables = {"cumulative": sequence.running_totals(self.moments_nm, time=self.times_s)}

    def gutenberg_richter(self) -> Part:
        magnitudes = self.magnitudes[self.sized]
        self.tables["frequency_magnitude"] = gr.frequency_magnitude(magnitudes, self.width, None)
        given = self.mc is not None
        if self.mc is None:
            self.mc = gr.max_curvature(magnitudes, self.width)
        law = gr.fit(magnitudes, self.mc, self.width)
        self.mc = law.mc
        self.tables["frequency_magnitude"] = gr.frequency_magnitude(magnitudes, self.width, law)
        mc_error, b_error = (np.nan, np.nan) if given else gr.resampled_errors(magnitudes, self.width)
        positive, positive_error = gr.b_positive(self.magnitudes[self._complete(self.mc)], self.width)
        misfit = gr.misfit(self.tables["frequency_magnitude"])
        uneven = misfit > max(_CHANCE_MISFIT / np.sqrt(law.events), _HARMLESS_MISFIT)
        uneven |= law.b + 2 * law.b_error < _LEAST_B
        if mc_error > _UNSTABLE_MC:
            self.cautions.append(
                f"Mc moves by {mc_error:.1f} between bootstrap draws, so neither it nor b is reliable: the events are "
                "few, or completeness changes with time. See b_positive, or set statistics.completeness_magnitude."
            )
        elif uneven:
            self.cautions.append(
                "The magnitudes above Mc do not follow a usual Gutenberg-Richter law, so b is not reliable. "
                "Completeness may change with time, as it does after a large earthquake. See b_positive, or "
                "set statistics.completeness_magnitude."
            )
        return law._asdict() | {
            "mc_method": "given" if given else "max_curvature",
            "mc_error": mc_error,
            "unstable": bool(mc_error > _UNSTABLE_MC or uneven),
            "b_error_with_mc": b_error,
            "mc_b_stability": gr.stable_mc(magnitudes, self.width),
            "b_positive": positive,
            "b_positive_error": positive_error,
        }

    def b_over_time(self) -> Part:
        if self.mc is None:
            raise InsufficientData("there is no Mc")
        table = self.tables["b_over_time"] = gr.b_over_time(
            self.times_s[self.sized], self.magnitudes[self.sized], self.mc, self.width, self.settings.b_window_events
        )
        return {"windows": len(table), "lowest": table["b"].min(), "highest": table["b"].max()}

    def mainshock(self) -> Part:
        row, radius_km, _ = self._sequence()
        event = self.events.loc[row, ["event_id", "time", "latitude", "longitude", "depth_km", "magnitude"]]
        return {str(name): value for name, value in event.items()} | {"radius_km": radius_km}

    def foreshocks(self) -> Part:
        row, _, near = self._sequence()
        before = near & (self.times_s < self.times_s[row])
        hours = (self.times_s[row] - self.times_s[before]) / 3600
        complete = self._complete(self.mc)[before]
        self.tables["foreshocks"] = sequence.running_totals(
            self.moments_nm[before], hours_before=hours, above_mc=np.cumsum(complete)
        ).assign(**({"above_mc": np.nan} if self.mc is None else {}))
        return {
            "events": len(hours),
            "above_mc": None if self.mc is None else int(complete.sum()),
            "largest_magnitude": pd.Series(self.magnitudes[before]).max(),
            "hours_covered": max(self.times_s[row] - self.live_s[0, 0], 0) / 3600,
        } | {name: int((hours <= limit).sum()) for name, limit in _FORESHOCK_HOURS.items()}

    def omori(self) -> Part:
        row, _, near = self._sequence()
        days, live_days = ((times_s - self.times_s[row]) / DAY_S for times_s in (self.times_s, self.live_s))
        after = near & self.sized & (days > 0) & (days <= live_days[-1, 1])
        mc = self.mc
        if mc is not None and self.settings.completeness_magnitude is None and after.sum() >= gr.LEAST_EVENTS:
            # Aftershocks hide one another, so their own Mc is often higher than the catalog's.
            mc = max(mc, gr.max_curvature(self.magnitudes[after], self.width))
        days = days[after & self._complete(mc)]
        if len(days):
            self.tables["aftershock_rate"] = aftershock_rate(days, live_days, None)
        law = fit_omori(days, live_days)
        self.tables["aftershock_rate"] = aftershock_rate(days, live_days, law)
        return law._asdict() | {"mc": mc}

    def moment(self) -> Part:
        if not np.isfinite(self.moments_nm).any():
            raise InsufficientData(
                "relative magnitudes give no moment" if self.sized.any() else "no event has a magnitude"
            )
        total = float(np.nansum(self.moments_nm))
        return {
            "total_nm": total,
            "magnitude": sequence.magnitude_of_moment(total),
            "share_of_largest": np.nanmax(self.moments_nm) / total,
            "events_with_mw": int(np.isfinite(self.mw).sum()),
        }

    def detectors(self) -> Part:
        if not self.found:
            raise InsufficientData("the catalog names no detectors")
        self.tables["overlap"] = overlap(self.found)
        alone = np.sum(list(self.found.values()), axis=0) == 1
        return {
            name: {"events": int(own.sum()), "alone": int((own & alone).sum())} | self._own_law(self.magnitudes[own])
            for name, own in self.found.items()
        }

    def reference(self, reference: pd.DataFrame) -> Part:
        listed = len(reference)
        times_s, (starts_s, ends_s) = reference["time"].to_numpy(), self.live_s.T
        searched = np.searchsorted(starts_s, times_s, side="right") > np.searchsorted(ends_s, times_s)
        searched[pair_events(self.events, reference)["reference"].to_numpy()] = True
        reference = reference[searched].assign(magnitude=_plausible(reference["magnitude"].to_numpy()[searched]))
        if reference.empty:
            raise InsufficientData(f"none of the reference's {listed} events lies in the time that the catalog covers")
        shared = np.zeros(len(self.events), bool)
        shared[pair_events(self.events, reference)["found"].to_numpy()] = True
        found = self.found or {"catalog": np.ones(len(shared), bool)}
        self.tables["overlap"] = overlap(found | {REFERENCE: shared}, len(reference) - int(shared.sum()))
        by_detector = {name: int((own & shared).sum()) for name, own in self.found.items()}
        law = self._own_law(reference["magnitude"].to_numpy())
        return compare(self.events, reference) | law | {"matched_by_detector": by_detector}

    def injection(self, trials: pd.DataFrame) -> Part:
        if len(trials) < gr.LEAST_EVENTS:
            raise InsufficientData(f"it takes {gr.LEAST_EVENTS} injected events, and there are {len(trials)}")
        self.tables["injection"] = recovery_table(trials)
        magnitudes = trials["magnitude"].to_numpy()
        detected, found = (
            {"events": int(trials[name].sum())} | recovery_magnitudes(magnitudes, trials[name].to_numpy())
            for name in ("detected", "found")
        )
        return {"injected": len(trials)} | found | {"without_matching": detected}

    def _own_law(self, magnitudes: NDArray) -> Part:
        magnitudes = magnitudes[np.isfinite(magnitudes)]
        width = gr.usable_width(magnitudes, self.settings.bin_width)
        law: Part = {"mc": None, "b": None, "b_error": None}
        try:
            law["mc"] = gr.max_curvature(magnitudes, width)
            fitted = gr.fit(magnitudes, law["mc"], width)
        except InsufficientData as reason:
            return law | {"not_computed": str(reason)}
        return law | {"b": fitted.b, "b_error": fitted.b_error}

    def _complete(self, mc: float | None) -> NDArray[np.bool_]:
        """The events at or above Mc; all that have a magnitude if there is no Mc."""
        if mc is None:
            return self.sized
        return self.sized & (gr.bins_of(np.nan_to_num(self.magnitudes), self.width) >= gr.bins_of(mc, self.width))

    def _sequence(self) -> tuple[int, float, NDArray[np.bool_]]:
        """The largest event's row, the radius of its sequence, and the events inside that."""
        if not self.sized.any():
            raise InsufficientData("no event has a magnitude")
        row = int(np.nanargmax(self.magnitudes))
        if self.relative[row]:
            return row, np.nan, np.ones(len(self.events), bool)
        radius_km = sequence.sequence_radius_km(self.magnitudes[row])
        return row, radius_km, sequence.within(self.events, row, radius_km)


def _plausible(magnitudes: NDArray) -> NDArray[np.float64]:
    """Catalogs write -9.9, 9.99 or -999 for no magnitude."""
    absurd = (magnitudes <= _PLAUSIBLE[0]) | (magnitudes >= _PLAUSIBLE[1])
    if absurd.any():
        logging.getLogger(__name__).warning(
            "%d magnitudes such as %g cannot be real, and count as unknown.", absurd.sum(), magnitudes[absurd][0]
        )
    return np.where(absurd, np.nan, magnitudes)
