"""Taking a project's folder for a run."""

from functools import cache
from pathlib import Path

from quakesieve.config.loading import load_settings
from quakesieve.config.settings import Settings
from quakesieve.errors import InputError
from quakesieve.execution.locks import take_folder
from quakesieve.execution.repair import drop_damaged
from quakesieve.io.atomic import remove, remove_partials
from quakesieve.io.stores.parquet_tables import write_tables
from quakesieve.project.instruments import evaluated_responses
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.project.planning.planner import make_plan
from quakesieve.project.planning.survey import refresh_index, save_index, survey_of
from quakesieve.tables.stations import DROPPED, EPOCHS, FILES, RESPONSES, SENSORS

FOLLOWING: dict[Path, int] = {}
"""The folders whose archives this process follows, each with its plan's ``old_chunks_at_once``."""


@cache
def take_project(folder: Path) -> None:
    """Lock the resolved ``folder`` for as long as this process lives. Its forks share the lock."""
    take_folder(Layout(folder))
    _clear_after_dead_run(Layout(folder))


@cache
def open_project(config: Path, folder: Path) -> Plan:
    """Lock ``folder`` for as long as this process lives, look at the inputs, and leave the plan there for the jobs.

    ``quakesieve run`` and the Snakefile both call this, with resolved folders, and share the one result.
    """
    settings = load_settings(config)
    layout = Layout(folder)
    take_project(folder)
    drop_damaged(layout)
    return plan_project(settings, layout, FOLLOWING.get(folder))


def plan_project(settings: Settings, layout: Layout, old_chunks_at_once: int | None = None) -> Plan:
    index = refresh_index(settings.inputs, settings.period, layout)
    save_index(index, layout)
    survey = survey_of(index, settings)
    plan = make_plan(settings, survey).model_copy(update={"old_chunks_at_once": old_chunks_at_once})
    if settings.templates.bank and settings.templates.bank.resolve().is_relative_to(layout.work):
        raise InputError(
            "templates.bank lies in this project's work folder, which a run overwrites; "
            "save it elsewhere with quakesieve freeze"
        )
    tables = {
        FILES: survey.used,
        SENSORS: survey.sensors,
        DROPPED: survey.dropped,
        EPOCHS: survey.epochs,
        RESPONSES: evaluated_responses(survey, layout),
    }
    write_tables(layout.plan_tables, {table: table.make(rows) for table, rows in tables.items()})
    plan.save(layout.plan)
    return plan


def _clear_after_dead_run(layout: Layout) -> None:
    remove(layout.root / ".snakemake" / "locks")
    stages = [folder for folder in layout.work.iterdir() if folder.is_dir()]
    for folder in (*stages, layout.work, layout.results):
        remove_partials(folder)
