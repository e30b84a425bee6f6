"""``quakesieve demo``."""

from pathlib import Path

from quakesieve.api.demo import ARCHIVE, create_demo_project, write_demo_archive
from quakesieve.catalog.compare import compare
from quakesieve.cli.run import run_and_print
from quakesieve.config.loading import CONFIG_NAME
from quakesieve.io.stores.parquet_tables import read_table
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.project.layout import Layout
from quakesieve.summaries.plain_text import indented, table
from quakesieve.summaries.project import overview
from quakesieve.tables.events import PLAIN_CATALOG


def run_demo(folder: Path, cores: int | None) -> None:
    """A second run keeps the archive and the config, so the settings can be played with."""
    archive, config = folder / ARCHIVE, folder / CONFIG_NAME
    write_demo_archive(folder, lambda: print(f"Writing a synthetic archive to {archive}", flush=True))
    if not config.exists():
        project = create_demo_project(folder)
        print(f"Wrote {config}\n{indented(overview(project.plan, project.survey))}", flush=True)
    run_and_print(folder, cores, None, [])
    print(f"\n{_against_truth(Layout(folder), archive / 'truth.csv')}")


def _against_truth(layout: Layout, truth_path: Path) -> str:
    truth = read_catalog(truth_path)
    found = {
        "detector alone": read_table(layout.detected, PLAIN_CATALOG),
        "with matching": read_catalog(layout.catalog),
    }
    rows: list[tuple[object, ...]] = [("", "events", "true", "false", "precision", "median error")]
    for name, events in found.items():
        score = compare(events, truth)
        true = int(score["matched"] or 0)
        precision = f"{score['precision']:.3f}" if len(events) else "-"
        error = f"{score['epicentre_km']:.2f} km, {score['time_s']:.2f} s" if true else "-"
        rows.append((name, len(events), true, len(events) - true, precision, error))
    return f"The archive holds {len(truth):,} earthquakes, with sizes down into the noise.\n{indented(table(rows))}"
