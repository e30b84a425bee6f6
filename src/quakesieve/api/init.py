"""Making a project: its settings are learned from the data, and written as config.yaml."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from quakesieve.compute.arguments import thread_count
from quakesieve.config.keys import lookup, nest
from quakesieve.config.loading import CONFIG_NAME, Given
from quakesieve.config.project import InputSettings, PeriodSettings
from quakesieve.config.writing import config_text
from quakesieve.errors import InputError
from quakesieve.io.atomic import write_text
from quakesieve.io.exports.csv_files import iso_times
from quakesieve.io.exports.velocity import model_text
from quakesieve.io.tables.reading_notes import Notes, collected_notes
from quakesieve.project.instruments import evaluated_responses
from quakesieve.project.layout import Layout
from quakesieve.project.pilot.choices import Choices
from quakesieve.project.plan import Plan
from quakesieve.project.planning.initial_settings import FirstLook
from quakesieve.project.planning.other_tables import read_other_tables
from quakesieve.project.planning.planner import make_plan
from quakesieve.project.planning.station_pairing import warn_of_unpaired_stations
from quakesieve.project.planning.survey import Survey, read_model, refresh_index, save_index, survey_inputs


@dataclass(frozen=True)
class NewProject:
    plan: Plan
    survey: Survey
    earlier_config: Path | None
    """Where a different config.yaml that was in the folder has been kept."""
    reasons: dict[str, str]
    """For what the pilot chose or a preset has scaled, by dotted key. The key "" says what it looked at."""
    notes: Notes


def create_project(
    folder: Path,
    given: Given,
    *,
    quick: bool = False,
    cores: int | None = None,
    say: Callable[[str], None] = lambda _: None,
) -> NewProject:
    """Write ``folder``/config.yaml. Nothing is written unless the settings can work.

    ``quick`` skips the pilot, and ``say`` is told of its progress.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder for the project")
    layout, has_model = Layout(folder.absolute()), bool(lookup(given.tree, "inputs.velocity"))
    if not has_model:
        given |= Given(nest("inputs.velocity", str(layout.learned_model)))
    inputs = given.section(InputSettings, "inputs")
    with collected_notes() as notes:
        model = read_model(inputs) if has_model else None
        index = refresh_index(inputs, given.section(PeriodSettings, "period"), layout)
        look = FirstLook.of(index, given, model)
    warn_of_unpaired_stations(index, inputs.stations)

    def planned(choices: Choices) -> tuple[Plan, Survey]:
        settings = look.settings(choices.settings)
        survey = survey_inputs(index, inputs, settings.waveforms, settings.period, model or choices.model)
        return make_plan(settings, survey, to_run=False), survey

    # Settings that cannot work are refused before the pilot is paid for.
    plan, survey = planned(choices := Choices())
    with collected_notes() as further:
        read_other_tables(plan.settings)
    if not quick and (plan.settings.detectors or not has_model):
        from quakesieve.project.pilot.pilot import Pilot

        learned = Pilot(look, has_model, thread_count(cores), say).run()
        try:
            (plan, survey), choices = planned(learned), learned
        except InputError as error:
            logging.getLogger(__name__).warning("The pilot's choices are not used, because with them %s", error)

    reasons = {
        key: reason for key, reason in choices.reasons.items() if key == "inputs.velocity" or not look.is_given(key)
    }
    if not has_model:
        reasons.setdefault("inputs.velocity", "It is generic. After a run, results/velocity_model.csv may fit better.")
        _replace(layout.learned_model, model_text(survey.model.without_water()))  # type: ignore[arg-type]
    elif choices.model:
        offered = _write_beside(layout.learned_model, model_text(choices.model))
        logging.getLogger(__name__).warning(
            "%s: %s To use the pilot's model, run init with --velocity %s.",
            inputs.velocity,
            reasons["inputs.velocity"],
            offered,
        )
    earlier = _replace(folder / CONFIG_NAME, config_text(plan.settings, layout.root, _notes(look, survey, reasons)))
    save_index(index, layout)
    evaluated_responses(survey, layout)
    return NewProject(plan, survey, earlier, reasons | look.scaled, notes | further)


def _notes(look: FirstLook, survey: Survey, reasons: dict[str, str]) -> dict[str, str]:
    first, last = (time[:19] for time in iso_times([survey.used["start_s"].min(), survey.used["end_s"].max()]))
    chosen = look.scaled | {key: f"Pilot: {reason}" for key, reason in reasons.items()}
    return chosen | {
        "": f"Written by quakesieve init for {len(survey.sensors)} stations, {look.network.aperture_km:.3g} km across. "
        f"{reasons.get('', '')} "
        "Edit it freely: quakesieve check tests it, and quakesieve run repeats only the work that a change affects.",
        "period": f"The archive ran from {first} to {last} when this file was written.",
    }


def _replace(path: Path, text: str) -> Path | None:
    """Returns where a different file of that name has been kept."""
    earlier = None
    if path.exists() and path.read_bytes() != text.encode():
        names = (path.with_name(f"{path.name}.{number}.old") for number in count(1))
        earlier = path.rename(next(name for name in names if not name.exists()))
    write_text(path, text)
    return earlier


def _write_beside(path: Path, text: str) -> Path:
    """Under this name, or a numbered one if a different file has it. That may be the very model that the user gave."""
    names = (path.with_stem(f"{path.stem}_{number}" if number > 1 else path.stem) for number in count(1))
    free = next(name for name in names if not name.exists() or name.read_bytes() == text.encode())
    write_text(free, text)
    return free
