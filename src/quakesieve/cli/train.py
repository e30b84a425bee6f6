"""``quakesieve train``."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quakesieve.cli.arguments import Cores, Folder

if TYPE_CHECKING:
    from quakesieve.detectors.cnn.weights import Weights

WEIGHTS_NAME = "cnn.npz"


def train(
    folder: Folder,
    catalog: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Known events, as CSV or QuakeML. If not given: inputs.reference_catalog, templates.catalog, or the "
            "project's own results.",
        ),
    ] = None,
    validate_from: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="Train before this UTC time and validate after it. The last quarter of the events if not given.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help=f"Where to save the weights. DIR/{WEIGHTS_NAME} if not given."
        ),
    ] = None,
    cores: Cores = None,
) -> None:
    """Train the cnn detector on the project's archive and a catalog."""
    from quakesieve.api.train import train_project
    from quakesieve.compute.arguments import thread_count

    path = output or folder / WEIGHTS_NAME
    weights, advice = train_project(
        folder, catalog, validate_from, path, thread_count(cores), lambda line: print(line, file=sys.stderr, flush=True)
    )
    print(_summary(weights), f"Weights saved in {path}", *advice, sep="\n")


def _summary(weights: "Weights") -> str:
    from quakesieve.io.exports.csv_files import iso_times

    record, scores = weights.training, weights.training["validation"]
    precision, recall, visible = (
        "unknown" if scores[name] is None else f"{scores[name]:.3f}"
        for name in ("precision", "recall", "visible_recall")
    )
    return (
        f"Trained on {record['event_windows']:,} event and {record['noise_windows']:,} noise windows before "
        f"{iso_times([record['validated_from_s']])[0]}.\n"
        f"Validated on {scores['event_windows']:,} event and {scores['noise_windows']:,} noise windows after it:\n"
        f"  precision {precision} ({scores['false_windows']:,} noise windows taken for events)\n"
        f"  recall    {recall} ({visible} of the {scores['visible_windows']:,} that reach cnn.min_snr_db)"
    )
