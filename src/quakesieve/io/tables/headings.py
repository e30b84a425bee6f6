"""What the headings of a table say: which column is which, and its unit, hemisphere or time zone."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

Aliases = Mapping[str, str]
"""For each column, the names it may go by, best first: lower case, letters and digits only, separated by spaces."""

UNITS = {
    **dict.fromkeys(("", "deg", "degree", "degrees", "dd", "utc", "gmt", "s", "sec", "wgs84", "percent"), ""),
    **dict.fromkeys(("m", "meters", "metres", "masl", "inm", "ms", "mps", "msec", "msnm"), "m"),
    **dict.fromkeys(("km", "inkm", "kmbsl", "kms", "kmps", "kmsec"), "km"),
    **dict.fromkeys(("ft", "feet"), "ft"),
}
_ZONE_HOURS = {
    **{"jst": 9, "kst": 9, "bjt": 8, "wib": 7, "nzst": 12, "nzdt": 13, "cet": 1, "cest": 2, "eet": 2, "eest": 3},
    **{"msk": 3, "hst": -10, "akst": -9, "akdt": -8, "pdt": -7, "mdt": -6, "edt": -4},
}
"""Only abbreviations that name one offset. CST, IST, PST and others stand for several."""
_HEMISPHERE = re.compile(r"((?:lat|lon|lng).*?)(?:[\W_]+|(?<=deg))(n|s|e|w|north|south|east|west)\W*")
_ZONE = re.compile(
    rf"(.+?)[\W_]+(?:(?:utc|gmt) ?([-+])(\d\d?)(?::?(\d\d))?|({'|'.join(_ZONE_HOURS)}))\W*",
)
_LONGEST_HEADING = 200


class Column(NamedTuple):
    places: list[int]
    """More than one if the heading is repeated."""
    unit: str
    hemisphere: str
    ahead_s: float
    """Of its times, against UTC."""


def key(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", text).casefold())


def attach_units(words: list[str]) -> list[str]:
    """Blank-separated words as headings, where a bracket belongs to the word before it."""
    headings: list[str] = []
    for word in words:
        if headings and word.startswith(("(", "[")):
            headings[-1] += word
        else:
            headings.append(word)
    return headings


def recognise(headings: list[str], aliases: Aliases) -> dict[str, Column]:
    """Of two spellings of one name, that with a unit is taken, and a time in UTC before a local one."""
    parts = [_qualified(heading) for heading in headings]
    exact = {name for names in aliases.values() for name in names.split()}
    columns = {}
    for column, names in aliases.items():
        for name in names.split():
            spellings = [part for part in parts if part[0].startswith(name) and part[0][len(name) :] in UNITS]
            # A final s alone makes a plural, such as "stations", and is no unit.
            spellings = [part for part in spellings if part[0] == name or part[0] not in exact | {name + "s"}]
            if spellings:
                best = max(spellings, key=lambda part: (not part[2], bool(UNITS[part[0][len(name) :]])))
                places = [at for at, other in enumerate(parts) if other == best]
                columns[column] = Column(places, UNITS[best[0][len(name) :]], best[1], best[2])
                break
    return columns


def _qualified(heading: str) -> tuple[str, str, float]:
    """The heading's key, its hemisphere and its time zone."""
    text = unicodedata.normalize("NFKC", heading[:_LONGEST_HEADING]).casefold().replace("−", "-").strip()
    if found := _HEMISPHERE.fullmatch(text):
        return key(found[1]), found[2][0].upper(), 0.0
    if found := _ZONE.fullmatch(text):
        _, sign, hours, minutes, named = found.groups()
        ahead_h = _ZONE_HOURS[named] if named else int(sign + "1") * (int(hours) + int(minutes or 0) / 60)
        return key(found[1]), "", 3600.0 * ahead_h
    return key(text), "", 0.0
