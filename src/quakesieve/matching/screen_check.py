"""Whether the screen suits a chunk: a few templates are searched with it and without it."""

import logging

import numpy as np
from numpy.typing import NDArray

from quakesieve.catalog.peaks import Peaks
from quakesieve.matching.scan import Scanner, Spread, lasting_sample

_TEMPLATES, _SPANS, _BLOCKS = 12, 3, 2
"""At the defaults that is 80 minutes of each template."""
_FLOOR = 5.0
"""Under any usual threshold, where peaks are more numerous and more easily lost."""
_SAME_SCORE = 0.01
_WRONG_SHARE, _WRONG_BY_CHANCE = 0.05, 2


def checked(scanner: Scanner, spread: Spread) -> Scanner:
    """The scanner; or, with a warning, one that correlates at every sample."""
    live = scanner.live_templates()
    chosen = live[lasting_sample(len(live), _TEMPLATES)]

    def compare(templates: NDArray[np.int64]) -> NDArray[np.int64]:
        counts = np.zeros(2, np.int64)
        for part in scanner.parts(_SPANS, _BLOCKS):
            screened, exact = (_scores(each.scan(templates, _FLOOR)[0]) for each in (part, part.exact()))
            wrong = [abs(screened.get(peak, 0) - exact.get(peak, 0)) > _SAME_SCORE for peak in screened | exact]
            counts += len(wrong), sum(wrong)
        return counts

    peaks, wrong = np.sum(spread(compare, chosen), axis=0).tolist()
    if wrong <= _WRONG_BY_CHANCE + _WRONG_SHARE * peaks:
        return scanner
    logging.getLogger(__name__).warning(
        "The matched filter's screen lost or changed %d of %d peaks in its test, so this chunk is correlated at every "
        "sample. That gives the right result, several times more slowly.",
        wrong,
        peaks,
    )
    return scanner.exact()


def _scores(found: Peaks) -> dict[tuple[int, int], float]:
    found = found.take(found.score >= _FLOOR)
    return dict(
        zip(zip(found.template.tolist(), found.sample.tolist(), strict=True), found.score.tolist(), strict=True)
    )
