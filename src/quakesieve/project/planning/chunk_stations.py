"""Each chunk's own stations, so that a change at any other station repeats none of its work."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.constants import FEWEST_STATIONS
from quakesieve.project import checksums
from quakesieve.project.plan import Chunk
from quakesieve.project.planning.chunks import meeting, span_checksums
from quakesieve.project.planning.survey import POSITION_COLUMNS, Survey

_DESCRIPTION = ["azimuth_deg", "dip_deg", "response"]


def epochs_in_use(survey: Survey) -> pd.DataFrame:
    """Those that say anything, from when each station's data begin, in order of time."""
    epochs = survey.epochs[survey.epochs[_DESCRIPTION[:2]].notna().any(axis=1) | (survey.epochs["response"] != "")]
    began_s = epochs["station_id"].map(survey.sensors.set_index("station_id")["began_s"]).astype(float)
    return epochs[epochs["until_s"] > began_s].sort_values("from_s", kind="stable")


def with_stations(
    chunks: dict[str, Chunk], survey: Survey, reads_s: NDArray[np.float64]
) -> tuple[dict[str, Chunk], list[list[str]]]:
    """The chunks with their stations and the fingerprints of those, and the plan's ``networks``."""
    sensors, used = survey.sensors, survey.used
    ids, present = pd.Index(sensors["station_id"]), np.zeros((len(chunks), len(sensors)), bool)
    rows, readers = meeting(used["start_s"], used["end_s"], reads_s)
    present[readers, ids.get_indexer(pd.Index(used["station_id"]))[rows]] = True
    # The methods take a network of some size for granted, so silent stations fill a smaller one up.
    present |= np.cumsum(~present, axis=1) <= FEWEST_STATIONS - present.sum(axis=1, keepdims=True)
    masks, network = np.unique(present, axis=0, return_inverse=True)
    sites = pd.util.hash_pandas_object(sensors[["station_id", *POSITION_COLUMNS]], index=False).to_numpy()
    places = [f"{sites[mask].sum():016x}" for mask in masks]
    networks = [ids[mask].tolist() for mask in masks]
    names = [checksums.of_text(repr(own)) for own in networks]

    epochs = epochs_in_use(survey)
    said = pd.util.hash_pandas_object(epochs[["station_id", "row", *_DESCRIPTION]], index=False)
    first = said.groupby([epochs["station_id"], epochs["row"]]).transform("first")
    tilted = np.abs(epochs["dip_deg"].abs() - np.where(epochs["row"] == 0, 90, 0)) > 0
    # A turned horizontal draws on its partner, so the first epochs of the whole station count.
    references = first.groupby(epochs["station_id"]).agg(lambda values: str(sorted(set(values))))
    epochs = epochs.assign(said=said, reference=epochs["station_id"].map(references).astype(str))
    changes = _checksums(epochs[(said != first) | tilted], ["said", "reference"], ids, present, reads_s)
    described = _checksums(epochs, ["said"], ids, present, reads_s)
    fields = (
        {"network": own, "places": places[own], "files": chunk.files + names[own] + change, "instruments": description}
        for chunk, own, change, description in zip(chunks.values(), network.tolist(), changes, described, strict=True)
    )
    return {
        name: chunk.model_copy(update=new) for (name, chunk), new in zip(chunks.items(), fields, strict=True)
    }, networks


def _checksums(
    epochs: pd.DataFrame, columns: list[str], ids: pd.Index, present: NDArray[np.bool_], reads_s: NDArray
) -> list[str]:
    station = ids.get_indexer(pd.Index(epochs["station_id"]))
    spans_s = epochs["from_s"].to_numpy(), epochs["until_s"].to_numpy()
    return span_checksums(epochs[columns], *spans_s, reads_s, lambda rows, chunks: present[chunks, station[rows]])
