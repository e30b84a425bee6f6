"""The matched filter over one chunk.

Decoys show what chance reaches. The templates are scanned, a referee keeps one peak for each earthquake, and the peaks
that are kept are measured.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.calibration.chance_curve import ChanceCurve
from quakesieve.catalog.matches import Matches
from quakesieve.catalog.peaks import Kept, Peaks
from quakesieve.config.templates import MatchingSettings
from quakesieve.errors import InputError
from quakesieve.matching.decoys import Decoys, calibration_rows, chance_of, scan_decoys
from quakesieve.matching.measurement import measure
from quakesieve.matching.onsets import lacks_onsets
from quakesieve.matching.referee import Referee
from quakesieve.matching.scan import Scanner, Spread
from quakesieve.matching.scan_memory import ScanMemory
from quakesieve.matching.screen_check import checked
from quakesieve.matching.thresholds import LOWEST_SCORE, Thresholds
from quakesieve.matching.ties import measure_own_ties, measure_ties
from quakesieve.sorted_arrays import first_of_runs
from quakesieve.tables.choices import Role
from quakesieve.tables.matches import MATCH_CALIBRATION, MATCHES
from quakesieve.templates.bank import Bank
from quakesieve.waveforms.traces import Traces

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes


def match(
    waveforms: Traces,
    bank: Bank,
    settings: MatchingSettings,
    own_s: tuple[float, float],
    referee: Referee | None,
    *,
    threads: int | None = None,
    device: str = "auto",
    band_hz: tuple[float, float] | None = None,
    spread: Spread = lambda work, templates: [work(templates)],
    memory: ScanMemory | None = None,
    travel_times: "TravelTimes | None" = None,
    with_reserves: bool = False,
) -> Matches:
    """The repeats of the bank's templates whose origins lie in ``own_s``.

    ``band_hz``, the band of the waveforms, is checked against the bank's. ``spread`` shares out the scans, for instance
    over MPI ranks, and the result is the same to the last bit however it does. A rank that only helps with the scans
    has no ``referee``, and gets no matches. ``memory`` spares the scans that an earlier search of these waveforms has
    made. With the ``travel_times`` of their stations, the matches get the ties that will give them positions.
    ``with_reserves`` appends, for each event that a second template finds too, that template's match.
    """
    if not len(bank):
        return Matches.empty()
    _require_the_same_band(bank, band_hz)
    scanner = Scanner(waveforms, bank, own_s, threads=threads, device=device)
    scanner = checked(scanner, spread) if settings.screen else scanner.exact()
    memory = memory or ScanMemory()
    decoys = scan_decoys(scanner, spread, memory)
    if not decoys:
        return Matches.empty()

    thresholds = Thresholds(settings, bank)
    peaks, _ = memory.scan(
        scanner, thresholds.floors, spread, plain=not thresholds.is_calibrated, least=thresholds.least_correlation
    )
    if referee is None:
        return Matches.empty()
    peaks = peaks.take(~_are_side_lobes(bank, peaks))

    decoys = _apart_from_earthquakes(decoys, bank, peaks, referee, settings.false_alarms_per_day)
    chance = chance_of(decoys)
    threshold = thresholds.of_chunk(chance)
    reached = thresholds.reached(peaks, threshold)
    # The scan itself has applied any threshold that is not calibrated.
    contenders = peaks.take(reached) if thresholds.is_calibrated else peaks
    contenders, kept = _whole_matches(scanner, referee, contenders, thresholds.least_scores(contenders, threshold))
    found = contenders.take(kept.rows)

    owner = referee.owners(bank, found, kept.is_event | (kept.confirms != ""), peaks)
    measured = _measured(scanner, found, thresholds.least_scores(found, threshold))
    detections = measured.detections.assign(
        named_s=_origins_s(bank, _first_finders(found, kept.is_event, peaks, owner)),
        false_alarms_per_day=chance.per_day(kept.score_left),
        role=np.where(kept.is_event, Role.EVENT, Role.WITNESS),
        confirms=kept.confirms,
    )
    stated_threshold = np.nan if settings.threshold == "fixed" else threshold
    calibration = calibration_rows(decoys).assign(start_s=own_s[0], end_s=own_s[1], threshold=stated_threshold)
    tied = reached & (owner >= 0)
    ties = measure_ties(scanner, travel_times, found, owner[tied], peaks.take(tied)) if travel_times else ()
    matches = Matches(MATCHES.make(detections), measured.lags, MATCH_CALIBRATION.make(calibration), *ties)
    if not with_reserves:
        return matches

    events = np.flatnonzero(kept.reserve >= 0)
    events = events[~lacks_onsets(scanner, contenders.take(kept.reserve[events]))]
    second = contenders.take(kept.reserve[events])
    reserves = _measured(scanner, second, thresholds.least_scores(second, threshold))
    reserves = _as_reserves(reserves, matches.detections.iloc[events], chance)
    if travel_times:
        own_ties, own_tie_lags = measure_own_ties(scanner, travel_times, second)
        reserves = reserves._replace(ties=own_ties, tie_lags=own_tie_lags)
    return Matches.joined([matches, reserves])


def _measured(scanner: Scanner, found: Peaks, least_score: NDArray[np.float64]) -> Matches:
    """The peaks as matches, with all that does not depend on their rivals."""
    bank = scanner.bank
    measured = measure(scanner, found)
    columns = {
        "template_id": bank.events["event_id"].to_numpy()[found.template],
        "template_digest": np.array(bank.digests, object)[found.template],
        "time": _origins_s(bank, found),
        "reference_s": found.sample / bank.rate_hz,
        "correlation": found.correlation,
        "score": found.score,
        "plain_score": found.plain_score,
        "least_score": least_score,
        "sigma": found.sigma,
        "magnitude_difference": measured.magnitude_difference,
        "magnitude_difference_error": measured.magnitude_difference_error,
        "clear": measured.clear,
    }
    return Matches(MATCHES.make(columns), measured.lags, MATCH_CALIBRATION.make())


def _as_reserves(reserves: Matches, events: pd.DataFrame, chance: ChanceCurve) -> Matches:
    """Each has its event's ``named_s``, and so its id. None is surer than the event's best match."""
    own_per_day = chance.per_day(reserves.detections["score"])
    detections = reserves.detections.assign(
        role=Role.RESERVE.value,
        named_s=events["named_s"].to_numpy(),
        false_alarms_per_day=np.maximum(own_per_day, events["false_alarms_per_day"].to_numpy()),
    )
    return reserves._replace(detections=MATCHES.make(detections))


def _require_the_same_band(bank: Bank, band_hz: tuple[float, float] | None) -> None:
    if band_hz and bank.band_hz and not np.allclose(band_hz, bank.band_hz):
        raise InputError(
            f"The templates were filtered to {list(bank.band_hz)} Hz, but the waveforms to {list(band_hz)} Hz. "
            f"Set waveforms.band_hz to {list(bank.band_hz)}, or build the bank again."
        )


def _are_side_lobes(bank: Bank, peaks: Peaks) -> NDArray[np.bool_]:
    """Side lobes of a template's autocorrelation come in pairs, of which one at most is an earthquake."""
    apart = bank.samples_from_own_event(peaks.template, peaks.sample)
    return (apart >= 0.5) & (apart < bank.length / 2)


def _apart_from_earthquakes(
    decoys: list[Decoys], bank: Bank, peaks: Peaks, referee: Referee, tolerated_per_day: float
) -> list[Decoys]:
    """The decoys, with the scores that are left to their peaks once the chunk's earthquakes have taken their arrivals.

    Decoys fire on real earthquakes. A template that did so would lose the arbitration, and is no false alarm.
    """
    first_guess = max(chance_of(decoys).threshold(tolerated_per_day), LOWEST_SCORE)
    referee = referee.with_winners(bank, peaks.take(peaks.score >= first_guess), first_guess)
    return [replace(kind, peaks=referee.unexplained(kind.bank, kind.peaks, kind.floor)) for kind in decoys]


def _whole_matches(
    scanner: Scanner, referee: Referee, peaks: Peaks, least_score: NDArray[np.float64]
) -> tuple[Peaks, Kept]:
    """The peaks without those that lack their template's onsets, and what the referee keeps of them.

    Only a peak that would be kept is examined, and a rival may then take the place of one that fails.
    """
    is_whole = np.zeros(len(least_score), bool)
    while True:
        kept = referee.keep(scanner.bank, peaks, least_score)
        unexamined = kept.rows[~is_whole[kept.rows]]
        lacking = lacks_onsets(scanner, peaks.take(unexamined))
        if not lacking.any():
            return peaks, kept
        is_whole[unexamined] = ~lacking
        remaining = np.delete(np.arange(len(is_whole)), unexamined[lacking])
        peaks = peaks.take(remaining)
        least_score = least_score[remaining]
        is_whole = is_whole[remaining]


def _origins_s(bank: Bank, peaks: Peaks) -> NDArray[np.float64]:
    """The origin time of each peak's event, if that lies where the template does."""
    lead_s = (bank.events["time"] - bank.events["reference_s"]).to_numpy()
    return peaks.sample / bank.rate_hz + lead_s[peaks.template]


def _first_finders(found: Peaks, is_event: NDArray[np.bool_], peaks: Peaks, owner: NDArray[np.intp]) -> Peaks:
    """For each match, the peak of the oldest template that finds its event. New templates cannot change that."""
    owned = np.flatnonzero(owner >= 0)
    owned = owned[is_event[owner[owned]]]
    oldest_first = owned[np.lexsort((-peaks.score[owned], peaks.template[owned], owner[owned]))]
    firsts = oldest_first[first_of_runs(owner[oldest_first])]

    rows = np.arange(len(is_event))
    rows[owner[firsts]] = len(is_event) + np.arange(len(firsts))
    return Peaks.joined([found, peaks.take(firsts)]).take(rows)
