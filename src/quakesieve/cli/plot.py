"""``quakesieve plot``."""

from pathlib import Path
from typing import Annotated

import typer

from quakesieve.cli.arguments import Folder


def plot(
    folder: Folder,
    event_id: Annotated[str, typer.Argument(metavar="EVENT_ID", help="An id from results/catalog.csv.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="PNG, PDF or SVG. DIR/plots/EVENT_ID.png if not given."),
    ] = None,
    stations: Annotated[int, typer.Option(min=1, max=200, metavar="N", help="How many of the nearest to draw.")] = 12,
) -> None:
    """Draw an event's waveforms from the archive, with its picks and its template."""
    from quakesieve.api.plot import plot_event
    from quakesieve.project.layout import Layout

    print(f"Wrote {plot_event(Layout(folder), event_id, output, stations)}")
