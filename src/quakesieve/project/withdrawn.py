"""The templates of a project that no longer count."""

import contextlib

from quakesieve.errors import InputError
from quakesieve.io.stores.parquet_tables import read_tables
from quakesieve.io.stores.zarr_arrays import read_arrays
from quakesieve.io.tables.reviews import read_reviews
from quakesieve.project.layout import Layout
from quakesieve.tables.choices import Review
from quakesieve.tables.pipeline import TEMPLATE_EVENTS
from quakesieve.templates.bank import Bank
from quakesieve.templates.withdrawal import rejected_templates, unfit_templates


def withdrawn_templates(layout: Layout, bank: Bank) -> list[str]:
    [events] = read_tables(layout.calibrated, TEMPLATE_EVENTS)
    return rejected_templates(bank, read_reviews(layout.review)) + unfit_templates(bank, events)


def rejected_in_stored_bank(layout: Layout) -> list[str]:
    """The only decisions of a review that bear on the merge. There are none until the bank is built."""
    decisions = read_reviews(layout.review)
    if (decisions["review"] == Review.REJECTED).any():
        with contextlib.suppress(InputError):  # A bank that is missing or damaged is built again, and so is the merge.
            return rejected_templates(Bank.from_dataset(read_arrays(layout.bank, "bank")), decisions)
    return []
