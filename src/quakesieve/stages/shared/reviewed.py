"""Applying review.csv to a catalog that comes in parts."""

import logging
from collections.abc import Iterable

import numpy as np
import pandas as pd

from quakesieve.catalog import review
from quakesieve.catalog.detections import Detections, among
from quakesieve.catalog.signals import left_out
from quakesieve.io.exports.csv_files import write_csv
from quakesieve.io.tables.reviews import read_reviews
from quakesieve.project.job import Job
from quakesieve.sorted_arrays import near_any
from quakesieve.tables.choices import REASONS, Cause, Kind, Review
from quakesieve.tables.events import CATALOG, SIGNALS

FITTED = CATALOG.only("event_id", "time", "latitude", "longitude")
"""The columns by which a decision finds its event."""


class Reviewer:
    def __init__(self, job: Job, parts: Iterable[pd.DataFrame]) -> None:
        """``parts`` are the ``FITTED`` columns of the whole catalog. They are read only if there are decisions."""
        self._layout = job.layout
        self._decisions = read_reviews(job.layout.review)
        self._applied_to = pd.Series("", self._decisions.index, dtype=str)
        if len(self._decisions):
            usual_s = review.usual_tolerance_s(job.settings.templates.length_s)
            events = FITTED.joined(part[self._may_be_meant(part, usual_s)] for part in parts)
            rows = review.fit_decisions(self._decisions, events, usual_s)
            self._applied_to[rows >= 0] = events["event_id"].array.take(rows[rows >= 0])

    def _may_be_meant(self, events: pd.DataFrame, usual_s: float) -> pd.Series:
        decided_s = np.sort(self._decisions["time"].dropna().to_numpy())
        is_near = near_any(events["time"].to_numpy(), decided_s, usual_s)
        return among(events["event_id"], self._decisions["event_id"]) | is_near

    def apply(self, part: Detections) -> tuple[Detections, pd.DataFrame]:
        """The events that stay, with what was said of them; and those that the user rejects, as other signals."""
        rows = pd.Index(part.events["event_id"]).get_indexer(pd.Index(self._applied_to))
        if not (rows >= 0).any():
            return part, SIGNALS.make()
        events = review.with_verdicts(part.events, self._decisions, rows)
        rejected = events[events["review"] == Review.REJECTED]
        reasons = [_reason(label, note) for label, note in zip(rejected["label"], rejected["note"], strict=True)]
        signals = left_out(rejected, Kind.REJECTED, Cause.REVIEW).assign(reason=pd.array(reasons, dtype=str))
        return Detections(events, part.picks).without(rejected["event_id"]), SIGNALS.select(signals)

    def report(self) -> None:
        write_csv(self._layout.reviewed, self._decisions.assign(applied_to=self._applied_to))
        if lost := int((self._applied_to == "").sum()):
            logging.getLogger(__name__).warning(
                "%d of the %d decisions in %s fit no event of this catalog. They are kept there, and %s lists them "
                "with an empty applied_to.",
                *(lost, len(self._decisions), self._layout.review, self._layout.reviewed),
            )


def _reason(label: str, note: str) -> str:
    as_what = f" as {label}" if label else ""
    return f"{REASONS[Cause.REVIEW].removesuffix('.')}{as_what}. {note}".strip()
