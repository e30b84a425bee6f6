"""Saving a project's bank for later runs and other projects."""

import json
from pathlib import Path

import numpy as np

from quakesieve.errors import InputError
from quakesieve.io.stores.parquet_tables import read_table, read_tables
from quakesieve.io.stores.zarr_arrays import read_arrays, write_dataset
from quakesieve.project.layout import Layout
from quakesieve.project.withdrawn import withdrawn_templates
from quakesieve.tables.events import PLAIN_CATALOG
from quakesieve.tables.pipeline import OTHER_ARRIVALS
from quakesieve.templates.bank import Bank
from quakesieve.templates.frozen import with_origins
from quakesieve.templates.other_arrivals import with_arrivals_of_table


def freeze_bank(layout: Layout, path: Path) -> int:
    """The bank with the catalog's origins and magnitudes, and the record of its run. Returns its size.

    Withdrawn templates are left out.
    """
    if path.exists():
        raise InputError(f"{path} exists already; name a new folder for the bank")
    made = (layout.bank, layout.detected, layout.record)
    if not all(file.exists() for file in made) or layout.record.stat().st_mtime < layout.bank.stat().st_mtime:
        raise InputError(f"{layout.root} has no finished run with matching.enabled; run it first")
    bank = Bank.from_dataset(read_arrays(layout.bank, "bank"))
    # A run of format 1 or 2 has no such store, and has used all its templates.
    if layout.calibrated.exists():
        bank = with_arrivals_of_table(bank, *read_tables(layout.calibrated, OTHER_ARRIVALS))
        bank = bank.take(np.flatnonzero(~bank.ids.isin(withdrawn_templates(layout, bank))))
    if not len(bank):
        raise InputError(f"the run in {layout.root} found no usable templates, so there is nothing to save")
    dataset = with_origins(bank, read_table(layout.detected, PLAIN_CATALOG)).to_dataset()
    write_dataset(path, "bank", dataset.assign_attrs(run=json.loads(layout.record.read_bytes())))
    return len(bank)
