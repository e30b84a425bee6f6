"""Whether a frozen bank suits a project, from its header alone."""

import logging
import math
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from quakesieve.config.keys import Tree
from quakesieve.config.settings import Settings
from quakesieve.errors import InputError
from quakesieve.project.checksums import of_files
from quakesieve.text import some


def settings_of_bank(path: Path) -> Tree:
    """What a project must have, to search with this bank."""
    header, _ = _header(path)
    band = {"band_hz": header["band_hz"]} if header["band_hz"] else {}
    return {"waveforms": {"rate_hz": header["rate_hz"], **band}, "templates": {"length_s": header["length_s"]}}


def _header(path: Path) -> tuple[dict[str, Any], NDArray]:
    from quakesieve.io.stores.zarr_arrays import read_header

    try:
        return read_header(path, "bank", "station")
    except (InputError, NotADirectoryError, IsADirectoryError):
        raise InputError(
            f"templates.bank is {path}, which is not a whole bank of this version; save one with quakesieve freeze"
        ) from None


def check_frozen(settings: Settings, station_ids: list[str]) -> str:
    """The bank's fingerprint. Stations are matched by id, and either side may have some that the other lacks."""
    path = settings.templates.bank
    assert path
    if not settings.matching.enabled:
        raise InputError("templates.bank is of use only to the matched filter; set matching.enabled to true")
    header, stations = _header(path)
    waveforms, templates = settings.waveforms, settings.templates
    mends = []
    if not math.isclose(header["rate_hz"], waveforms.rate_hz):
        mends.append(f"waveforms.rate_hz to {header['rate_hz']:g}")
    if header["band_hz"] and not all(map(math.isclose, header["band_hz"], waveforms.band_hz)):
        mends.append(f"waveforms.band_hz to {header['band_hz']}")
    if header["length_s"] > templates.length_s:
        mends.append(f"templates.length_s to {header['length_s']:g}")
    if mends:
        raise InputError(f"templates.bank was cut with other settings; set {', and '.join(mends)}")

    known = stations.tolist()
    absent = [name for name in known if name not in station_ids]
    if len(known) - len(absent) < templates.min_stations:
        raise InputError(
            f"templates.bank shares {len(known) - len(absent)} stations with this project, and templates.min_stations "
            f"is {templates.min_stations}. It has {some(known)}; the project has {some(station_ids)}"
        )
    if absent:
        logging.getLogger(__name__).warning(
            "The bank's windows at %s are not used, as there are no data.", some(absent)
        )
    return of_files([path])
