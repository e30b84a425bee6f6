"""Who may use the server: only a browser that was given its address, and only from the viewer's own page."""

import hmac
import re

from flask import Request

_LOOPBACK = re.compile(r"(localhost|127\.0\.0\.1|\[::1\])(:\d+)?")
"""With any port, since a tunnel may arrive on another. A page that points a name of its own here has another host."""


def refusal(request: Request, token: str) -> str:
    """Why the request is refused; empty if it is not."""
    host = request.headers.get("Host", "")
    if not _LOOPBACK.fullmatch(host.lower()):
        return "The viewer answers only at localhost. From another machine, use an SSH tunnel."
    if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
        return "The viewer answers only its own page."
    if not hmac.compare_digest(request.path.split("/")[1].encode(), token.encode()):
        return "Open the whole address that quakesieve view printed. It is new at each start."
    return ""
