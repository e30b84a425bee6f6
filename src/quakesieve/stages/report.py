"""Once: the report."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.io.atomic import write_text
from quakesieve.io.stores.event_index import PRECISE
from quakesieve.presentation.overview import overview, surroundings
from quakesieve.presentation.record_sections import read_sections
from quakesieve.presentation.run_checks import run_checks
from quakesieve.project.job import Job
from quakesieve.report.encoding import encoded_section
from quakesieve.report.evidence import evidence
from quakesieve.report.page import MOST_EVENTS, report
from quakesieve.report.thinning import thinned
from quakesieve.tables.events import MATCHED_FILTER

_ALL_WITH_WAVEFORMS = 600
"""The record sections of about this many events fill the file. Of a larger catalog, only a sample is read."""
_OF_EACH_KIND = 25
_STATIONS = 8


def run(job: Job) -> None:
    ranks, weights = thinned(len(job.events), MOST_EVENTS)
    rows = job.events.by_size[ranks]
    events = pd.concat(job.events.parts(rows)).loc[rows]
    shown = events.astype({name: np.float32 for name in events.select_dtypes("number") if name not in PRECISE})
    details = _details(job, events.loc[_with_waveforms(events)])
    write_text(job.layout.report, report(overview(job), shown.assign(weight=weights), run_checks(job), details))


def _with_waveforms(events: pd.DataFrame) -> NDArray[np.intp]:
    """The largest events, the least probable of the detected and of the matched, and an even spread of the rest."""
    matched, in_time = events["detector"] == MATCHED_FILTER, events.sort_values("time").index
    doubtful = [part.nsmallest(_OF_EACH_KIND, "probability").index for _, part in events.groupby(matched)]
    step = 1 if len(events) <= _ALL_WITH_WAVEFORMS else len(events) // _OF_EACH_KIND
    return pd.unique(np.concatenate([events.index[:_OF_EACH_KIND], *doubtful, in_time[::step]]))


def _details(job: Job, events: pd.DataFrame) -> dict[str, Any]:
    """By event id, in the order given."""
    around, days = surroundings(job), events.groupby(events["time"] // 86_400)
    sections = {
        section.event_id: section
        for _, own in days
        for section in read_sections(job, *job.events.with_picks(own), _STATIONS)
    }
    return {
        event["event_id"]: {"section": encoded_section(section), "evidence": evidence(event, section, around)}
        for _, event in events.iterrows()
        if (section := sections.get(event["event_id"]))
    }
