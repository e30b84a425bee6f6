"""review.csv, which the viewer writes and the user may edit."""

from pathlib import Path

import numpy as np
import pandas as pd

from quakesieve.catalog.review import decision_table
from quakesieve.io.exports.csv_files import write_csv
from quakesieve.io.stations.station_lists import PLACE_ALIASES
from quakesieve.io.tables.delimited import find_table, missing_header
from quakesieve.io.tables.headings import key
from quakesieve.io.tables.times import read_times
from quakesieve.tables.choices import Review
from quakesieve.text import read_text

_ALIASES = {
    "event_id": "eventid id event",
    "time": "time origintime datetime",
    "review": "review decision status",
    "label": "label",
    "note": "note notes comment",
    "latitude": PLACE_ALIASES["latitude"],
    "longitude": PLACE_ALIASES["longitude"],
    "tolerance_s": "tolerances",
}
_REQUIRED = [["event_id", "time"], ["review", "label", "note"]]
_WORDS = {
    "": "",
    "accept": Review.ACCEPTED,
    Review.ACCEPTED: Review.ACCEPTED,
    "reject": Review.REJECTED,
    Review.REJECTED: Review.REJECTED,
}


def read_reviews(path: Path) -> pd.DataFrame:
    """No file means no decisions. The user's own columns follow ours, as text."""
    if not path.exists() or not (text := read_text(path)).strip():
        return decision_table()
    if (table := find_table(text, path, _ALIASES, _REQUIRED)) is None:
        raise missing_header(text, path, "event_id,time,review,label,note")
    own = {heading: key(heading) for heading in table.unused if key(heading)}
    table = find_table(text, path, _ALIASES | own, _REQUIRED) or table

    words = [word.lower() for word in table.text("review")]
    if wrong := [row for row, word in enumerate(words) if word not in _WORDS]:
        raise table.error("review", wrong[0], f"but must be {Review.ACCEPTED}, {Review.REJECTED} or empty")
    columns: dict[str, object] = {name: table.text(name) for name in ("event_id", "label", "note", *own)}
    columns |= {"review": [_WORDS[word] for word in words], "tolerance_s": table.numbers("tolerance_s", required=False)}
    columns["time"] = read_times(table, required=False) if "time" in table else np.nan
    columns["latitude"], columns["longitude"] = table.coordinates(required=False)
    return decision_table(columns)


def write_reviews(path: Path, decisions: pd.DataFrame) -> None:
    write_csv(path, decision_table(decisions))
