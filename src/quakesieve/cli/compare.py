"""``quakesieve compare``."""

from pathlib import Path
from typing import Annotated

import typer


def compare(
    catalog: Annotated[Path, typer.Argument(metavar="CATALOG")],
    reference: Annotated[Path, typer.Argument(metavar="REFERENCE")],
    seconds: Annotated[float, typer.Option(help="Two events pair if their origins are this close in time,")] = 2.0,
    km: Annotated[float, typer.Option(help="and their epicentres this close.")] = 10.0,
) -> None:
    """Score a catalog and each of its detectors against a reference, as JSON."""
    import json

    from quakesieve.api.statistics import compare_files

    print(json.dumps(compare_files(catalog, reference, seconds, km), indent=2))
