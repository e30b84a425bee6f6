"""The script that lays out the reference recordings, against a centre on loopback."""

import io
import tarfile
from dataclasses import replace
from importlib import import_module

import pytest
from data_centre import data_centre

from quakesieve import bundle_root
from quakesieve.api.statistics import compare_files
from quakesieve.io.stations.positions import read_stations
from quakesieve.io.velocity.models import read_velocity

ORIGINALS = {"catalog_scsn.csv": "catalog_scsn.tsv", "phase.P4PS6.20161018": "../catalog_phasenet_hypoinverse.csv"}


@pytest.mark.parametrize("name", ["ridgecrest", "amatrice"])
def test_a_set_is_laid_out_with_its_reference_and_its_model(reference_data, tmp_path, monkeypatch, name):
    monkeypatch.syspath_prepend(bundle_root() / "benchmarks")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    script = import_module("fetch_recordings")
    source, (folder, reference) = script.SOURCES[name], script.REFERENCES[name]
    given, packed = reference_data / "data" / folder, io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as archive:
        archive.add(given / "stations.xml", "top/stations/all.xml")
        archive.add(min(given.glob("waveforms/*.mseed")), "top/waveforms/IV/one.mseed")
    names = [address.rpartition("/")[2] for address in (source.catalog, *source.models)]
    files = {f"/{each}": (given / "orig" / ORIGINALS.get(each, each)).read_bytes() for each in names}
    with data_centre(reference_data / "data/ridgecrest_2019", files | {"/all.tar": packed.getvalue()}) as centre:
        catalog, *models = (f"{centre}/{each}" for each in names)
        downloads = [(centre, *codes) for _, *codes in source.downloads[-1:]]
        archive = source.archive and f"{centre}/all.tar"
        script.fetch(
            replace(source, catalog=catalog, models=models, downloads=downloads, archive=archive), tmp_path, "c.csv"
        )

    score = compare_files(tmp_path / "c.csv", given / reference, 0.1, 0.1)
    assert score["matched"] == score["reference"] == score["events"]
    assert len(read_stations(tmp_path / "stations")) >= 4 and any(tmp_path.glob("waveforms/*/*"))
    ours, theirs = (read_velocity(each / "velocity_model.csv").speeds_km_s([0.3, 7.3]) for each in (tmp_path, given))
    assert ours == pytest.approx(theirs, abs=0.01)
