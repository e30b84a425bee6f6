"""Once: the main figures, as PDF."""

from typing import Any

from matplotlib import rc_context, rcParams

from quakesieve.io.atomic import atomic
from quakesieve.presentation.figure_data import read_figure_data
from quakesieve.project.job import Job
from quakesieve.report.figure_style import STYLE
from quakesieve.report.figures import FIGURES


def run(job: Job) -> None:
    shown = read_figure_data(job)
    # The labels need no fallback font, which is slow to embed.
    style: Any = STYLE | {key: False for key in rcParams if key == "font.enable_last_resort"}
    with atomic(job.layout.figures) as folder, rc_context(style):
        folder.mkdir()
        for name, draw in FIGURES.items():
            draw(shown).savefig(folder / f"{name}.pdf", dpi=300, metadata={"CreationDate": None})
