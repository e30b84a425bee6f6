"""The job that keeps a long archive quick to plan. quakesieve.execution.large_graphs says how."""

from quakesieve.execution.large_graphs import bank_or_marker

BANK_OR_MARKER = bank_or_marker(PLAN, LAYOUT)

if BANK_OR_MARKER == LAYOUT.bank_marker:

    rule bank_marker:
        """Mark the time at which the bank was built."""
        input:
            LAYOUT.bank,
        output:
            # Snakemake would compare a small file by its content, and so overlook that the bank is new.
            touch(directory(LAYOUT.bank_marker)),
