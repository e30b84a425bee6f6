"""Searching and inverting in turn. A wrong model picks wrong peaks, so one inversion of its picks falls short."""

from collections.abc import Callable

from quakesieve.catalog.detections import Detections
from quakesieve.config.location import LocationSettings
from quakesieve.location.velocity_inversion import Inversion, invert
from quakesieve.traveltimes.models import LayeredModel
from quakesieve.traveltimes.table import TravelTimes

SPEED_FACTORS = (0.87, 1.15, 0.7, 0.55)
"""Of the generic model. Slower rock and ice are tried only if the first two leave the matter open."""
ROUGH_MODEL_ERROR = 0.05
"""Half of the step between those factors, less what a shift of the hypocentre absorbs."""

_ROUNDS = 3
_SETTLED = 0.02
"""A model that moves by less than this share picks the same peaks again."""


def refine(
    found: Detections,
    travel_times: TravelTimes,
    settings: LocationSettings,
    search: Callable[[LayeredModel], Detections],
) -> Inversion | None:
    """From events that were ``found`` with ``travel_times``. ``search`` finds and locates them anew in another model.

    Every inversion starts from the first model, so that what the picks leave open cannot drift from round to round.
    """
    fit, last = invert(found, travel_times, settings), (0.0, 0.0)
    for _ in range(_ROUNDS if fit and fit.is_off_by(2 * _SETTLED) else 0):
        if fit is None or max(abs(fit.vp_change - last[0]), abs(fit.ratio_change - last[1])) < _SETTLED:
            break
        if (again := invert(search(fit.model), travel_times, settings)) is None:
            break
        fit, last = again, (fit.vp_change, fit.ratio_change)
    return fit
