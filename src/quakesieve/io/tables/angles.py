"""Latitudes and longitudes in degrees, minutes and seconds, and spread over several columns."""

import re

from quakesieve.io.tables.headings import key

HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_NUMBER = r"(\d{1,3}(?:[.,]\d{0,20})?)"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW]?) ?(?P<sign>[-+]?){_NUMBER} ?(?:[°ºD:]|(?P<within>[NSEW])(?= ?\d))? ?"
    rf"(?:(?<![\d.,]){_NUMBER} ?['′’M:]? ?(?:(?<![\d.,]){_NUMBER} ?(?:[\"″”]|''|′′)? ?)?)?(?P<after>[NSEW]?)"
)


def degrees(cell: str, letters: str) -> float:
    """From 35.5, 35.5 S, 35°31'29.8"N, 35 31.497 or 35N31.497. ``letters`` are those for plus and minus."""
    found = _ANGLE.fullmatch(re.sub("[−–]", "-", " ".join(cell.upper().split())))
    if found is None:
        raise ValueError(cell)
    before, sign, whole, within, minutes, seconds, after = found.groups("")
    letter, parts = (
        before + within + after,
        [float(part.replace(",", ".")) for part in (whole, minutes, seconds) if part],
    )
    if letter not in ("", *letters) or (sign == "-" and letter == letters[0]):
        raise ValueError(cell)
    if any(part % 1 for part in parts[:-1]) or any(part > 60 for part in parts[1:]):
        raise ValueError(cell)
    return (-1 if sign == "-" or letter == letters[1] else 1) * sum(part / 60**n for n, part in enumerate(parts))


def further_places(name: str, place: int, headings: list[str], rows: list[list[str]], taken: set[int]) -> list[int]:
    """The columns that hold the minutes, seconds and hemisphere of the angle at ``place``, in that order.

    They are known by their headings, or by standing right after it. ``taken`` are columns with another meaning.
    """
    keys, letters, places = [key(heading) for heading in headings], HEMISPHERES[name], [place]
    own = rf"(?:{name[:3]}|long|{name})"
    for unit in ("(?:min|mins|minutes?)", "(?:sec|secs|seconds?)"):
        named = [at for at, other in enumerate(keys) if re.fullmatch(own + unit, other)]
        follows = [at for at in [max(places) + 1] if at < len(keys) and re.fullmatch(unit + r"\d?", keys[at])]
        if not (found := named or follows):
            break
        places.append(found[0])
    words = {*letters, *(word for word in ("NORTH", "SOUTH", "EAST", "WEST") if word[0] in letters)}
    for at, other in enumerate(keys):
        if at not in taken and (place - 1 <= at <= max(places) + 1 or re.match(f"{own}|{letters.lower()}$|hem", other)):
            cells = {row[at].upper() for row in rows}
            if cells & words and cells <= words | {""}:
                return [*places[1:], at]
    return places[1:]
