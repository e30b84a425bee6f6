"""``quakesieve relocate``."""

from pathlib import Path
from typing import Annotated

import typer

from quakesieve.cli.arguments import Assignments, Cores, Output, Stations, Velocity


def relocate(
    phases: Annotated[Path, typer.Argument(metavar="PHASES", help="A hypoDD phase file, QuakeML, or picks by event.")],
    stations: Stations,
    velocity: Velocity,
    output: Output,
    dt_cc: Annotated[Path | None, typer.Option(metavar="FILE", help="Correlation times in hypoDD's form.")] = None,
    assignments: Assignments = None,
    cores: Cores = None,
) -> None:
    """Relocate events by double differences, and write DIR/catalog.csv."""
    from quakesieve.api.locate import relocate_file
    from quakesieve.compute.arguments import thread_count
    from quakesieve.config.loading import read_assignments

    given = read_assignments(assignments or [])
    events, _ = relocate_file(phases, stations, velocity, dt_cc, output, given, thread_count(cores))
    moved, clusters = (events["location_method"] == "double_difference").sum(), events["cluster"].max()
    print(f"Relocated {moved} of {len(events)} events (clusters: {clusters}): {output / 'catalog.csv'}")
