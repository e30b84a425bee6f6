"""Who found which events: the detectors, and a reference catalog."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.tables.events import MATCHED_FILTER

REFERENCE = "reference"


def finders(events: pd.DataFrame) -> dict[str, NDArray[np.bool_]]:
    """For each detector, the events that it found. The matched filter found all that name a template."""
    code, labels = pd.factorize(events["detector"])
    teams = [set(label.split("+")) - {""} for label in labels]
    found = {name: np.array([name in team for team in teams])[code] for name in sorted(set().union(*teams))}
    if (matched := (events["template_id"] != "").to_numpy()).any():
        found[MATCHED_FILTER] = matched | found.pop(MATCHED_FILTER, False)
    return found


def overlap(found: dict[str, NDArray[np.bool_]], only_in_reference: int = 0) -> pd.DataFrame:
    """The events found by exactly each set of finders: the regions of a Venn diagram, fullest first."""
    rows = [(REFERENCE, only_in_reference)] if only_in_reference else []
    if found:
        counts = pd.DataFrame(found).value_counts(sort=False)
        members = counts.index.to_frame().to_numpy(bool)
        rows += [("+".join(np.array(list(found))[row]), int(count)) for row, count in zip(members, counts, strict=True)]
    table = pd.DataFrame([row for row in rows if row[0]], columns=["found_by", "events"])
    return table.sort_values(["events", "found_by"], ascending=[False, True], ignore_index=True)
