"""What a channel's code says about its sensor and component."""

import re
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

_NAMED = {"UD": "Z", "NS": "N", "EW": "E"}
_NOT_GROUND_MOTION = set("ABCDEFIKMOQRSTUVW")
"""SEED instrument codes for tilt, pressure, temperature, mass position and the like."""


def split_channel(channel: str) -> tuple[str, str]:
    """The sensor's code and the component's: ``HH`` and ``Z`` for ``HHZ``; ``2`` and ``Z`` for KiK-net's ``UD2``."""
    channel = channel.upper()
    if named := re.fullmatch(r"(U-?D|N-?S|E-?W)(\d?)", channel):
        return named[2], _NAMED[named[1].replace("-", "")]
    return channel[:-1], channel[-1:]


def senses_ground_motion(sensor: str) -> bool:
    return not (len(sensor) == 2 and sensor[1] in _NOT_GROUND_MOTION)


def priority(location: str, sensor: str, patterns: Sequence[str]) -> int | None:
    """The place of the first pattern that matches, if any does."""
    for place, pattern in enumerate(patterns):
        name = f"{location}.{sensor}" if "." in pattern else sensor
        if fnmatchcase(name.upper(), pattern.upper().replace("--.", ".")):
            return place
    return None


def assign_components(components: Iterable[str]) -> tuple[str | None, ...]:
    """Which of one sensor's component codes serve as Z, N and E; None where it has none."""
    have = set(components)
    if have & {"V", "W"} and not have & set("ZNE12RTL"):
        layout = ["U", "V", "W"]
    elif have & {"Z", "U", "V"}:
        pairs = ["NE", "12", "23", "YX", "RT", "LT"]
        layout = ["ZUV", *max(pairs, key=lambda pair: len(have & set(pair)))]
    elif have & set("NE"):
        layout = ["3", "N", "E"]
    elif have & set("ABC"):
        layout = ["A", "B", "C"]
    elif have & set("123"):
        # Beside a missing Z, 1 and 2 are SEED's horizontals. With 3, or alone, 1 is the vertical of most digitisers.
        layout = ["Z", "1", "2"] if have == {"1", "2"} else ["1", "2", "3"]
    elif len(have) == 1 and not have & set("XYRT"):
        return have.pop(), None, None
    else:
        layout = ["Z", "YR", "XT"]
    return tuple(next((code for code in choices if code in have), None) for choices in layout)
