"""Once: the main figures, as PDF."""

from matplotlib import rc_context

from quakesieve.io.atomic import atomic
from quakesieve.report.figures import FIGURES
from quakesieve.stages.shared.figure_data import read_figure_data
from quakesieve.stages.shared.job import Job


def run(job: Job) -> None:
    shown = read_figure_data(job)
    # Type 42 fonts are the kind that journals accept.
    with atomic(job.layout.figures) as folder, rc_context({"pdf.fonttype": 42}):
        folder.mkdir()
        for name, draw in FIGURES.items():
            draw(shown).savefig(folder / f"{name}.pdf", dpi=300, metadata={"CreationDate": None})
