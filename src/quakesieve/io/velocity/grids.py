"""Three-dimensional velocity models: long tables, NetCDF and NonLinLoc grids."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from quakesieve.errors import InputError
from quakesieve.io.velocity.units import Array, depths_km, s_from_p, speeds_km_s
from quakesieve.text import read_bytes, read_text
from quakesieve.traveltimes.models import GridModel

_NETCDF_NAMES = {
    "latitude": "latitude|lat",
    "longitude": "longitude|lon|long",
    "depth": "depth|dep|z",
    "vp": "vp|vpv|pvelocity|velocityp",
    "vs": "vs|vsv|svelocity|velocitys",
    "ratio": "vpvs|vpvsratio",
}
_KM_PER_DEGREE = 111.111
"""As in NonLinLoc's SIMPLE projection."""


def grid_from_rows(latitude: Array, longitude: Array, depth_km: Array, vp: Array, vs: Array, path: Path) -> GridModel:
    """A grid from one row for each of its nodes, in any order."""
    axes, places = zip(
        *(np.unique(np.round(values, 6), return_inverse=True) for values in (depth_km, latitude, _unbroken(longitude))),
        strict=True,
    )
    shape = tuple(map(len, axes))
    if np.prod(shape, dtype=float) != len(vp) or len(np.unique(np.ravel_multi_index(places, shape))) != len(vp):
        raise InputError(
            f"{path}: {len(vp)} rows do not fill a grid of {shape[0]} depths, {shape[1]} latitudes and {shape[2]} "
            "longitudes. Give each node once; a rotated or scattered model must first be interpolated onto such a grid."
        )
    speeds = np.empty((2, *shape))
    speeds[0][places], speeds[1][places] = vp, vs
    return GridModel(axes[1], axes[2], axes[0], *speeds)


def read_netcdf(raw: bytes, path: Path, vp_vs: float | None) -> GridModel:
    """A grid with coordinates of latitude, longitude and depth, as EarthScope's model repository holds them."""
    import xarray as xr

    try:
        engine = "scipy" if raw.startswith(b"CDF") else "h5netcdf"
        dataset = xr.load_dataset(io.BytesIO(raw), engine=engine, decode_times=False, decode_timedelta=False)
    except (OSError, ValueError, TypeError, IndexError) as error:
        raise InputError(f"{path} cannot be read as NetCDF: {error}") from None
    found: dict[str, tuple[Any, str]] = {}
    for name in dataset.variables:
        for role, names in _NETCDF_NAMES.items():
            if match := re.fullmatch(f"(?:{names})(?:(k?m)s?)?", re.sub("[^a-z]", "", str(name).lower())):
                stated = re.match(r"(k)?(?:ilo)?m", str(dataset[name].attrs.get("units", "")).lower())
                found.setdefault(role, (dataset[name], match[1] or (stated and (stated[1] or "") + "m") or ""))
    axes = [found[role][0] for role in ("depth", "latitude", "longitude") if role in found]
    dimensions = [axis.dims[0] for axis in axes if axis.ndim == 1]
    if len(set(dimensions)) < 3 or "vp" not in found:
        raise InputError(
            f"{path} needs one-dimensional latitude, longitude and depth, and vp over all three. "
            f"It has {', '.join(map(str, dataset.variables))}."
        )
    depth, latitude, longitude = (axis.to_numpy().astype(float) for axis in axes)
    if axes[0].attrs.get("positive") == "up":
        depth = -depth
    longitude = _unbroken(longitude)
    order = [np.argsort(axis, kind="stable") for axis in (depth, latitude, longitude)]

    def field(role: str) -> Array:
        variable = found[role][0]
        variable = variable.squeeze(
            [name for name, size in variable.sizes.items() if size == 1 and name not in dimensions]
        )
        if set(variable.dims) != set(dimensions):
            raise InputError(f"{path}: {variable.name} must have the dimensions {dimensions}, not {variable.dims}.")
        return _filled(variable.transpose(*dimensions).to_numpy().astype(float)[np.ix_(*order)], path)

    vp, in_m_s = speeds_km_s(field("vp"), found["vp"][1], path)
    if "vs" in found:
        vs = speeds_km_s(field("vs"), found["vs"][1], path)[0]
    else:
        vs = vp / field("ratio") if "ratio" in found else s_from_p(vp, vp_vs, path)
    depth = depths_km(depth[order[0]], found["depth"][1], in_m_s, float(vp.max()), path)
    return GridModel(latitude[order[1]], longitude[order[2]], depth, vp, vs)


def _unbroken(longitude: Array) -> Array:
    """Longitudes made to run on across 180°, where that is the shorter way round."""
    signed, eastward = np.where(longitude > 180, longitude - 360, longitude), longitude % 360
    return eastward if np.ptp(eastward) < np.ptp(signed) - 1e-6 else signed


def _filled(values: Array, path: Path) -> Array:
    """Empty nodes, as above the ground or outside the resolved area, take the nearest value at their depth."""
    empty = ~np.isfinite(values)
    if empty.all():
        raise InputError(f"{path} has a speed with no values.")
    if not empty.any():
        return values
    from scipy.ndimage import distance_transform_edt

    far = float(sum(values.shape))
    return values[tuple(distance_transform_edt(empty, (far, 1, 1), return_distances=False, return_indices=True))]


def read_nonlinloc_grid(path: Path, vp_vs: float | None) -> GridModel:
    """A model grid such as ``name.P.mod.hdr``, with ``name.S.mod.hdr`` if that is beside it."""
    from scipy.ndimage import map_coordinates

    header = path.with_name(re.sub(r"\.S\.(mod\.)?(?=\w+$)", r".P.\1", path.name)).with_suffix(".hdr")
    s_header = header.with_name(re.sub(r"\.P\.(?=(mod\.)?hdr$)", ".S.", header.name))
    vp, origin_km, spacing_km, transform = _nonlinloc_speeds(header)
    if s_header != header and s_header.is_file():
        vs, *s_frame = _nonlinloc_speeds(s_header)
        if vs.shape != vp.shape or s_frame != [origin_km, spacing_km, transform]:
            raise InputError(f"{header} and {s_header.name} must describe the same grid.")
    else:
        vs = s_from_p(vp, vp_vs, header)

    # Each value belongs to a cell, whose corner the header's origin gives.
    x, y, z = (
        start + step * (np.arange(n) + 0.5) for start, step, n in zip(origin_km, spacing_km, vp.shape, strict=True)
    )
    project = _Projection(transform, header)
    longitudes, latitudes = project.to_degrees(*np.meshgrid(x, y))
    longitudes = _unbroken(longitudes)
    latitude = np.linspace(latitudes.min(), latitudes.max(), max(len(x), len(y)))
    longitude = np.linspace(longitudes.min(), longitudes.max(), len(latitude))
    east, north = project.to_km(*np.meshgrid(longitude, latitude))
    places = [(east - x[0]) / spacing_km[0], (north - y[0]) / spacing_km[1]]
    vp, vs = (
        np.array([map_coordinates(level, places, order=1, mode="nearest") for level in np.moveaxis(speeds, 2, 0)])
        for speeds in (vp, vs)
    )
    return GridModel(latitude, longitude, z, vp, vs)


def _nonlinloc_speeds(header: Path) -> tuple[Array, list[float], list[float], list[str]]:
    first, *others = [line.split() for line in read_text(header).split("\n") if line.strip()] or [[]]
    raw = read_bytes(header.with_suffix(".buf"))
    try:
        shape, origin_km, spacing_km = [*map(int, first[:3])], [*map(float, first[3:6])], [*map(float, first[6:9])]
        values = np.frombuffer(raw, "<f8" if first[10:] == ["DOUBLE"] else "<f4").reshape(shape).astype(float)
        power, factor = {
            "VELOCITY": (1, 1),
            "VELOCITY_METERS": (1, 1e-3),
            "SLOWNESS": (-1, 1),
            "VEL2": (0.5, 1),
            "SLOW2": (-0.5, 1),
            "SLOW_LEN": (-1, spacing_km[0]),
        }[first[9]]
    except (ValueError, IndexError, KeyError):
        raise InputError(f"{header} is not the header of a NonLinLoc velocity grid of its .buf file's size.") from None
    if shape[0] <= 2:
        raise InputError(f"{header} is a 2-D grid of a layered model. Give the control file with its LAYER lines.")
    transform = next((fields[1:] for fields in others if fields[0] == "TRANSFORM"), [])
    speeds = factor * np.where(values > 0, values, np.nan) ** power
    return _filled(speeds.T, header).T, origin_km, spacing_km, transform


class _Projection:
    """A header's TRANSFORM line."""

    def __init__(self, transform: list[str], header: Path) -> None:
        from pyproj import Proj

        kind, values = "".join(transform[:1]), dict(zip(transform[1::2], transform[2::2], strict=False))
        names = {"SIMPLE": "", "LAMBERT": "lcc", "TRANS_MERC": "tmerc", "AZIMUTHAL_EQUIDIST": "aeqd"}
        if kind not in names or not {"LatOrig", "LongOrig"} <= values.keys():
            raise InputError(f"{header} needs a TRANSFORM line with an origin, of one of the kinds {', '.join(names)}.")
        self.latitude, self.longitude = float(values["LatOrig"]), float(values["LongOrig"])
        self.turn = np.exp(-1j * np.radians(float(values.get("RotCW", 0))))
        self.map = None
        if names[kind]:
            ellipsoids = {"Clarke-1880": "clrk80", "Clarke-1866": "clrk66", "International": "intl", "Sphere": "sphere"}
            parallels: dict[str, Any] = {"lat_1": values.get("FirstStdParal"), "lat_2": values.get("SecondStdParal")}
            self.map = Proj(
                proj=names[kind],
                lat_0=self.latitude,
                lon_0=self.longitude,
                ellps=ellipsoids.get(values.get("RefEllipsoid", ""), "WGS84"),
                units="km",
                **(parallels if kind == "LAMBERT" else {}),
            )

    def to_km(self, longitude: Array, latitude: Array) -> tuple[Array, Array]:
        if self.map is None:
            east = ((longitude - self.longitude + 180) % 360 - 180) * _KM_PER_DEGREE * np.cos(np.radians(latitude))
            north = (latitude - self.latitude) * _KM_PER_DEGREE
        else:
            east, north = self.map(longitude, latitude)
        turned = (east + 1j * north) * self.turn
        return turned.real, turned.imag

    def to_degrees(self, x: Array, y: Array) -> tuple[Array, Array]:
        place = (x + 1j * y) / self.turn
        if self.map is not None:
            return self.map(place.real, place.imag, inverse=True)
        latitude = self.latitude + place.imag / _KM_PER_DEGREE
        return self.longitude + place.real / (_KM_PER_DEGREE * np.cos(np.radians(latitude))), latitude
