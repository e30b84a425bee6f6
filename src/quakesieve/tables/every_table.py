"""The list of all declared tables."""

from quakesieve.tables import events, matches, pipeline, stations
from quakesieve.tables.declaration import Table


def every_table() -> list[Table]:
    values = (value for module in (events, matches, pipeline, stations) for value in vars(module).values())
    return list(dict.fromkeys(value for value in values if isinstance(value, Table)))
