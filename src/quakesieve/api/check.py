"""Looking at a project's inputs and settings without running it."""

import contextlib
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from quakesieve.config.loading import CONFIG_NAME, load_settings
from quakesieve.io.tables.reading_notes import Notes, collected_notes
from quakesieve.project.instruments import evaluated_responses
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.project.planning.data_check import write_checked_channel_days
from quakesieve.project.planning.other_tables import read_other_tables
from quakesieve.project.planning.planner import make_plan
from quakesieve.project.planning.station_places import warn_of_doubtful_places
from quakesieve.project.planning.survey import Survey, refresh_index, save_index, survey_of
from quakesieve.summaries import project as summary
from quakesieve.summaries.plain_text import Summary, indented
from quakesieve.tables.stations import STATIONS


class Checked(NamedTuple):
    index: pd.DataFrame
    survey: Survey
    plan: Plan
    channel_days: pd.DataFrame
    notes: Notes


def check_project(folder: Path) -> Checked:
    """Raises ``InputError`` if the settings cannot be run. It leaves the plan alone, so it is safe beside a run."""
    settings, layout = load_settings(folder / CONFIG_NAME), Layout(folder)
    index = refresh_index(settings.inputs, settings.period, layout)
    with contextlib.suppress(PermissionError):  # Someone else's project can be checked too.
        save_index(index, layout)
    with collected_notes() as notes:
        survey = survey_of(index, settings)
        warn_of_doubtful_places(survey.sensors)
        plan = make_plan(settings, survey)
        read_other_tables(settings)
    evaluated_responses(survey, layout)
    return Checked(index, survey, plan, write_checked_channel_days(layout, plan, index, survey), notes)


def check_summary(folder: Path) -> Summary:
    (index, survey, plan, channel_days, notes), layout = check_project(folder), Layout(folder)
    sections = {
        "Found": summary.archive(index, plan.settings),
        "Stations used": summary.stations(survey),
        "Dropped": summary.dropped(survey),
        "Channel-days": summary.channel_days(channel_days, layout),
        "Tables, as understood": summary.tables(notes) or "none",
        "Velocity model, as read": summary.velocity(survey),
        "Search": summary.overview(plan, survey),
        "Expected cost": summary.cost(plan, layout),
    }
    text = "".join(f"{title}\n{indented(text)}\n\n" for title, text in sections.items()) + "The settings can be run."
    return Summary(text, stations=survey.sensors[STATIONS.names], dropped=survey.dropped, channel_days=channel_days)
