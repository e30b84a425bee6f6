"""``quakesieve locate``."""

from pathlib import Path
from typing import Annotated

import typer

from quakesieve.cli.arguments import Assignments, Cores, OptionalVelocity, Output, Refine, Stations


def locate(
    picks: Annotated[
        Path, typer.Argument(metavar="PICKS", help="A table with event_id, NonLinLoc, hypoDD or QuakeML.")
    ],
    stations: Stations,
    output: Output,
    velocity: OptionalVelocity = None,
    refine: Refine = False,
    assignments: Assignments = None,
    cores: Cores = None,
) -> None:
    """Locate events from their picks, and write DIR/catalog.csv."""
    from quakesieve.api.locate import locate_file
    from quakesieve.api.table_models import MODEL_NAME
    from quakesieve.compute.arguments import thread_count
    from quakesieve.config.loading import read_assignments

    given = read_assignments(assignments or [])
    events, _ = locate_file(picks, stations, velocity, output, given, thread_count(cores), refine=refine)
    located = (events["location_method"] == "picks").sum()
    print(f"Located {located} of {len(events)} events: {output / 'catalog.csv'}")
    if refine or velocity is None:
        print(f"The velocity model that was used: {output / MODEL_NAME}")
