"""Making a project: its settings are derived from the data, and written as config.yaml."""

from dataclasses import dataclass
from itertools import count
from pathlib import Path

from quakesieve.config.loading import CONFIG_NAME, Given
from quakesieve.config.project import InputSettings
from quakesieve.config.writing import config_text
from quakesieve.errors import InputError
from quakesieve.io.atomic import write_text
from quakesieve.io.exports.csv_files import iso_times
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.project.planning.initial_settings import initial_settings
from quakesieve.project.planning.planner import make_plan
from quakesieve.project.planning.survey import Survey, refresh_index, save_index, survey_inputs


@dataclass(frozen=True)
class NewProject:
    plan: Plan
    survey: Survey
    earlier_config: Path | None
    """Where a different config.yaml that was in the folder has been kept."""


def create_project(folder: Path, given: Given) -> NewProject:
    """Write ``folder``/config.yaml. Nothing is written unless the settings can work."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder for the project")
    layout = Layout(folder)
    index = refresh_index(given.section(InputSettings, "inputs"), layout)
    settings, aperture_km = initial_settings(index, given)
    survey = survey_inputs(index, settings.inputs, settings.waveforms, settings.period)
    plan = make_plan(settings, survey, to_run=False)
    first, last = (time[:19] for time in iso_times([survey.used["start_s"].min(), survey.used["end_s"].max()]))
    notes = {
        "": f"Written by quakesieve init for {len(survey.sensors)} stations, {aperture_km:.3g} km across. "
        "Edit it freely: quakesieve check tests it, and quakesieve run repeats only the work that a change affects.",
        "period": f"The archive ran from {first} to {last} when this file was written.",
    }
    text = config_text(settings, folder.absolute(), notes)
    earlier = _set_aside(folder / CONFIG_NAME, text)
    write_text(folder / CONFIG_NAME, text)
    save_index(index, layout)
    return NewProject(plan, survey, earlier)


def _set_aside(config: Path, text: str) -> Path | None:
    if not config.exists() or config.read_bytes() == text.encode():
        return None
    names = (config.with_name(f"{config.name}.{number}.old") for number in count(1))
    return config.rename(next(name for name in names if not name.exists()))
