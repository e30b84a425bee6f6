"""Drawing one event of a finished project."""

import re
from pathlib import Path
from typing import Any

from quakesieve.compute.cuda.discovery import allow_cupy
from quakesieve.errors import InputError
from quakesieve.forking import in_background
from quakesieve.project.layout import Layout
from quakesieve.report.record_section import Section

_SUFFIXES = (".png", ".pdf", ".svg")


def plot_event(layout: Layout, event_id: str, path: Path | None, stations: int) -> Path:
    """Returns the file written. Most of the time goes on imports, so the data are read while Matplotlib loads."""
    path = path or layout.root / "plots" / (re.sub(r"[^\w.-]", "_", event_id) + ".png")
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path} does not say what to write; end its name with {', '.join(_SUFFIXES)}")

    def read() -> tuple[Section, str]:
        allow_cupy(False)
        from quakesieve.api.event_section import event_section

        return event_section(layout, event_id, stations)

    section_and_title = in_background(read)
    from matplotlib import rc_context

    from quakesieve.report.section_figure import draw_section, section_axes

    axes = section_axes()
    figure = draw_section(axes, *section_and_title())
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # The usual compression takes longer than the drawing, and gains nothing on such a picture.
        options: dict[str, Any] = {"pil_kwargs": {"compress_level": 2}} if path.suffix.lower() == ".png" else {}
        with rc_context({"pdf.fonttype": 42}):
            figure.savefig(path, dpi=180, **options)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}); name another file with -o") from error
    return path
