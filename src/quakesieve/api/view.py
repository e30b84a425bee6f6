"""Serving a finished project to a browser on this machine."""

import contextlib
import logging
import os
import re
import secrets
import socket
import threading
from pathlib import Path

from waitress import create_server

from quakesieve.errors import InputError
from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.viewer.latest import LatestCatalog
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
        token, self._catalog = secrets.token_urlsafe(18), LatestCatalog(Layout(folder.resolve()))
        Job.of_finished(self._catalog.layout)  # A folder without a catalog gets no address.
        app, listener = application(self._catalog, token, tiles), _listen(port)
        self.port = listener.getsockname()[1]
        self.address = f"http://{_LOOPBACK}:{self.port}/{token}/"
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        self._server = create_server(app, sockets=[listener])

    def serve(self) -> None:
        """Until Ctrl-C."""
        (serving := threading.Thread(target=self._server.run, daemon=True)).start()
        self._catalog()
        with contextlib.suppress(KeyboardInterrupt):
            serving.join()


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        raise InputError(f"port {port} cannot be used ({os.strerror(error.errno or 0)}); choose another") from None
