"""``quakesieve download``."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from quakesieve.cli.interrupts import resumable

_PASSWORD = "QUAKESIEVE_FDSN_PASSWORD"


@resumable("download")
def download(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where waveforms/ and stations/ are written.")],
    service: Annotated[
        str,
        typer.Option(metavar="URL", help="A data centre's address or name, or eida-routing or earthscope-federator."),
    ],
    start: Annotated[str, typer.Option(metavar="TIME", help="In UTC, such as 2019-07-04.")],
    end: Annotated[str, typer.Option(metavar="TIME", help="The data end before this.")],
    network: Annotated[str, typer.Option(metavar="CODES", help="Codes are lists with wildcards: CI,P?.")] = "*",
    station: Annotated[str, typer.Option(metavar="CODES")] = "*",
    location: Annotated[str, typer.Option(metavar="CODES", help="An empty code is written --.")] = "*",
    channel: Annotated[str, typer.Option(metavar="CODES")] = "HH?,EH?",
    box: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(metavar="SOUTH NORTH WEST EAST", help="Only stations within these degrees."),
    ] = None,
    connections: Annotated[int, typer.Option(min=1, max=8, metavar="N", help="Requests at a time.")] = 2,
    retries: Annotated[int, typer.Option(min=0, metavar="N", help="Of each request, after ever longer waits.")] = 5,
    ask_again: Annotated[bool, typer.Option("--ask-again", help="Also for days that had no open data.")] = False,
    user: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"For restricted data. The password is read from {_PASSWORD}.")
    ] = None,
    token: Annotated[Path | None, typer.Option(metavar="FILE", help="An EIDA token, for restricted data.")] = None,
) -> None:
    """Fetch waveforms and StationXML from an FDSN service. The same command resumes."""
    from quakesieve.api.download import download_archive
    from quakesieve.io.fdsn.centres import Login

    password = (os.environ.get(_PASSWORD) or typer.prompt(f"Password of {user}", hide_input=True)) if user else None
    codes = {"network": network, "station": station, "location": location, "channel": channel}
    folders = download_archive(
        *(folder, service, start, end, codes, box),
        connections=connections,
        retries=retries,
        ask_again=ask_again,
        login=Login(user, password, token),
        on_progress=lambda line: print(line, flush=True),
    )
    waveforms, stations = (shlex.quote(str(path)) for path in folders)
    print(f"Next: quakesieve init PROJECT --waveforms {waveforms} --stations {stations}")
