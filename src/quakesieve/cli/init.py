"""``quakesieve init``."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from quakesieve.config.loading import CONFIG_NAME, Given, anchor_paths, read_assignments, read_preset


def init_project(
    folder: Path, waveforms: Path, stations: Path, velocity: Path, preset: str | None, assignments: Sequence[str]
) -> None:
    inputs = {"waveforms": str(waveforms), "stations": str(stations), "velocity": str(velocity)}
    given = read_preset(preset) if preset else Given()
    given |= Given(anchor_paths({"inputs": inputs}, Path.cwd())) | read_assignments(assignments)

    # A mistyped setting is refused before these are paid for.
    from quakesieve.api.init import create_project
    from quakesieve.cli.summary import overview

    project = create_project(folder, given)
    print(overview(project.plan, project.survey))
    if project.earlier_config:
        print(f"\nThe earlier config is kept as {project.earlier_config}")
    name = shlex.quote(str(folder))
    print(f"\nWrote {folder / CONFIG_NAME}")
    print(f"For details: quakesieve check {name}\nFor the catalog: quakesieve run {name}")
