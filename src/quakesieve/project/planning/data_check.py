"""A quick look at the samples, for ``init`` and ``check``: which stations and channel-days are dead."""

import contextlib

import numpy as np
import pandas as pd

from quakesieve.constants import DAY_S
from quakesieve.io.exports.csv_files import write_csv
from quakesieve.io.waveforms.channel_days import channel_days, with_usable_seconds
from quakesieve.io.waveforms.channel_spans import channel_spans
from quakesieve.io.waveforms.reader import ArchiveReader
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.project.planning.survey import Survey
from quakesieve.tables.stations import USABLE
from quakesieve.waveforms.traces import Segment

MOST_LOOKS = 150
"""Station-days whose samples ``check`` looks at."""
_GLANCE_S = 30.0


def write_checked_channel_days(layout: Layout, plan: Plan, index: pd.DataFrame, survey: Survey) -> pd.DataFrame:
    table = channel_days(index, survey.sensors, survey.dropped, plan.span_s)
    table = with_usable_seconds(table, _constant_days(survey, plan.span_s))
    with contextlib.suppress(PermissionError):  # Someone else's project can be checked too.
        write_csv(layout.checked_channel_days, table)
    return table


def live_sensors(survey: Survey) -> pd.DataFrame:
    """Without the stations that are constant in their first, middle and last files."""
    reader, live = ArchiveReader(survey.used, survey.sensors), []
    for station_id, files in survey.used.groupby("station_id"):
        middles_s = ((files["start_s"] + files["end_s"]) / 2).to_numpy()[[len(files) // 2, 0, -1]]
        glances = (reader.segments(str(station_id), time_s, time_s + _GLANCE_S) for time_s in middles_s)
        if not all(any(rows) and all(_constant(row) for row in rows if row) for rows in glances):
            live.append(station_id)
    return survey.sensors[survey.sensors["station_id"].isin(live)]


def _constant_days(survey: Survey, span_s: tuple[float, float]) -> pd.DataFrame:
    """Channel-days that hold one value throughout. A day is read whole only if a glance at it shows no change."""
    reader = ArchiveReader(survey.used, survey.sensors)
    files = survey.used[(survey.used["end_s"] > span_s[0]) & (survey.used["start_s"] < span_s[1])]
    middle_s = (files["start_s"].clip(*span_s) + files["end_s"].clip(*span_s)) / 2
    looks = files.assign(middle_s=middle_s, day=middle_s // DAY_S).drop_duplicates(["station_id", "day"])
    looks = looks.sample(min(len(looks), MOST_LOOKS), random_state=0)
    rows = []
    for station_id, day, time_s in looks[["station_id", "day", "middle_s"]].itertuples(index=False):
        if any(map(_constant, reader.segments(station_id, time_s, time_s + _GLANCE_S))):
            whole = reader.segments(station_id, *np.clip([day * DAY_S, (day + 1) * DAY_S], *span_s))
            terms = channel_spans(survey.sensors[survey.sensors["station_id"] == station_id])
            rows += [(item, day, 0.0) for row, item in terms[["row", "item"]].to_numpy() if _constant(whole[row])]
    return pd.DataFrame(rows, columns=USABLE.names)


def _constant(segments: list[Segment]) -> bool:
    return bool(segments) and not any(np.fmax.reduce(part.data) > np.fmin.reduce(part.data) for part in segments)
