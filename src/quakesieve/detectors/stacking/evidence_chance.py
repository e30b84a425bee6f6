"""What chance reaches with the peaks that no event has claimed."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from quakesieve.calibration.chance_curve import ChanceCurve, UnknownChanceError, warn_of_unknown_chance
from quakesieve.constants import ORIGIN_UNKNOWNS
from quakesieve.detectors.stacking.beam_chance import Piece, measure_chance
from quakesieve.detectors.stacking.evidence import Evidence
from quakesieve.detectors.stacking.live_periods import Stretch, pieces
from quakesieve.detectors.stacking.steering import Steering

Steer = Callable[[NDArray[np.bool_]], Steering]
"""It gives the beam for a set of live stations."""


def chance_of_evidence(found: Evidence, stretches: list[Stretch], steer: Steer, least_scale: float) -> ChanceCurve:
    """Measured on pieces from all through the record, or else on those where the peaks are.

    A neural network's features can be flat for hours. The busiest pieces then overstate chance, which is the safe side.
    If even those are too flat, this raises ``UnknownChanceError``.
    """
    found.recount()

    def measured(chosen: list[Stretch]) -> ChanceCurve:
        return measure_chance([_piece(found, piece, steer(piece.live)) for piece in chosen], found.step_s, least_scale)

    try:
        return measured(pieces(stretches))
    except UnknownChanceError:
        at_peaks = np.round(found.peaks.time_s[found.free] / found.step_s).astype(np.int64)
        return measured(pieces(stretches, among=at_peaks))


def warn_if_worth_searching(detector: str, found: Evidence, stretches: list[Stretch]) -> None:
    """Say that chance is unknown in these stretches, unless they have too few peaks for an event anyway."""
    spans_s = found.step_s * np.array([(stretch.first, stretch.first + stretch.samples) for stretch in stretches])
    if sum(len(found.between(*span_s)) for span_s in spans_s) > ORIGIN_UNKNOWNS:
        warn_of_unknown_chance(detector, max(spans_s.min(), found.features.start_s), spans_s.max())


def _piece(found: Evidence, piece: Stretch, steering: Steering) -> Piece:
    """Peaks are not discounted for being near known events here, since chance is highest where none is near."""
    rows = found.draw(steering, piece.first, piece.samples, crowded=False)
    return rows[:, piece.recorded], steering.beam
