"""What the readers of waveform files return."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Codes = tuple[str, str, str, str]
"""Network, station, location and channel."""


class Recording(NamedTuple):
    """An unbroken run of one channel. ``data`` is None if only headers were read."""

    codes: Codes
    start_s: float
    rate_hz: float
    samples: int
    data: NDArray[np.number] | None
    version: int = 0
    """Higher for a later state of the same data. miniSEED's qualities R, D, Q and M are 1 to 4."""


class Contents(NamedTuple):
    """What could be read from a file, and what was wrong with the rest, if anything."""

    recordings: list[Recording]
    problem: str = ""


def clean_codes(network: str, station: str, location: str, channel: str) -> Codes:
    location = location.strip()
    return network.strip(), station.strip(), "" if location == "--" else location, channel.strip()
