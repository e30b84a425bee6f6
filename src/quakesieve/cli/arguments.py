"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The project's folder.")]
Cores = Annotated[int | None, typer.Option(min=1, metavar="N", help="Cores to use. All of them if not given.")]
Stations = Annotated[Path, typer.Option(metavar="FILE", help="StationXML, or a table of stations.")]
Velocity = Annotated[Path, typer.Option(metavar="FILE", help="A 1-D table of speeds, or a 3-D grid.")]
OptionalVelocity = Annotated[
    Path | None,
    typer.Option("--velocity", metavar="FILE", help="A 1-D table of speeds, or a 3-D grid. Fitted if not given."),
]
Refine = Annotated[bool, typer.Option("--refine", help="Fit the given 1-D model to the picks before using it.")]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the results.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A setting, such as location.model_error=0.03. May be repeated."),
]
