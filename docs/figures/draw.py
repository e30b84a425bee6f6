"""Draw the manual's pictures from the project of the tutorial, after its run.

python docs/figures/draw.py PROJECT [NAME ...] [--weights PHASENET]

The pictures of neural networks need the ml extra, and those of the viewer need Chromium.
"""

import argparse
import io
from pathlib import Path

import detection_figures
import result_figures
from matplotlib import rc_context
from PIL import Image
from scene import Scene
from screenshots import screenshots

from quakesieve.report.figure_style import STYLE

FIGURES = detection_figures.FIGURES | result_figures.FIGURES


def save(name: str, picture: bytes) -> None:
    """With a palette, which takes a third of the bytes."""
    image = Image.open(io.BytesIO(picture)).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    image.save(Path(__file__).with_name(f"{name}.png"), optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("project", type=Path)
    parser.add_argument("names", nargs="*", default=[*FIGURES, "viewer"])
    parser.add_argument("--weights", default="original", help="PhaseNet's, as for features.weights")
    arguments = parser.parse_args()
    scene = Scene(arguments.project.resolve(), arguments.weights)
    for name in arguments.names:
        if name == "viewer":
            for shown, picture in screenshots(scene).items():
                save(shown, picture)
        else:
            with rc_context(STYLE | {"font.size": 9, "axes.titlesize": 9}):
                FIGURES[name](scene).savefig(file := io.BytesIO(), format="png", dpi=130)
            save(name, file.getvalue())


if __name__ == "__main__":
    main()
