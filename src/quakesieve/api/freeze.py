"""Saving a project's bank for later runs and other projects."""

import json
from pathlib import Path

from quakesieve.errors import InputError
from quakesieve.io.stores.parquet_tables import read_table
from quakesieve.io.stores.zarr_arrays import read_arrays, write_dataset
from quakesieve.project.layout import Layout
from quakesieve.tables.events import PLAIN_CATALOG
from quakesieve.templates.bank import Bank
from quakesieve.templates.frozen import with_origins


def freeze_bank(layout: Layout, path: Path) -> int:
    """The bank with the catalog's origins and magnitudes, and the record of its run. Returns its size."""
    if path.exists():
        raise InputError(f"{path} exists already; name a new folder for the bank")
    made = (layout.bank, layout.detected, layout.record)
    if not all(file.exists() for file in made) or layout.record.stat().st_mtime < layout.bank.stat().st_mtime:
        raise InputError(f"{layout.root} has no finished run with matching.enabled; run it first")
    bank = Bank.from_dataset(read_arrays(layout.bank, "bank"))
    if not len(bank):
        raise InputError(f"the run in {layout.root} found no templates, so there is nothing to save")
    dataset = with_origins(bank, read_table(layout.detected, PLAIN_CATALOG)).to_dataset()
    write_dataset(path, "bank", dataset.assign_attrs(run=json.loads(layout.record.read_bytes())))
    return len(bank)
