"""Which chunks hold data that must be corrected for a change of sensor."""

import numpy as np
import pandas as pd

from quakesieve.project import checksums
from quakesieve.project.plan import Chunk
from quakesieve.project.planning.survey import Survey

_DESCRIPTION = ["azimuth_deg", "dip_deg", "response"]


def epochs_in_use(survey: Survey) -> pd.DataFrame:
    """Those that say anything, from when each station's data begin, in order of time."""
    epochs = survey.epochs[survey.epochs[_DESCRIPTION[:2]].notna().any(axis=1) | (survey.epochs["response"] != "")]
    began_s = epochs["station_id"].map(survey.sensors.set_index("station_id")["began_s"]).astype(float)
    return epochs[epochs["until_s"] > began_s].sort_values("from_s", kind="stable")


def with_sensor_changes(chunks: dict[str, Chunk], survey: Survey, reach_s: float) -> dict[str, Chunk]:
    """The chunks, with those epochs in their fingerprints that differ from their station's first, or are tilted.

    A chunk that has none keeps its fingerprint, so a new epoch repeats no work on the time before it.
    """
    epochs = epochs_in_use(survey)
    if epochs.empty:
        return chunks
    said = pd.util.hash_pandas_object(epochs[["station_id", "row", *_DESCRIPTION]], index=False)
    first = said.groupby([epochs["station_id"], epochs["row"]]).transform("first")
    tilted = np.abs(epochs["dip_deg"].abs() - np.where(epochs["row"] == 0, 90, 0)) > 0
    odd = epochs.assign(said=said)[(said != first) | tilted]
    # A turned horizontal draws on its partner, so the first epochs of the whole station count.
    references = first.groupby(epochs["station_id"]).agg(lambda values: str(sorted(set(values))))
    spans_s, result = odd[["from_s", "until_s"]].to_numpy(), dict(chunks)
    for name, chunk in chunks.items():
        low_s, high_s = chunk.start_s - 2 * reach_s, chunk.end_s + reach_s
        if (near := (spans_s[:, 0] < high_s) & (spans_s[:, 1] > low_s)).any():
            parts = chunk.files, odd["said"][near].tolist(), np.clip(spans_s[near], low_s, high_s).tolist()
            text = repr([parts, references[odd["station_id"][near].unique()].tolist()])
            result[name] = chunk.model_copy(update={"files": checksums.of_text(text)})
    return result
