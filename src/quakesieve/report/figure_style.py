"""What the figures for papers show, and the sizes that journals ask for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

ONE_COLUMN_INCHES, TWO_COLUMNS_INCHES = 89 / 25.4, 183 / 25.4
MOST_VECTOR_POINTS = 5000
"""Beyond this, points are drawn as an image, so that the file stays small."""
STYLE: Any = {"font.size": 8, "axes.titlesize": 8, "axes.linewidth": 0.6, "pdf.fonttype": 42}
"""Journals want type of at least 7 pt, in fonts of type 42."""


@dataclass(frozen=True)
class FigureData:
    """Longitudes run on without a jump at 180°."""

    events: pd.DataFrame
    stations: pd.DataFrame
    outlines: dict[str, np.ndarray]
    summary: dict[str, Any]
    """That of the statistics."""
    frequency_magnitude: pd.DataFrame
