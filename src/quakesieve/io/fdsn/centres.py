"""Asking one data centre through ObsPy's FDSN client: logging in, trying again, and what each refusal means."""

import http.client
import io
import re
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

from obspy.clients.fdsn import Client, header

from quakesieve import __version__
from quakesieve.errors import InputError

T = TypeVar("T")

_TOO_LARGE, _NOT_FOUND, _NO_DATA, _TOO_MANY = 413, 404, 204, 429
_RESTRICTED = (401, 403)
_PASSING = (None, 408, _TOO_MANY, 500, 502, 503, 504)
_FIRST_WAIT_S, _LONGEST_WAIT_S = 2.0, 600.0
_RATE_LIMIT_WAIT_S = 60.0
"""ObsPy does not pass Retry-After on, and centres count requests by the minute."""


class TooLarge(InputError):
    """The centre will answer if asked for less."""


class Restricted(InputError):
    """The data are not open to this user."""


class NotFound(InputError):
    """Status 404, which a wrong address gives, and which some centres give where they have no data."""


class Unavailable(InputError):
    """Every try failed, for a cause that may pass."""


class BadReply(Exception):
    """A service that fails part-way has already sent status 200, so only the content can show it."""


@dataclass(frozen=True)
class Login:
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    token: Path | None = None
    """The file of an EIDA token."""

    def __bool__(self) -> bool:
        return bool(self.user or self.token)


class Retries:
    """Threads may share it. Setting ``stopping`` ends their waits."""

    def __init__(self, count: int) -> None:
        self._count, self.stopping = count, threading.Event()

    def wait(self, seconds: float) -> None:
        self.stopping.wait(seconds)

    def __call__(self, subject: str, request: Callable[[], T]) -> T | None:
        """The result, or None if there are no such data."""
        for attempt in range(self._count + 1):
            try:
                return request()
            except (header.FDSNException, OSError, EOFError, http.client.HTTPException, BadReply) as error:
                status, problem = _understood(error)
            if status == _NO_DATA:
                return None
            if status not in _PASSING:
                kinds = {_TOO_LARGE: TooLarge, _NOT_FOUND: NotFound} | dict.fromkeys(_RESTRICTED, Restricted)
                raise kinds.get(status or 0, InputError)(f"{subject} was refused: {problem}")
            if attempt < self._count:
                least_s = _RATE_LIMIT_WAIT_S if status == _TOO_MANY else 0.0
                self.wait(min(max(_FIRST_WAIT_S * 2.0 ** min(attempt, 20), least_s), _LONGEST_WAIT_S))
            if self.stopping.is_set():
                break
        raise Unavailable(f"{subject} failed {attempt + 1} times: {problem}")


def _understood(error: Exception) -> tuple[int | None, str]:
    """The HTTP status, if the centre gave one, and a line about it."""
    unlisted = re.match(r"Unknown HTTP code: (\d+)", str(error))
    status = int(unlisted[1]) if unlisted else getattr(error, "status_code", None)
    words = str(error).rpartition("Detailed response of server:")[2].split()
    said = "".join(filter(str.isprintable, " ".join(words)))[:300] or type(error).__name__
    return status, f"status {status} {said}" if status else said


def web_address(service: str) -> str:
    """Up to /fdsnws. ``service`` may be one of ObsPy's names for the centres."""
    address = header.URL_MAPPINGS.get(service.upper(), service)
    try:
        parts = urlsplit(address)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and "@" not in parts.netloc
    except ValueError:
        usable = False
    if not usable or not re.fullmatch(r"[!-~]+", address):
        raise InputError(
            f"--service is {service!r}; give the data centre's address, starting with https://, or its name in ObsPy "
            "(such as GEOFON), or eida-routing or earthscope-federator"
        )
    return f"{parts.scheme}://{parts.netloc}{parts.path.partition('/fdsnws')[0].rstrip('/')}"


class Centre:
    """Each thread has a client of its own, since a login counts its requests."""

    def __init__(self, service: str, login: Login, retries: Retries) -> None:
        self.address, self.login, self._retries = web_address(service), login, retries
        self._own = threading.local()

    def stations(self, parameters: Mapping[str, object], read: Callable[[bytes], T]) -> T | None:
        return self._ask("get_stations", parameters, read)

    def waveforms(self, parameters: Mapping[str, object], read: Callable[[bytes], T]) -> T | None:
        try:
            return self._ask("get_waveforms", parameters, read)
        except Restricted:
            if not self.login.token:
                raise
        del self._own.client  # The password that a token gives expires.
        return self._ask("get_waveforms", parameters, read)

    def _ask(self, method: str, parameters: Mapping[str, object], read: Callable[[bytes], T]) -> T | None:
        """``read`` raises ``BadReply`` to have the request made again."""
        if not hasattr(self._own, "client"):
            self._own.client = self._connect()

        def request() -> T | None:
            try:
                getattr(self._own.client, method)(**parameters, filename=(reply := io.BytesIO()))
            except header.FDSNUnauthorizedException:
                if self.login.user:
                    raise InputError(f"{self.address} refuses the user {self.login.user} with this password") from None
                raise
            return read(reply.getvalue()) if reply.tell() else None

        terms = ", ".join(f"{name} {value}" for name, value in parameters.items())
        return self._retries(f"The request to {self.address} for {terms}", request)

    def _connect(self) -> Any:
        options: dict[str, Any] = {"user": self.login.user, "password": self.login.password}
        options |= {"user_agent": f"quakesieve/{__version__}", "service_mappings": {"event": None}}
        try:
            client = Client(self.address, **options)
        except (header.FDSNException, SyntaxError):
            client = None
        except ValueError as error:
            raise InputError(f"{error} Check --service.") from None
        if client is None or not {"station", "dataselect"} <= client.services.keys():
            # A centre that does not describe its services is taken to have the standard ones.
            client = Client(self.address, **options, _discover_services=False)
            for name in ("station", "dataselect"):
                self._require(client, name)
        if self.login.token and "eida-auth" in client.services:
            try:
                self._retries(f"The token at {self.address}", lambda: client.set_eida_token(str(self.login.token)))
            except (ValueError, Restricted) as error:
                raise InputError(f"--token: {str(error).rstrip('.')}. Fetch a new token from EIDA.") from None
        return client

    def _require(self, client: Any, name: str) -> None:
        place = f"{self.address}/fdsnws/{name}/1"
        try:
            self._retries(place, lambda: client.get_webservice_version(name))
        except NotFound:
            raise InputError(f"there is no FDSN {name} service at {place}; check --service") from None
        except ValueError:
            pass  # It answers, with a version that is not all numbers.
