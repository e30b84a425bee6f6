"""The matched filter over one chunk: calibrate, scan, keep one match an earthquake, measure."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.catalog.matches import Matches
from quakesieve.config.templates import MatchingSettings
from quakesieve.constants import DAY_S, SIGMA_PER_MAD
from quakesieve.errors import InputError
from quakesieve.magnitudes.relative import magnitude_difference
from quakesieve.matching.decoys import calibration_rows, chance_of, gaussian_threshold, scan_decoys
from quakesieve.matching.onsets import lacks_onsets
from quakesieve.matching.scan import Candidates, Scanner, Spread
from quakesieve.matching.scan_memory import ScanMemory
from quakesieve.matching.screen_check import checked
from quakesieve.matching.ties import measure_ties
from quakesieve.merging.arbitration import Outcome
from quakesieve.merging.contest import Contest, Known
from quakesieve.merging.kept_matches import worth_keeping
from quakesieve.merging.match_candidates import Claims, match_candidates
from quakesieve.merging.overlap import best_fits
from quakesieve.tables.choices import Role
from quakesieve.tables.matches import MATCH_CALIBRATION, MATCHES
from quakesieve.templates.bank import Bank
from quakesieve.templates.snippets import excerpts, rms
from quakesieve.waveforms.traces import Traces

if TYPE_CHECKING:
    from quakesieve.traveltimes.table import TravelTimes

__all__ = ["Matches", "Spread", "match"]

_LOWEST_SCORE = 3.0
"""No threshold goes lower: noise passes this every few seconds, and the peaks would fill the memory."""
_LAGS_A_LENGTH = 20
"""Lags are sought within this share of a window, about a period of the band's middle.
Longer ones would skip a cycle."""
_FLOOR_GROWTH = 32
"""The floor rises each time that the bank has grown by this factor. Each floor costs one more pass over the data."""
_SAMPLES_A_BATCH = 2**22


def match(
    waveforms: Traces,
    bank: Bank,
    settings: MatchingSettings,
    own_s: tuple[float, float],
    *,
    known: Known | None = None,
    threads: int | None = None,
    device: str = "auto",
    band_hz: tuple[float, float] | None = None,
    spread: Spread = lambda work, templates: [work(templates)],
    concludes: bool = True,
    memory: ScanMemory | None = None,
    travel_times: "TravelTimes | None" = None,
) -> Matches:
    """The repeats of the bank's templates whose origins lie in ``own_s``.

    They compete with the ``known`` events. ``band_hz``, the band of the waveforms, is checked against the bank's.
    ``spread`` shares out the scans, for instance over MPI ranks; the result is the same to the last bit
    however it does. A rank that only helps with the scans does not conclude, and gets no matches.
    ``memory`` spares the scans that an earlier search of these waveforms has made. With the ``travel_times`` of
    their stations, the matches get the ties that will give them positions.
    """
    if not len(bank):
        return Matches.empty()
    if band_hz and bank.band_hz and not np.allclose(band_hz, bank.band_hz):
        raise InputError(
            f"The templates were filtered to {list(bank.band_hz)} Hz, but the waveforms to {list(band_hz)} Hz. "
            f"Set waveforms.band_hz to {list(bank.band_hz)}, or build the bank again."
        )
    scanner = Scanner(waveforms, bank, own_s, threads=threads, device=device)
    scanner = checked(scanner, spread) if settings.screen else scanner.exact()
    memory = memory or ScanMemory()
    decoys = scan_decoys(scanner, spread, memory)
    if not decoys:
        return Matches.empty()
    known = known or Known.nothing(bank)

    tolerated, value = settings.false_alarms_per_day, settings.threshold_value or 0.0
    calibrated = settings.threshold == "calibrated"
    first_guess = max(chance_of(decoys).threshold(tolerated), _LOWEST_SCORE)
    rules = {"fixed": _LOWEST_SCORE, "rms": value}
    floor = _LOWEST_SCORE if calibrated else rules.get(settings.threshold, value / SIGMA_PER_MAD)
    floors = _calibrated_floors(bank, tolerated) if calibrated else np.full(len(bank), floor)
    min_correlation = value if settings.threshold == "fixed" else 0.0
    found = memory.scan(scanner, floors, spread, plain=not calibrated, least=min_correlation)[0]
    if not concludes:
        return Matches.empty()
    found = every = found.take(~_on_own_samples(bank, found))
    # Chance is always measured by shared arrivals, so that a false-alarm rate means the same under either merge.
    usual = known._replace(resolution=known.resolution._replace(closeness=None), places=None)
    contest = Contest(usual, bank, found.take(found.score >= first_guess).claims(bank.rate_hz, first_guess))
    events = contest.candidates.take(np.flatnonzero(contest.decide().outcome == Outcome.STAYS))
    decoys = [kind.apart_from(usual._replace(candidates=events)) for kind in decoys]
    chance = chance_of(decoys)
    if calibrated:
        floor = max(floors[0], chance.threshold(tolerated))
        found = found.take(found.score >= floor)
    least = np.maximum(floors[found.template], min_correlation * found.plain_score / found.correlation)
    claims = found.claims(bank.rate_hz, np.maximum(floor, least))
    whole = np.zeros(len(claims.score), bool)
    while True:
        kept, score_left, against, confirms = worth_keeping(Contest(known, bank, claims), found.correlation)
        # Only those that would be kept are looked at, and a rival may take the place of one that fails.
        untried = kept[~whole[kept]]
        whole[untried] = ~lacks_onsets(scanner, found.take(untried))
        if whole[kept].all():
            break
        left = np.delete(np.arange(len(whole)), kept[~whole[kept]])
        found, claims, whole = found.take(left), claims.take(left), whole[left]
    found, claims = found.take(kept), claims.take(kept)

    lags, sizes = _measure(scanner, found)
    lead_s = (bank.events["time"] - bank.events["reference_s"]).to_numpy()
    peaks = every.claims(bank.rate_hz, floor)
    owner = _owners(known, bank, claims, np.isfinite(against) | (confirms >= 0), peaks)
    first = _first_finders(claims, peaks, np.where(np.isfinite(np.r_[against, np.nan][owner]), owner, -1))
    detections = {
        "template_id": bank.events["event_id"].to_numpy()[found.template],
        "template_digest": np.array(bank.digests, object)[found.template],
        "time": claims.reference_s + lead_s[found.template],
        "named_s": first.reference_s + lead_s[first.template],
        "reference_s": claims.reference_s,
        "correlation": found.correlation,
        "score": claims.score,
        "plain_score": found.plain_score,
        "least_score": claims.least_score,
        "sigma": claims.sigma,
        "false_alarms_per_day": chance.per_day(score_left),
        "evidence_against": against,
        "role": np.where(np.isfinite(against), Role.EVENT, Role.WITNESS),
        "confirms": np.array([*known.event_ids, ""], object)[confirms] if known.event_ids else "",
        "magnitude_difference": sizes[0],
        "magnitude_difference_error": sizes[1],
        "clear": sizes[2],
    }
    threshold = np.nan if settings.threshold == "fixed" else floor
    calibration = calibration_rows(decoys).assign(start_s=own_s[0], end_s=own_s[1], threshold=threshold)
    passing = (owner >= 0) & ((every.score if calibrated else every.plain_score) >= floor)
    ties = measure_ties(scanner, travel_times, found, owner[passing], every.take(passing)) if travel_times else ()
    return Matches(MATCHES.make(detections), lags, MATCH_CALIBRATION.make(calibration), *ties)


def _on_own_samples(bank: Bank, found: Candidates) -> NDArray[np.bool_]:
    """Side lobes of a template's autocorrelation. They come in pairs, of which one at most is an earthquake."""
    apart = np.abs(found.sample - bank.events["reference_s"].to_numpy()[found.template] * bank.rate_hz)
    return (apart >= 0.5) & (apart < bank.length / 2)


def _calibrated_floors(bank: Bank, tolerated: float) -> NDArray[np.float64]:
    """Under the threshold that Gaussian noise would set for the bank as it was when each template joined it.

    A template's floor thus stays the same however the bank grows.
    """
    earlier = _FLOOR_GROWTH ** (np.log2(np.arange(1, len(bank) + 1)) // np.log2(_FLOOR_GROWTH))
    floors = {count: gaussian_threshold(count * bank.rate_hz * DAY_S / tolerated) for count in set(earlier.tolist())}
    return np.maximum([floors[count] for count in earlier.tolist()], _LOWEST_SCORE)


def _owners(known: Known, bank: Bank, kept: Claims, may_own: NDArray[np.bool_], peaks: Claims) -> NDArray[np.intp]:
    """For each peak, the kept match of the same event, or -1."""
    both = Claims._make(map(np.concatenate, zip(kept, peaks, strict=True)))
    candidates, others = match_candidates(bank, both, known.station_ids), np.arange(len(kept.score), len(both.score))
    return best_fits(candidates, others, np.flatnonzero(may_own), known.resolution)[0]


def _first_finders(kept: Claims, peaks: Claims, owner: NDArray[np.intp]) -> Claims:
    """For each match, the peak of the oldest template that finds its event. New templates cannot change that."""
    rows, first = np.flatnonzero(owner >= 0), np.arange(len(kept.score))
    rows = rows[np.lexsort((-peaks.score[rows], peaks.template[rows], owner[rows]))]
    rows = rows[np.diff(owner[rows], prepend=-1) != 0]
    first[owner[rows]] = len(first) + rows
    return Claims._make(map(np.concatenate, zip(kept, peaks, strict=True))).take(first)


def _measure(scanner: Scanner, found: Candidates) -> tuple[pd.DataFrame, NDArray[np.float64]]:
    """The table of lags, and (3, matches): what ``magnitude_difference`` gives."""
    bank, waveforms = scanner.bank, scanner.waveforms
    max_lag = max(2, bank.length // _LAGS_A_LENGTH)
    tables, sizes = [Matches.empty().lags], np.empty((3, len(found.template)))
    step = max(1, _SAMPLES_A_BATCH // bank.samples[0].size)
    for low in range(0, len(found.template), step):
        part = found.take(np.arange(low, min(low + step, len(found.template))))
        coefficient, ratio, lag, lag_coefficient, _ = scanner.measure(part.template, part.sample, max_lag)
        windows = bank.windows[part.template]
        station, component = scanner.station_rows[windows["station"]], windows["component"]
        first = part.sample[:, None] + windows["moveout"]
        p_wave_s = bank.arrivals_s[part.template[:, None], windows["station"], 0]
        after_p = np.round((bank.window_arrivals_s(part.template) - p_wave_s) * bank.rate_hz).astype(np.int64)
        signal = rms(excerpts(waveforms, station, component, first, bank.length))
        noise = rms(excerpts(waveforms, station, component, first - after_p - bank.length, bank.length))
        sizes[:, low : low + step] = magnitude_difference(ratio, signal, noise, windows["rms"], windows["snr"])
        live = np.nonzero(~np.isnan(coefficient))
        table = {
            "detection": (low + live[0]).astype(np.int32),
            "slot": live[1].astype(np.int16),
            "coefficient": coefficient[live],
            "lag_s": np.where(np.abs(lag[live]) < max_lag, lag[live] / bank.rate_hz, np.nan).astype(np.float32),
            "lag_coefficient": lag_coefficient[live],
            "amplitude_ratio": ratio[live],
        }
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True), sizes
