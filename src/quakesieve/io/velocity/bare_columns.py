"""Which column of a model with no header is which, judged by what rock can be."""

from pathlib import Path

import numpy as np

from quakesieve.io.tables.delimited import Table, bare_table
from quakesieve.io.tables.reading_notes import caution
from quakesieve.io.velocity.units import FASTEST_KM_S, Array
from quakesieve.traveltimes.rock import USUAL_VP_VS, impossible_speeds

_ORDERS = (("depth", "vp", "vs"), ("vp", "top", "vs"), ("vp", "vs", "top"))
"""The first is the usual one. Programs that put the speed first, as HYPO71 does, list the tops of layers."""
_NEAR_SURFACE_KM = 0.5


def bare_model(rows: list[tuple[int, list[str]]], path: Path) -> Table:
    width = min(len(rows[0][1]), 3)
    numbered = bare_table(rows, path, {f"column {at + 1}": at for at in range(width)})
    values = [numbered.numbers(name) for name in numbered.cells]
    orders = [_refined(order[:width], values) for order in _ORDERS if {"depth", "top"} & set(order[:width])]
    order = next((order for order in orders if _is_possible(dict(zip(order, values, strict=True)))), orders[0])
    read_as = f"It has no header, and its columns are read as {', '.join(order)}".replace("ratio", "Vp/Vs")
    if order != _ORDERS[0][:width]:
        caution(path, f"{read_as}, since they fit no rock otherwise. Add a header to be sure.")
    elif values[0][0] > _NEAR_SURFACE_KM and len(rows) > 1:
        caution(
            path,
            f"{read_as}, so the model begins at a depth of {values[0][0]:g}. If the first column is the thickness of "
            "each layer, add the header thickness_km vp vs.",
        )
    return bare_table(rows, path, {name: at for at, name in enumerate(order)})


def _refined(order: tuple[str, ...], values: list[Array]) -> tuple[str, ...]:
    """A depth that falls to 0 in the last row is a thickness. A Vs may be Vp/Vs."""
    named, (low, high) = dict(zip(order, values, strict=True)), USUAL_VP_VS
    changes, vertical = {}, "depth" if "depth" in named else "top"
    *upper, last = named[vertical]
    if upper and last == 0 < min(upper) and named["vp"][-1] >= named["vp"][0]:
        changes[vertical] = "thickness"
    if "vs" in named and low <= named["vs"].min() and named["vs"].max() <= high < np.median(named["vp"] / named["vs"]):
        changes["vs"] = "ratio"
    return tuple(changes.get(name, name) for name in order)


def _is_possible(named: dict[str, Array]) -> bool:
    vp = named["vp"]
    depth = (
        np.cumsum(named["thickness"]) - named["thickness"]
        if "thickness" in named
        else named.get("top", named.get("depth"))
    )
    assert depth is not None
    if vp.max() > 10 * FASTEST_KM_S:
        return bool(vp.min() > FASTEST_KM_S)  # In m/s, beside which depths may have either unit.
    in_order = (np.diff(depth) >= 0).all() or (np.diff(depth) <= 0).all()
    faults = impossible_speeds(depth, vp, named.get("vs", vp / named.get("ratio", np.mean(USUAL_VP_VS))), 0.0)
    return bool(in_order and vp.min() > 0 and not any(where.any() for where in faults.values()))
