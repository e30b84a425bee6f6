"""The viewer as a web application. No request names a file."""

import gzip
import os
import secrets
import tempfile
import threading
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

import numpy as np
from flask import Blueprint, Flask, Response, request, send_file
from pydantic import AfterValidator, BaseModel, Field, ValidationError

from quakesieve.errors import InputError
from quakesieve.io.exports.csv_files import write_catalog
from quakesieve.io.exports.quakeml import MOST_QUAKEML_EVENTS, write_quakeml
from quakesieve.io.stores.appending import appending_csv
from quakesieve.report.encoding import as_json
from quakesieve.report.page import page_parts
from quakesieve.tables.choices import Review
from quakesieve.viewer.access import refusal
from quakesieve.viewer.decisions import Change
from quakesieve.viewer.explorer import Explorer
from quakesieve.viewer.latest import LatestCatalog
from quakesieve.viewer.selection import Filter

_SCRIPTS = ("served", "review", "family", "signals")
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "strict-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}
_BAND_REACH = 20
"""A band may reach this many times above or below that of the search, which bounds the samples that are read."""


class Question(BaseModel):
    """All that a request may hold. Each route reads its own part."""

    filter: Filter = Filter()
    ellipses: bool = False
    sort: str = "probability"
    descending: bool = False
    after: str | None = None
    id: str = ""
    number: int = Field(0, ge=0)
    kind: str = ""
    stations: int = Field(12, ge=1, le=200)
    band: tuple[float, float] | None = None
    station: str = ""
    component: Literal["", "Z", "N", "E"] = ""
    whole_family: bool = False
    field: Literal["review", "label", "note"] = "review"
    value: Annotated[str, Field(max_length=2000), AfterValidator(lambda text: " ".join(text.split()))] = ""


def application(latest: LatestCatalog, token: str, tiles: str | None = None) -> Flask:
    """``tiles`` is the address of map tiles, with {z}, {x} and {y} in it."""
    app, layout, changes = Flask(__name__, static_folder=None), latest.layout, dict[str, Change]()
    routes = Blueprint("viewer", __name__, url_prefix=f"/{token}")
    app.config["MAX_CONTENT_LENGTH"] = 1 << 16

    @app.before_request
    def admit() -> Response | None:
        return Response(reason, 403, mimetype="text/plain") if (reason := refusal(request, token)) else None

    @app.after_request
    def guard(response: Response) -> Response:
        response.headers.update(_HEADERS | {"Catalog-Version": latest.stamp})
        if response.is_json and "gzip" in request.accept_encodings:
            response.data, response.content_encoding = gzip.compress(response.data, 1), "gzip"
        return response

    @app.errorhandler(InputError)
    @app.errorhandler(ValidationError)
    def explain(error: Exception) -> Response:
        return Response(str(error), 400, mimetype="text/plain")

    @routes.get("/")
    def home() -> Iterator[str]:
        """The browser reads the plotting library while the catalog is being opened."""
        assets = resources.files("quakesieve.viewer") / "assets"
        policy = (" {}://{}".format(*urlsplit(tiles)[:2]) if tiles else "") + "; connect-src 'self'"
        scripts = [(assets / f"{name}.js").read_text("utf-8") for name in _SCRIPTS]
        before, after = page_parts(scripts, policy)
        yield before
        data = latest().overview | {"tiles": tiles, "mostQuakeml": MOST_QUAKEML_EVENTS, "version": latest.stamp}
        yield as_json(data) + after

    def decide(explorer: Explorer, asked: Question) -> dict[str, Any]:
        if asked.field == "review" and asked.value not in ("", Review.ACCEPTED, Review.REJECTED):
            raise InputError(f"A review is {Review.ACCEPTED}, {Review.REJECTED} or empty.")
        rows = explorer.members(asked.id) if asked.whole_family else explorer.rows_of([asked.id])
        changes[name := secrets.token_hex(8)] = explorer.decisions.set(rows, asked.field, asked.value)
        return {"change": name, "events": len(rows)}

    def undo(explorer: Explorer, asked: Question) -> dict[str, Any]:
        if (change := changes.get(asked.id)) is None:
            raise InputError("There is nothing to undo.")
        return {"events": explorer.decisions.undo(change, explorer.rows_of(change.before.index))}

    answers: dict[str, Any] = {
        "select": lambda explorer, asked: explorer.select(asked.filter, asked.ellipses),
        "page": lambda explorer, asked: explorer.page(asked.filter, asked.sort, asked.descending, asked.after),
        "event": lambda explorer, asked: explorer.event(asked.id, asked.stations, asked.band),
        "family": lambda explorer, asked: explorer.family(asked.id, asked.station, asked.component, asked.band),
        "signals": lambda explorer, asked: explorer.signals(asked.kind, asked.number),
        "signal": lambda explorer, asked: explorer.signal(asked.number, asked.stations, asked.band),
        "checks": lambda explorer, _: explorer.checks,
        "unfitted": lambda explorer, _: explorer.unfitted(),
        "decide": decide,
        "undo": undo,
    }

    @routes.post(f"/<any({', '.join(answers)}):name>")
    def answer(name: str) -> Response:
        explorer, asked = latest(), Question.model_validate(request.get_json())
        low_hz, high_hz = explorer.job.settings.waveforms.band_hz
        least_hz, most_hz = low_hz / _BAND_REACH, high_hz * _BAND_REACH
        if asked.band and not least_hz <= asked.band[0] < asked.band[1] <= most_hz:
            raise InputError(
                f"Give a band from a lower to a higher frequency, between {least_hz:g} and {most_hz:g} Hz."
            )
        response = Response(as_json(answers[name](explorer, asked)), mimetype="application/json")
        if name == "select":
            response.call_on_close(threading.Thread(target=latest.prepare, daemon=True).start)
        return response

    @routes.get("/selection.<any(csv, xml):suffix>")
    def download(suffix: str) -> Response:
        explorer = latest()
        rows = np.flatnonzero(explorer.mask(Filter.model_validate_json(request.args.get("filter", "{}"))))
        with tempfile.TemporaryDirectory(dir=layout.work if os.access(layout.work, os.W_OK) else None) as folder:
            path = Path(folder) / f"selection.{suffix}"
            if suffix == "csv":
                with appending_csv(path, write_catalog) as append:
                    for part in explorer.reviewed_parts(rows):
                        append(part)
            elif len(rows) <= MOST_QUAKEML_EVENTS:
                write_quakeml(path, map(explorer.events.with_picks, explorer.reviewed_parts(rows)))
            else:
                raise InputError(f"Select at most {MOST_QUAKEML_EVENTS:,} events for one QuakeML file.")
            # The open file outlives its folder.
            return send_file(path.open("rb"), as_attachment=True, download_name=path.name)

    app.register_blueprint(routes)
    return app
