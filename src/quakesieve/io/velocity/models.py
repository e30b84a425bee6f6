"""Velocity models: tables of nodes or layers, the files of other programs, and 3-D grids."""

import re
from pathlib import Path
from typing import Literal

import numpy as np

from quakesieve.errors import InputError
from quakesieve.io.stations.station_lists import PLACE_ALIASES
from quakesieve.io.tables.delimited import Table, bare_rows, bare_table, find_table, is_number, missing_header
from quakesieve.io.velocity.grids import grid_from_rows, read_netcdf, read_nonlinloc_grid
from quakesieve.io.velocity.units import FASTEST_KM_S, Array, depths_km, s_from_p, speeds_km_s
from quakesieve.text import decode, read_bytes, read_text
from quakesieve.traveltimes.models import GridModel, LayeredModel

Layers = Literal["auto", "nodes", "tops"]


_ALIASES = {
    "top": "top depthtop topdepth layertop topoflayer depthtotop ztop",
    "depth": "depth dep z",
    "thickness": "thickness thick",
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
    if path.suffix.lower() == ".crh":
        return _read_hypoinverse(path, layers, vp_vs)
    table = find_table(text, path, _ALIASES, [["top", "depth", "thickness"], ["vp"]])
    if table is None:
        table = _headerless(text, path)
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
    depth = table.numbers(column)
    if column == "thickness":
        depth = np.r_[0, np.cumsum(depth[:-1])]
    depth = depths_km(depth, table.units[column], in_m_s, float(vp.max()), path)

    if "latitude" in table and "longitude" in table and len(np.unique(np.c_[table.coordinates()], axis=0)) > 1:
        return grid_from_rows(*table.coordinates(), depth, vp, vs, path)
    if depth[0] > depth[-1] and np.all(np.diff(depth) <= 0):
        depth, vp, vs = depth[::-1], vp[::-1], vs[::-1]
        if depth[-1] <= 0:
            raise InputError(f"{path}: depths run from {depth[-1]:g} to {depth[0]:g}. Make them positive downwards.")
    if (rising := np.diff(depth) < 0).any():
        raise table.error(column, int(np.argmax(rising)) + 1, "above the row before. List the rows from the top down")
    if layers == "nodes" or (layers == "auto" and column == "depth"):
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
    return bare_table(rows, path, {"depth": 0, "vp": 1} | ({"vs": 2} if len(rows[0][1]) > 2 else {}))


def _read_hypoinverse(path: Path, layers: Layers, vp_vs: float | None) -> LayeredModel:
    """A crust file holds one phase. The other is in the file whose name has S for P, if there is one."""
    letters = list(re.finditer(r"(?i)(?:(?<![a-z])|(?<=v))[ps](?![a-z])|[ps]$", path.stem))
    files = [path]
    if letters:
        at = letters[-1].start()
        pair = "PS" if path.name[at].isupper() else "ps"
        named = [path.with_name(path.name[:at] + letter + path.name[at + 1 :]) for letter in pair]
        if all(file.is_file() for file in named):
            files = named
    phases = [_crust_rows(file) for file in files]
    depth = np.unique(np.concatenate([tops for tops, _ in phases]))
    if layers == "nodes":
        speeds = [np.interp(depth, tops, values) for tops, values in phases]
    else:
        speeds = [values[np.maximum(np.searchsorted(tops, depth, "right") - 1, 0)] for tops, values in phases]
    vp, vs = speeds if len(speeds) == 2 else (speeds[0], s_from_p(speeds[0], vp_vs, path))
    return LayeredModel(depth, vp, vs) if layers == "nodes" else _from_tops(depth, vp, vs, np.zeros((2, len(depth))))


def _crust_rows(path: Path) -> tuple[Array, Array]:
    """Tops and speeds, from under the title. The format's two fields are five characters wide, and may touch."""
    rows = []
    for number, line in enumerate(read_text(path).split("\n")[1:], 2):
        if fields := line.split():
            rows.append((number, fields if len(fields) > 1 else [line[:5].strip(), line[5:10].strip()]))
    table = bare_table(rows, path, {"speed": 0, "top": 1})
    tops = table.numbers("top")
    if not len(tops) or np.any(np.diff(tops) <= 0):
        raise InputError(
            f"{path}: a crust file needs a title, then a speed and a depth on each line, from the top down."
        )
    return tops, table.numbers("speed", within=(0, FASTEST_KM_S))
