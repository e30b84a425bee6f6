"""``quakesieve associate``."""

from pathlib import Path
from typing import Annotated

import typer

from quakesieve.cli.arguments import Assignments, Cores, OptionalVelocity, Output, Refine, Stations


def associate(
    picks: Annotated[Path, typer.Argument(metavar="PICKS", help="Station and time; phase and probability if known.")],
    stations: Stations,
    output: Output,
    velocity: OptionalVelocity = None,
    refine: Refine = False,
    assignments: Assignments = None,
    cores: Cores = None,
) -> None:
    """Group picks into events, locate those, and write DIR/catalog.csv and DIR/picks.csv."""
    from quakesieve.api.associate import associate_file
    from quakesieve.api.table_models import MODEL_NAME
    from quakesieve.compute.arguments import thread_count
    from quakesieve.config.loading import read_assignments

    given = read_assignments(assignments or [])
    events, table = associate_file(picks, stations, velocity, output, given, thread_count(cores), refine=refine)
    used = (table["event_id"] != "").sum()
    print(f"{len(events)} events from {used} of {len(table)} picks: {output / 'catalog.csv'}")
    if refine or velocity is None:
        print(f"The velocity model that was used: {output / MODEL_NAME}")
