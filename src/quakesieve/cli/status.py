"""``quakesieve status``."""

from quakesieve.cli.arguments import Folder


def status(folder: Folder) -> None:
    """Show the chunks done, failed and left, and the time still needed."""
    from quakesieve.summaries.status import status_of

    print(status_of(folder))
