"""Keeping Snakemake's planning linear in the number of chunks.

Whenever a job needs a file, Snakemake goes through all the inputs of the job that makes it. Each chunk's match needs
the bank, and the bank has two inputs for each chunk, so that takes a time that grows with the square of the chunks.
In a long archive the matches therefore wait for a marker, whose only input is the bank.
"""

from pathlib import Path

from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan

MOST_CHUNKS_WITHOUT_MARKER = 2000
"""Up to here the search takes about a second, and the graph is plainer without the marker's job."""


def bank_or_marker(plan: Plan, layout: Layout) -> Path:
    """A chunk's job names this as its input, in order to wait for the bank. A frozen bank has no inputs by chunk."""
    if plan.settings.templates.bank or len(plan.live_chunks) <= MOST_CHUNKS_WITHOUT_MARKER:
        return layout.bank
    return layout.bank_marker
