"""``quakesieve associate``."""

from pathlib import Path
from typing import Annotated

import typer

from quakesieve.cli.arguments import Assignments, Cores, Output, Stations, Velocity


def associate(
    picks: Annotated[Path, typer.Argument(metavar="PICKS", help="Station and time; phase and probability if known.")],
    stations: Stations,
    velocity: Velocity,
    output: Output,
    assignments: Assignments = None,
    cores: Cores = None,
) -> None:
    """Group picks into events, locate those, and write DIR/catalog.csv and DIR/picks.csv."""
    from quakesieve.api.associate import associate_file
    from quakesieve.compute.arguments import thread_count

    events, table = associate_file(picks, stations, velocity, output, assignments, thread_count(cores))
    used = (table["event_id"] != "").sum()
    print(f"{len(events)} events from {used} of {len(table)} picks: {output / 'catalog.csv'}")
