"""``quakesieve init``."""

import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from quakesieve.config.loading import CONFIG_NAME, Given, anchor_paths, read_assignments, read_preset


def init_project(
    folder: Path,
    waveforms: Path,
    stations: Path,
    velocity: Path | None,
    preset: str | None,
    assignments: Sequence[str],
    quick: bool = False,
    cores: int | None = None,
) -> None:
    inputs = {"waveforms": str(waveforms), "stations": str(stations)} | (
        {"velocity": str(velocity)} if velocity else {}
    )
    given = read_preset(preset) if preset else Given()
    given |= Given(anchor_paths({"inputs": inputs}, Path.cwd())) | read_assignments(assignments)

    # A mistyped setting is refused before these are paid for.
    from quakesieve.api.init import create_project
    from quakesieve.summaries.project import overview, pilot_choices, tables

    project = create_project(
        folder, given, quick=quick, cores=cores, say=lambda step: print(f"{step}...", file=sys.stderr)
    )
    print(overview(project.plan, project.survey))
    if project.notes:
        print(f"\n{tables(project.notes)}")
    if project.reasons:
        print(f"\n{pilot_choices(project.reasons)}")
    if project.earlier_config:
        print(f"\nThe earlier config is kept as {project.earlier_config}")
    name = shlex.quote(str(folder))
    print(f"\nWrote {folder / CONFIG_NAME}")
    print(f"For details: quakesieve check {name}\nFor the catalog: quakesieve run {name}")
