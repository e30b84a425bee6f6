"""Reading the tables that only late jobs need, so that a mistake in one shows before a run."""

from quakesieve.config.settings import Settings
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.io.tables.picks import read_picks
from quakesieve.io.tables.reviews import read_reviews
from quakesieve.io.tables.surface import read_surface
from quakesieve.project import checksums
from quakesieve.project.layout import Layout


def read_other_tables(settings: Settings) -> None:
    """A file that does not exist yet is left for the run to refuse."""
    for path in (settings.inputs.reference_catalog, settings.templates.catalog, settings.wceds.image_catalog):
        if path and path.is_file():
            read_catalog(path)
    if (path := settings.templates.picks) and path.is_file():
        read_picks(path, unlabelled=True)
    if (path := settings.location.surface) and path.is_file():
        read_surface(path, settings.location.surface_sigma_km)


def of_review(layout: Layout) -> str:
    """A checksum of the user's decisions. A mistake in them is thus found before a run, and not at its end."""
    decisions = read_reviews(layout.review)
    return checksums.of_table(decisions) if len(decisions) else ""
