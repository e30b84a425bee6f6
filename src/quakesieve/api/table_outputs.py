"""The results of the commands that work on tables of picks."""

from pathlib import Path

from quakesieve.catalog.detections import Detections
from quakesieve.io.exports.csv_files import as_listed, write_csv
from quakesieve.tables.declaration import Table
from quakesieve.tables.events import PICKS, PLAIN_PICKS

_IF_KNOWN = ["amplitude", "branch", "correction_s"]
"""These columns of a pick are listed only if the user's file has them, or the user has asked for station terms."""


def write_results(folder: Path, found: Detections, catalog: Table) -> Detections:
    """Write catalog.csv with the columns of ``catalog``, and picks.csv. Returns the two as they are written."""
    events = catalog.select(found.events.sort_values("time", kind="stable"))
    picks = PICKS.make(found.picks)
    is_known = picks[_IF_KNOWN].notna() & (picks[_IF_KNOWN] != "")
    picks = picks[PLAIN_PICKS.names + [name for name in _IF_KNOWN if is_known[name].any()]]
    write_csv(folder / "catalog.csv", events)
    write_csv(folder / "picks.csv", as_listed(picks))
    return Detections(events, picks)
