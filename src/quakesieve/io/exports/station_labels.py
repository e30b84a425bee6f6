"""Station names that Fortran programs can hold."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import chain, count

from quakesieve.catalog.station_ids import split_station_id


def station_labels(station_ids: Iterable[str], longest: int, shortest: int = 1) -> list[str]:
    """Distinct labels: the station's code where it fits, else its network and code, else a stem and a number."""
    codes = [split_station_id(name) for name in station_ids]
    fits = re.compile(rf"[A-Za-z0-9][A-Za-z0-9_-]{{{shortest - 1},{longest - 1}}}").fullmatch
    uses = Counter(station.upper() for _, station in codes)
    labels = [station if fits(station) and uses[station.upper()] == 1 else "" for _, station in codes]
    # Not even a code that went unused, so that no label reads as another station's.
    taken = set(uses)
    for row, (network, station) in enumerate(codes):
        if not labels[row]:
            stem = re.sub("[^A-Za-z0-9]", "", station).ljust(shortest, "X")
            numbered = (stem[: longest - len(str(number))] + str(number) for number in count(1))
            choices = chain([network + station], numbered)
            labels[row] = next(label for label in choices if fits(label) and label.upper() not in taken)
            taken.add(labels[row].upper())
    return labels
