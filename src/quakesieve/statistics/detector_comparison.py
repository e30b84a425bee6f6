"""The detectors of one catalog beside each other and beside a reference."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.compare import pair_events
from quakesieve.config.statistics import StatisticsSettings
from quakesieve.statistics import gutenberg_richter as gr
from quakesieve.statistics.insufficient_data import InsufficientData
from quakesieve.statistics.overlap import REFERENCE, finders, overlap

_WHOLE = "catalog"


def compare_detectors(found: pd.DataFrame, reference: pd.DataFrame, seconds: float, km: float) -> dict[str, Any]:
    """``overlap``: the events found by exactly each set of finders. ``detectors``: each finder's counts, Mc and b.

    The reference counts as one more finder, and so does a catalog that names none. What cannot be known is None.
    """
    shared = np.zeros(len(found), bool)
    shared[pair_events(found, reference, seconds, km)["found"].to_numpy()] = True
    teams = finders(found) or {_WHOLE: np.ones(len(found), bool)}
    alone = (np.sum(list(teams.values()), axis=0) == 1) & ~shared
    missed, magnitudes = len(reference) - int(shared.sum()), found["magnitude"].to_numpy()
    rows = {
        name: {"events": int(own.sum()), "matched": int((own & shared).sum()), "alone": int((own & alone).sum())}
        | _law(magnitudes[own])
        for name, own in teams.items()
    }
    rows[REFERENCE] = {"events": len(reference), "matched": int(shared.sum()), "alone": missed}
    rows[REFERENCE] |= _law(reference["magnitude"].to_numpy())
    regions = overlap(teams | {REFERENCE: shared}, missed)
    return {"overlap": dict(zip(regions["found_by"], regions["events"].tolist(), strict=True)), "detectors": rows}


def _law(magnitudes: NDArray[np.float64]) -> dict[str, Any]:
    # Some agencies write 99 or -9.9 for a magnitude that they lack.
    magnitudes = magnitudes[np.abs(magnitudes) < 9.9]
    try:
        width = gr.usable_width(magnitudes, StatisticsSettings().bin_width)
        law = gr.fit(magnitudes, gr.max_curvature(magnitudes, width), width)
    except InsufficientData as reason:
        return {"mc": None, "b": None, "b_error": None, "not_computed": str(reason)}
    return {"mc": round(law.mc, 3), "b": round(law.b, 3), "b_error": round(law.b_error, 3)}
