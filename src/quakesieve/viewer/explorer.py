"""The answers to the page's questions about one finished catalog."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog import review
from quakesieve.catalog.detections import among
from quakesieve.compute.arguments import thread_count
from quakesieve.errors import InputError
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.presentation.overview import overview, surroundings
from quakesieve.presentation.record_sections import read_sections
from quakesieve.presentation.run_checks import run_checks
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.report.encoding import encoded_section, encoded_table
from quakesieve.report.evidence import Surroundings, evidence
from quakesieve.report.thinning import thinned
from quakesieve.tables.choices import OTHER_SOURCES, Cause
from quakesieve.tables.events import EVENTS, PICKS, SIGNALS, VERDICT
from quakesieve.viewer import family
from quakesieve.viewer.decisions import Decisions
from quakesieve.viewer.selection import Filter, next_rows, sort_keys
from quakesieve.waveforms.filtering import Band
from quakesieve.waveforms.traces import COMPONENTS

_MOST_SENT = 20_000
"""A megabyte or two, which also passes through a slow tunnel."""
_PAGE_ROWS = 100
_PLACE = ["event_id", "time", "latitude", "longitude"]
_DRAWN = [*_PLACE, "depth_km", "magnitude", "detector"]
_ELLIPSES = ["horizontal_error_km", "cov_ee_km2", "cov_en_km2", "cov_nn_km2"]
_LISTED = [*_DRAWN, "probability", "horizontal_error_km", "depth_error_km", "n_picks", "template_id"]


class Explorer:
    def __init__(self, layout: Layout) -> None:
        self.job = Job.of_finished(layout)
        self.events = self.job.events
        with ThreadPoolExecutor(thread_count(None)) as pool:
            columns = pool.map(self.events.__getitem__, _DRAWN)
            pool.submit(lambda: self.events.by_size)
            exists = (layout.final_tables / "other_signals.parquet").exists()
            self._signals = read_tables(layout.final_tables, SIGNALS)[0] if exists else SIGNALS.make()
            self.overview = overview(self.job)
            list(columns)
        # Events that an earlier review has removed follow the catalog's, so that those decisions can be taken back.
        self._removed = self._signals["cause"] == Cause.REVIEW
        places = self.events.table(_PLACE)
        if self._removed.any():
            places = pd.concat([places, self._signals.loc[self._removed, _PLACE]], ignore_index=True)
        self.decisions = Decisions(layout, places, review.usual_tolerance_s(self.job.settings.templates.length_s))

    def prepare(self) -> None:
        """Read ahead what the table and the first event will need."""
        _ = (
            self.job.reader,
            self.job.instruments,
            self.job.bank,
            self._surroundings,
            [*map(self.events.__getitem__, _LISTED)],
        )

    @cached_property
    def _surroundings(self) -> Surroundings:
        return surroundings(self.job)

    @cached_property
    def checks(self) -> dict[str, Any]:
        return run_checks(self.job)

    def mask(self, wanted: Filter) -> NDArray[np.bool_]:
        reviews = self.decisions.verdicts()["review"] if wanted.review else pd.Series([], dtype=str)
        return wanted.mask(self.events, self.job.settings.region.longitude, reviews[reviews.index < len(self.events)])

    def select(self, wanted: Filter, ellipses: bool) -> dict[str, Any]:
        """Largest first, thinned if they are many."""
        rows = self.events.by_size[self.mask(wanted)[self.events.by_size]]
        ranks, weights = thinned(len(rows), _MOST_SENT)
        return encoded_table(self.events.table(_DRAWN + _ELLIPSES * ellipses, rows[ranks]).assign(weight=weights))

    def page(self, wanted: Filter, column: str, descending: bool, after: str | None) -> dict[str, Any]:
        if column in VERDICT.names:
            said = self.decisions.verdicts()[column].loc[lambda said: (said != "") & (said.index < len(self.events))]
            keys = np.full(len(self.events), np.inf)
            keys[said.index] = pd.factorize(said, sort=True)[0] * (-1 if descending else 1)
        else:
            keys = sort_keys(self.events, column, descending)
        rows = next_rows(keys, self.mask(wanted), self.events.row_of(after) if after else None, _PAGE_ROWS)
        return encoded_table(self.events.table(_LISTED, rows).join(self.decisions.of(rows)))

    def reviewed_parts(self, rows: NDArray[np.intp]) -> Iterator[pd.DataFrame]:
        """Whole rows, with the decisions as they stand now."""
        for part in self.events.parts(rows):
            yield part.assign(**{str(name): said for name, said in self.decisions.of(part.index).items()})

    def rows_of(self, event_ids: Any) -> NDArray[np.intp]:
        """Among the events that can be decided on."""
        rows = np.flatnonzero(among(self.decisions.events["event_id"], event_ids))
        if not len(rows):
            raise InputError("The catalog no longer has this event. Load the page again.")
        return rows

    def members(self, template_id: str) -> NDArray[np.intp]:
        rows = np.flatnonzero(self.events["template_id"] == template_id) if template_id else np.zeros(0, np.intp)
        if not len(rows):
            raise InputError("This event belongs to no family.")
        return rows

    def event(self, event_id: str, stations: int, band_hz: Band | None) -> dict[str, Any]:
        if (row := self.events.row_of(event_id)) is None:
            raise InputError(f"The catalog has no event {event_id}. If a run has changed it, load the page again.")
        events, picks = self.events.with_picks(next(self.reviewed_parts(np.array([row]))))
        section, event = next(read_sections(self.job, events, picks, stations, band_hz), None), events.iloc[0]
        return {
            "event": encoded_table(events),
            "section": section and encoded_section(section),
            "evidence": evidence(event, section, self._surroundings),
            "members": int((self.events["template_id"] == event["template_id"]).sum()) if event["template_id"] else 0,
        }

    def unfitted(self) -> dict[str, Any]:
        decisions = self.decisions.unfitted()
        return {"count": len(decisions), "rows": encoded_table(decisions.head(_PAGE_ROWS))}

    def signals(self, kind: str, skipped: int) -> dict[str, Any]:
        own = self._signals[self._signals["kind"] == kind] if kind else self._signals
        listed = own.iloc[skipped : skipped + _PAGE_ROWS]
        kinds = self._signals["kind"].value_counts().to_dict()
        return {
            "kinds": kinds,
            "count": len(own),
            "rows": encoded_table(listed.assign(number=listed.index.astype(float))),
        }

    def signal(self, number: int, stations: int, band_hz: Band | None) -> dict[str, Any]:
        if not 0 <= number < len(self._signals):
            raise InputError("There is no such signal. Load the page again.")
        signal = self._signals.iloc[[number]]
        # The travel times do not reach beyond the region.
        source = EVENTS.make(signal.assign(depth_km=signal["depth_km"].mask(signal["kind"].isin(OTHER_SOURCES))))
        section = next(read_sections(self.job, source, PICKS.make(), stations, band_hz), None)
        if self._removed.iloc[number]:
            signal = signal.assign(**self.decisions.of(self.rows_of(signal["event_id"])).iloc[0])
        return {
            "event": encoded_table(signal.drop(columns="reason")),
            "section": section and encoded_section(section),
            "evidence": {"for": [], "against": signal["reason"].tolist()},
        }

    def family(self, template_id: str, station_id: str, component: str, band_hz: Band | None) -> dict[str, Any]:
        rows = self.members(template_id)
        chosen = rows[np.unique(np.linspace(0, len(rows) - 1, family.MOST_MEMBERS).round().astype(int))]
        members = self.events.table(_DRAWN, chosen).sort_values("time")
        clearest = family.clearest_channel(self.job, template_id, members)
        station_id, component = station_id or clearest[0], component or (COMPONENTS[0] if station_id else clearest[1])
        if station_id not in self.job.travel_times.station_ids:
            raise InputError(f"The project has no station {station_id}.")
        section = family.aligned_members(self.job, members, station_id, component, band_hz)
        ids = [channel.station_id for channel in section.channels]
        return {
            "station": station_id,
            "component": component,
            "count": len(rows),
            "ids": ids,
            "section": encoded_section(section),
        }
