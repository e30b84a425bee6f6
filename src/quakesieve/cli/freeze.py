"""``quakesieve freeze``."""

from pathlib import Path
from typing import Annotated

import typer

from quakesieve.cli.arguments import Folder


def freeze(
    folder: Folder, bank: Annotated[Path, typer.Argument(metavar="BANK", help="Where to save it, such as bank.zarr.")]
) -> None:
    """Save a finished project's templates, for templates.bank."""
    from quakesieve.api.freeze import freeze_bank
    from quakesieve.project.layout import Layout

    count = freeze_bank(Layout(folder), bank)
    print(f"Saved {count:,} templates. To search with them, set templates.bank to {bank.absolute()}")
