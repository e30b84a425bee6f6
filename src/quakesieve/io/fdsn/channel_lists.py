"""Which channels a selection matches, and which data centre holds each. A routing service may name the centres."""

import io
import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from obspy import UTCDateTime, read_inventory
from obspy.clients.fdsn.routing.eidaws_routing_client import EIDAWSRoutingClient
from obspy.clients.fdsn.routing.federator_routing_client import FederatorRoutingClient

from quakesieve.errors import InputError
from quakesieve.io.fdsn.centres import BadReply, Centre, Login, NotFound, Retries, TooLarge, Unavailable, web_address
from quakesieve.io.waveforms.recordings import Codes, clean_codes

logger = logging.getLogger(__name__)

Span = tuple[float, float]
Route = tuple[Codes, float, float]
"""Codes with wildcards, and the period for which a centre holds them."""

_EVERYTHING: Route = (("*", "*", "*", "*"), -math.inf, math.inf)
_ROUTERS = {
    "eida-routing": ("/eidaws/routing", EIDAWSRoutingClient),
    "earthscope-federator": ("/fedcatalog", FederatorRoutingClient),
}


class Holding(NamedTuple):
    start_s: float
    end_s: float
    centre: Centre


class ChannelList(NamedTuple):
    channels: dict[Codes, list[Holding]]
    unreached: list[str]
    """Why a centre that the router named is missing."""


def time_terms(span_s: Span) -> dict[str, object]:
    return {"starttime": UTCDateTime(span_s[0]), "endtime": UTCDateTime(span_s[1])}


def list_channels(
    service: str, selection: Mapping[str, object], span_s: Span, login: Login, retries: Retries
) -> ChannelList:
    sought = {**selection, **time_terms(span_s)}
    routes, found, unreached = _routes(service, sought, login, retries), defaultdict[Codes, list[Holding]](list), []
    for address, own in routes.items():
        centre = Centre(address, login, retries)
        try:
            epochs = centre.stations(sought | {"level": "channel"}, _epochs) or []
        except TooLarge as error:
            raise InputError(f"{error}. Narrow --network, --station, --channel or --box.") from None
        except NotFound:
            continue
        except Unavailable as error:
            unreached.append(str(error))
            continue
        for codes, start_s, end_s in epochs:
            found[codes] += [
                Holding(max(start_s, from_s), min(end_s, until_s), centre)
                for pattern, from_s, until_s in own
                if all(map(fnmatchcase, codes, pattern))
            ]
    channels = {codes: holdings for codes, holdings in sorted(found.items()) if holdings and _names_a_file(codes)}
    if not channels:
        terms = ", ".join(f"{name} {value}" for name, value in sought.items())
        raise InputError(*unreached[:1] or [f"{service} lists no channel for {terms}; widen the selection or period"])
    return ChannelList(channels, unreached)


def _routes(service: str, sought: Mapping[str, object], login: Login, retries: Retries) -> dict[str, list[Route]]:
    for name, (path, kind) in _ROUTERS.items():
        if service.lower() == name or path in service:
            router = kind() if service.lower() == name else kind(web_address(service))
            break
    else:
        return {service: [_EVERYTHING]}
    if login.user:
        raise InputError("a password would go to every centre that the router names; give one centre, or --token")
    # ObsPy would go on to ask the centres itself, and take a centre that fails for one that has no data.
    router._download_stations = lambda routes, **_: routes
    routes = retries(f"The request to {service}", lambda: router.get_stations(**sought, level="channel")) or {}
    return {address: list(_parsed(lines)) for address, lines in routes.items() if address}


def _parsed(lines: str) -> Iterator[Route]:
    for line in lines.splitlines():
        if len(words := line.split()) >= len(_EVERYTHING[0]):
            start, end = [*words[4:], "*", "*"][:2]
            start_s = -math.inf if start == "*" else UTCDateTime(start).timestamp
            yield clean_codes(*words[:4]), start_s, math.inf if end == "*" else UTCDateTime(end).timestamp


def _epochs(reply: bytes) -> list[Route]:
    try:
        inventory: Any = read_inventory(io.BytesIO(reply), level="channel")
    except Exception as error:  # ObsPy's readers fail in whichever way the contents happen to.
        raise BadReply("the reply is no list of channels") from error
    return [
        (
            clean_codes(network.code, station.code, channel.location_code, channel.code),
            channel.start_date.timestamp if channel.start_date else -math.inf,
            channel.end_date.timestamp if channel.end_date else math.inf,
        )
        for network in inventory
        for station in network
        for channel in station
    ]


def _names_a_file(codes: Codes) -> bool:
    if not (usable := re.fullmatch(r"[\w-]+\.[\w-]+\.[\w-]*\.[\w-]+", ".".join(codes), re.ASCII)):
        logger.warning("The channel %r is left out: its codes cannot name a file.", ".".join(codes))
    return bool(usable)
