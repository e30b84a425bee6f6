"""Where the workflow's own files are."""

from pathlib import Path


def bundle_root() -> Path:
    """The folder that holds the Snakefile: the checkout for an editable install, else the copy in the wheel.

    >>> (quakesieve.bundle_root() / "Snakefile").is_file()
    True
    """
    package = Path(__file__).resolve().parent
    checkout = package.parents[1]
    if package.parent.name == "src" and (checkout / "Snakefile").is_file():
        return checkout
    return package / "_bundle"
