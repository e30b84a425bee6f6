"""Serving a finished project to a browser on this machine."""

import logging
import os
import re
import secrets
import socket
from pathlib import Path

from waitress import create_server

from quakesieve.errors import InputError
from quakesieve.project.layout import Layout
from quakesieve.viewer.routes import application

USUAL_PORT = 8750
"""Tried first, so that one SSH tunnel serves from day to day."""
_LOOPBACK = "127.0.0.1"
_TILES = re.compile(r"https?://[\w.-]+(:\d+)?/(?=.*\{z\})(?=.*\{x\})(?=.*\{y\})\S+")


class Viewer:
    """It listens from the start, and answers once it ``serves``."""

    def __init__(self, folder: Path, port: int | None = None, tiles: str | None = None) -> None:
        if tiles and not _TILES.fullmatch(tiles):
            raise InputError("the address of map tiles must look like https://host/{z}/{x}/{y}.png")
        token = secrets.token_urlsafe(18)
        app, listener = application(Layout(folder.resolve()), token, tiles), _listen(port)
        self.port = listener.getsockname()[1]
        self.address = f"http://{_LOOPBACK}:{self.port}/{token}/"
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        self._server = create_server(app, sockets=[listener])

    def serve(self) -> None:
        """Until Ctrl-C."""
        self._server.run()


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        raise InputError(f"port {port} cannot be used ({os.strerror(error.errno or 0)}); choose another") from None
