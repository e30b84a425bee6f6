"""Applying review.csv to the catalog, as its parts pass."""

import logging

import numpy as np
import pandas as pd

from quakesieve.catalog import review
from quakesieve.catalog.detections import Detections
from quakesieve.catalog.signals import left_out
from quakesieve.io.exports.csv_files import write_csv
from quakesieve.io.tables.reviews import read_reviews
from quakesieve.stages.shared.job import Job
from quakesieve.tables.choices import REASONS, Cause, Kind, Review
from quakesieve.tables.events import SIGNALS


class Reviewer:
    def __init__(self, job: Job) -> None:
        self._layout, self._decisions = job.layout, read_reviews(job.layout.review)
        self._usual_s = review.usual_tolerance_s(job.settings.templates.length_s)
        self._applied_to = np.full(len(self._decisions), "", object)

    def apply(self, part: Detections) -> tuple[Detections, pd.DataFrame]:
        """The events that stay, with what was said of them; and those that the user rejects, as other signals."""
        waiting = np.flatnonzero(self._applied_to == "")
        decisions = self._decisions.iloc[waiting]
        rows = review.fit_decisions(decisions, part.events, self._usual_s)
        self._applied_to[waiting[rows >= 0]] = part.events["event_id"].iloc[rows[rows >= 0]].tolist()
        events = review.with_verdicts(part.events, decisions, rows)
        rejected = events[events["review"] == Review.REJECTED]
        reasons = [
            f"{REASONS[Cause.REVIEW].removesuffix('.')}{f' as {label}' if label else ''}. {note}".strip()
            for label, note in zip(rejected["label"], rejected["note"], strict=True)
        ]
        signals = SIGNALS.select(
            left_out(rejected, Kind.REJECTED, Cause.REVIEW).assign(reason=pd.array(reasons, dtype=str))
        )
        return Detections(events, part.picks).without(rejected["event_id"]), signals

    def report(self) -> None:
        write_csv(self._layout.reviewed, self._decisions.assign(applied_to=self._applied_to))
        if lost := int((self._applied_to == "").sum()):
            logging.getLogger(__name__).warning(
                "%d of the %d decisions in %s fit no event of this catalog. They are kept there, and %s lists them "
                "with an empty applied_to.",
                *(lost, len(self._decisions), self._layout.review, self._layout.reviewed),
            )
