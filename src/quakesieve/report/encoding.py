"""Tables and waveforms as JSON, in the forms that the page's scripts decode."""

import base64
import json
import math
from typing import Any

import numpy as np
import pandas as pd

from quakesieve.report.record_section import Section, Wiggle

_FULL_SCALE, _GAP = 100, -128


def as_json(value: Any) -> str:
    """No "<" is left for a name in a user's file to end a script with."""
    return json.dumps(_plain(value), allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")


def encoded_table(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Numbers as their bytes, and text as codes into its distinct values."""
    columns: dict[str, dict[str, Any]] = {}
    for name, values in table.items():
        if values.dtype.kind in "fiu":
            columns[str(name)] = _encoded(values.to_numpy(), "f8" if values.dtype == np.float64 else "f4")
        else:
            codes, labels = pd.factorize(values.astype(str).fillna(""))
            columns[str(name)] = _encoded(codes, "i4") | {"labels": labels.tolist()}
    return columns


def encoded_section(section: Section) -> dict[str, Any]:
    def wiggle(line: Wiggle) -> dict[str, Any]:
        levels = np.nan_to_num(np.clip(np.round(line.values * _FULL_SCALE), -127, 127), nan=_GAP)
        return {"start": round(line.start_s, 5)} | _encoded(levels, "i1")

    channels = [
        {
            "label": channel.label,
            "recorded": wiggle(channel.recorded),
            "template": [wiggle(window) for window in channel.template],
            "picks": {phase: round(time_s, 5) for phase, time_s in channel.picks_s.items()},
            "predicted": {phase: round(time_s, 5) for phase, time_s in channel.predicted_s.items()},
        }
        for channel in section.channels
    ]
    return {"rate": section.rate_hz, "fullScale": _FULL_SCALE, "gap": _GAP, "channels": channels}


def _encoded(values: np.ndarray, kind: str) -> dict[str, str]:
    return {"kind": kind, "bytes": base64.b64encode(values.astype(f"<{kind}").tobytes()).decode()}


def _plain(value: Any) -> Any:
    """Lists, dictionaries and finite numbers, with null for the rest. A table becomes its columns."""
    if isinstance(value, str):
        return value
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("list")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
