"""``quakesieve locate``."""

from pathlib import Path
from typing import Annotated

import typer

from quakesieve.cli.arguments import Assignments, Cores, Output, Stations, Velocity


def locate(
    picks: Annotated[
        Path, typer.Argument(metavar="PICKS", help="A table with event_id, NonLinLoc, hypoDD or QuakeML.")
    ],
    stations: Stations,
    velocity: Velocity,
    output: Output,
    assignments: Assignments = None,
    cores: Cores = None,
) -> None:
    """Locate events from their picks, and write DIR/catalog.csv."""
    from quakesieve.api.locate import locate_file
    from quakesieve.compute.arguments import thread_count

    events = locate_file(picks, stations, velocity, output, assignments, thread_count(cores))
    located = (events["location_method"] == "picks").sum()
    print(f"Located {located} of {len(events)} events: {output / 'catalog.csv'}")
