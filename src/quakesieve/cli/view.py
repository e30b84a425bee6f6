"""``quakesieve view``."""

import socket
from typing import Annotated

import typer

from quakesieve.cli.arguments import Folder


def view(
    folder: Folder,
    port: Annotated[int | None, typer.Option(min=0, max=65535, metavar="N", help="A free one if not given.")] = None,
    tiles: Annotated[
        str | None, typer.Option(metavar="URL", help="Draw online map tiles, from an address with {z}, {x} and {y}.")
    ] = None,
) -> None:
    """Look at the catalog and its waveforms in a browser, and accept or reject events."""
    from quakesieve.api.view import Viewer

    viewer = Viewer(folder, port, tiles)
    print(f"Open {viewer.address}")
    print(f"From another machine, first run there: ssh -L {viewer.port}:127.0.0.1:{viewer.port} {socket.gethostname()}")
    print("Decisions are saved in review.csv as you make them. Ctrl-C stops the viewer.", flush=True)
    viewer.serve()
