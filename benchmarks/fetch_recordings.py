"""Fetch the reference recordings that have a public source, and lay them out for the benchmarks.

python benchmarks/fetch_recordings.py FOLDER [SET ...]

Then set QUAKESIEVE_REFERENCE_DATA to FOLDER. docs/validation.md gives each set's source and its credit.
"""

import argparse
import tarfile
import tempfile
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path
from urllib.request import urlopen

from recordings import REFERENCES, quakesieve

from quakesieve.dates import parse_time
from quakesieve.io.exports.csv_files import write_csv
from quakesieve.io.exports.velocity import model_text
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.io.velocity.models import read_velocity

_RAW, _PACKED = "https://raw.githubusercontent.com", "https://github.com"
_SCOPED = "kaiwenwang233/scoped_ML_tutorial"
_LOCATED = f"{_RAW}/{_SCOPED}/2f6321976dc070ab5aceaf368350dfd36fe1190a"


@dataclass(frozen=True)
class Source:
    span: tuple[str, str]
    catalog: str
    models: tuple[str, ...]
    """The first is read, and may need the others beside it."""
    downloads: tuple[tuple[str, str, str, str], ...] = ()
    """Each has a data centre, a network, stations and channels."""
    archive: str = ""
    """In place of those, a tar file with the folders waveforms and stations."""


SOURCES = {
    "ridgecrest": Source(
        ("2019-07-04T16:50", "2019-07-04T18:10"),
        f"{_RAW}/AI4EPS/GaMMA/79726bd7f85cfc1a6f5154fa69873c5b5101a9b7/tests/catalog_scsn.csv",
        (f"{_RAW}/MinLiu19/FDTCC/86b49929fadf82f9fd6a1c7b9b584d4a9da7697a/Demo/tt_db/Ridgecrest.nd",),
        (
            ("SCEDC", "CI", "CCC,CLC,DTP,JRC2,LRL,MPM,SLA,SRT,TOW2,WBM,WBS,WMF,WOR,WRC2", "HH?"),
            ("SCEDC", "CI", "WNM,WRV2,WVP2", "HN?"),
            ("EARTHSCOPE", "PB", "B916,B917,B918,B921", "EH?"),
        ),
    ),
    "amatrice": Source(
        ("2016-10-18T00:00", "2016-10-18T00:10"),
        f"{_LOCATED}/hypodd/hypodd_example/phase.P4PS6.20161018",
        (f"{_LOCATED}/hypoInv/velocity_model_P.crh", f"{_LOCATED}/hypoInv/velocity_model_S.crh"),
        archive=f"{_PACKED}/{_SCOPED}/archive/1cf60f397903ca50ea00db060400244127a6b577.tar.gz",
    ),
    "st_helens": Source(
        ("2004-09-24T00:00", "2004-09-24T02:00"),
        "https://earthquake.usgs.gov/fdsnws/event/1/query?format=csv&starttime=2004-09-24&endtime=2004-09-24T02:00:00"
        "&latitude=46.2&longitude=-122.19&maxradiuskm=10",
        (
            f"{_RAW}/jwellik/vdapseisutils/1d1667f08171c230dcd5f96ccc95dd00755d3e5b/data/Stratovolcano_1DmeanLayer_JDP.tvel",
        ),
        (("EARTHSCOPE", "UW", "EDM,HSR,JUN,SEP,SHW,SOS,STD,YEL", "EHZ"),),
    ),
}


def saved(address: str, folder: Path) -> Path:
    path = folder / address.partition("?")[0].rpartition("/")[2]
    with urlopen(address, timeout=600) as reply:
        path.write_bytes(reply.read())
    return path


def fetch(source: Source, folder: Path, reference: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for centre, network, stations, channels in source.downloads:
        codes = "--network", network, "--station", stations, "--channel", channels
        quakesieve("download", folder, "--service", centre, *codes, "--start", source.span[0], "--end", source.span[1])
    with tempfile.TemporaryDirectory() as scratch:
        if source.archive:
            with tarfile.open(saved(source.archive, Path(scratch))) as packed:
                for member in packed:
                    member.name = member.name.partition("/")[2]
                    if fnmatch(member.name, "waveforms/*.mseed") or fnmatch(member.name, "stations/*.xml"):
                        packed.extract(member, folder, filter="data")
        model, *_ = (saved(address, Path(scratch)) for address in source.models)
        (folder / "velocity_model.csv").write_text(model_text(read_velocity(model)))
        events = read_catalog(saved(source.catalog, Path(scratch)))
    within = events["time"].between(*map(parse_time, source.span))
    write_csv(folder / reference, events.loc[within, ["time", "latitude", "longitude", "depth_km", "magnitude"]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("sets", nargs="*", help=f"of {', '.join(SOURCES)}; all if none is named")
    arguments = parser.parse_args()
    if unknown := set(arguments.sets) - set(SOURCES):
        parser.error(f"{unknown.pop()} has no source here")
    for name in arguments.sets or SOURCES:
        fetch(SOURCES[name], folder := arguments.folder / "data" / REFERENCES[name][0], REFERENCES[name][1])
        print(f"{name} is in {folder}")


if __name__ == "__main__":
    main()
