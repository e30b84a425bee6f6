"""Velocity models: tables of nodes or layers, the files of other programs, and 3-D grids."""

import re
from pathlib import Path
from typing import Literal

import numpy as np

from quakesieve.errors import InputError
from quakesieve.io.stations.station_lists import PLACE_ALIASES
from quakesieve.io.tables.delimited import Table, bare_rows, bare_table, find_table, is_number, missing_header
from quakesieve.io.tables.reading_notes import note
from quakesieve.io.velocity.bare_columns import bare_model
from quakesieve.io.velocity.crust_files import Phases, read_hypoinverse, read_velest
from quakesieve.io.velocity.grids import grid_from_rows, read_netcdf, read_nonlinloc_grid
from quakesieve.io.velocity.units import Array, depths_km, s_from_p, speeds_km_s
from quakesieve.text import decode, read_bytes
from quakesieve.traveltimes.models import GridModel, LayeredModel

Layers = Literal["auto", "nodes", "tops"]

MOST_ROWS = 20_000
"""Of a 1-D model. That is a node every 10 m down to 200 km, far finer than the travel times' grid."""
_HEAD_CHARACTERS = 20_000

_ALIASES = {
    "top": "top depthtop topdepth layertop topoflayer depthtotop ztop",
    "depth": "depth dep z profundidad profundidade profondita profondeur tiefe",
    "thickness": "thickness thick espesor spessore epaisseur",
    "vp": "vp pvelocity velocityp velp pvel pwavevelocity pspeed vpv p velocity",
    "vs": "vs svelocity velocitys vels svel swavevelocity sspeed vsv s",
    "vp_gradient": "vpgrad vpgradient",
    "vs_gradient": "vsgrad vsgradient",
    "ratio": "vpvs vpvsratio ratio",
    **PLACE_ALIASES,
}


def read_velocity(path: str | Path, *, layers: Layers = "auto", vp_vs: float | None = None) -> LayeredModel | GridModel:
    """The model in a file of any known form.

    ``layers`` says whether rows are nodes joined by straight lines or the tops of uniform layers. With ``auto`` they
    are nodes, unless the format or a heading says otherwise. ``vp_vs`` serves where the file gives no S speeds.
    """
    path = Path(path)
    if path.suffix in (".hdr", ".buf"):
        return read_nonlinloc_grid(path, vp_vs)
    raw = read_bytes(path)
    if raw.startswith((b"CDF\x01", b"CDF\x02", b"\x89HDF")):
        return read_netcdf(raw, path, vp_vs)
    text = decode(raw, path)
    if not re.search("(?i)lat", text[:_HEAD_CHARACTERS]):
        _refuse_many_rows(text.count("\n"), path)
    if phases := read_hypoinverse(path) if path.suffix.lower() == ".crh" else read_velest(text, path):
        return _from_phases(phases, layers, vp_vs, path)
    # H is a thickness in the files of Computer Programs in Seismology. Elsewhere it may as well be a depth.
    aliases = _ALIASES | {"thickness": "h"} if text.lstrip().startswith("MODEL") else _ALIASES
    table = find_table(text, path, aliases, [["top", "depth", "thickness"], ["vp"]])
    if table is None:
        table = _headerless(text, path)
    table.note_columns("rows")
    if not len(table):
        raise InputError(f"{path} has a header but no rows.")

    vp, in_m_s = speeds_km_s(table.numbers("vp", within=(0, np.inf)), table.units["vp"], path)
    if "vs" in table:
        vs = table.numbers("vs", within=(0, np.inf))
        vs = speeds_km_s(vs, table.units["vs"], path)[0]
    elif "ratio" in table:
        vs = vp / table.numbers("ratio", within=(1, 20))
    else:
        vs = s_from_p(vp, vp_vs, path)
    if (wrong := vs >= vp).any():
        raise table.error("vp", int(np.argmax(wrong)), "which is not above the S speed. Check the columns' order")
    column = next(name for name in ("top", "depth", "thickness") if name in table)
    if column == "thickness":
        table.cells[column][-1] = "0"  # The last layer has no bottom, whatever is written for it.
        depth = np.r_[0, np.cumsum(table.numbers(column, within=(0, np.inf))[:-1])]
    else:
        depth = table.numbers(column)
    depth = depths_km(depth, table.units[column], in_m_s, float(vp.max()), path)

    if "latitude" in table and "longitude" in table and len(np.unique(np.c_[table.coordinates()], axis=0)) > 1:
        return grid_from_rows(*table.coordinates(), depth, vp, vs, path)
    _refuse_many_rows(len(table), path)
    if depth[0] > depth[-1] and np.all(np.diff(depth) <= 0):
        depth, vp, vs = depth[::-1], vp[::-1], vs[::-1]
        if depth[-1] <= 0:
            raise InputError(f"{path}: depths run from {depth[-1]:g} to {depth[0]:g}. Make them positive downwards.")
    if (rising := np.diff(depth) < 0).any():
        raise table.error(column, int(np.argmax(rising)) + 1, "above the row before. List the rows from the top down")
    as_nodes = layers == "nodes" or (layers == "auto" and column == "depth")
    rows_are = "nodes joined by straight lines" if as_nodes else "the tops of layers"
    note(
        path,
        f"The rows are {rows_are}, from {depth[0]:g} to {depth[-1]:g} km, "
        f"with Vp from {vp.min():g} to {vp.max():g} km/s.",
    )
    if as_nodes:
        return LayeredModel(depth, vp, vs)
    gradients = [table.numbers(name, required=False) for name in ("vp_gradient", "vs_gradient")]
    return _from_tops(depth, vp, vs, np.nan_to_num(gradients))


def _from_tops(tops: Array, vp: Array, vs: Array, gradients: Array) -> LayeredModel:
    """Two nodes a layer. The last layer has one, unless a gradient takes it on down."""
    thickness = np.diff(tops, append=tops[-1] + (100.0 if gradients[:, -1].any() else 0.0))
    upper = np.array([tops, vp, vs])
    lower = upper + np.vstack([np.zeros(len(tops)), gradients]) * thickness
    lower[0, :-1] = tops[1:]
    lower[0, -1] += thickness[-1]
    nodes = np.stack([upper, lower], axis=-1).reshape(3, -1)
    keep = np.repeat(thickness > 0, 2)
    keep[-2] = True
    return LayeredModel(*nodes[:, keep])


def _headerless(text: str, path: Path) -> Table:
    rows = bare_rows(text)
    if layer_rows := [row for row in rows if row[1][0] == "LAYER"]:
        table = bare_table(layer_rows, path, {"top": 1, "vp": 2, "vp_gradient": 3, "vs": 4, "vs_gradient": 5})
        table.units["top"] = "km"
        return table
    if path.suffix.lower() == ".tvel":
        rows = [row for row in rows if row[0] > 2]
    # A word alone on a line of an .nd file names the discontinuity there.
    rows = [(number, re.split("[;,]", fields[0]) if len(fields) == 1 else fields) for number, fields in rows]
    rows = [(number, [field.rstrip(",;") for field in fields]) for number, fields in rows if len(fields) > 1]
    if not rows or not all(is_number(field) for _, fields in rows for field in fields):
        raise missing_header(text, path, "depth_km,vp_km_s,vs_km_s")
    with np.errstate(divide="ignore", invalid="ignore"):
        return bare_model(rows, path)


def _from_phases(phases: Phases, layers: Layers, vp_vs: float | None, path: Path) -> LayeredModel:
    depth = np.unique(np.concatenate([tops for tops, _ in phases]))
    if layers == "nodes":
        speeds = [np.interp(depth, tops, values) for tops, values in phases]
    else:
        speeds = [values[np.maximum(np.searchsorted(tops, depth, "right") - 1, 0)] for tops, values in phases]
    vp, vs = speeds if len(speeds) == 2 else (speeds[0], s_from_p(speeds[0], vp_vs, path))
    note(path, f"A list of {len(depth):,} layers, each with its speed and the depth of its top.")
    return LayeredModel(depth, vp, vs) if layers == "nodes" else _from_tops(depth, vp, vs, np.zeros((2, len(depth))))


def _refuse_many_rows(rows: int, path: Path) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"{path} has {rows:,} rows, and the limit for a 1-D model is {MOST_ROWS:,}. Average it over thicker layers."
        )
