"""The statistics of any catalog file, and its comparison with another."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from quakesieve.catalog.compare import compare
from quakesieve.config.loading import read_assignments
from quakesieve.config.statistics import StatisticsSettings
from quakesieve.errors import InputError
from quakesieve.io.exports.statistics import write_statistics
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.statistics.detector_comparison import compare_detectors
from quakesieve.statistics.summary import describe


def describe_file(catalog: Path, output: Path, reference: Path | None, assignments: Sequence[str]) -> dict[str, Any]:
    """Write the statistics into the folder ``output``, and return their summary."""
    given = read_assignments(assignments)
    if others := sorted(set(given.tree) - {"statistics"}):
        raise InputError(f"stats reads only the statistics settings; leave out those of {others[0]}")
    settings = given.section(StatisticsSettings, "statistics")
    if settings.injections:
        raise InputError("statistics.injections needs waveforms; set it in a project's config.yaml, and run that")
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file; give -o a folder")
    found = describe(read_catalog(catalog), settings, reference=read_catalog(reference) if reference else None)
    write_statistics(output, found)
    return found.summary


def compare_files(catalog: Path, reference: Path, seconds: float, km: float) -> dict[str, Any]:
    """The scores of the catalog, and of each of its detectors."""
    found, known = read_catalog(catalog), read_catalog(reference)
    return compare(found, known, seconds, km) | compare_detectors(found, known, seconds, km)
