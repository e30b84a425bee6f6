"""The pilot's choices, each made only where the sample shows a gain that chance cannot give."""

import logging
from collections.abc import Callable, Sequence

from quakesieve.catalog.detections import Detections
from quakesieve.config import derived
from quakesieve.config.keys import nest, overlay
from quakesieve.config.settings import Settings
from quakesieve.errors import InputError
from quakesieve.features.neural import NeuralFeature
from quakesieve.forking import forked_map
from quakesieve.location.model_fit import FAR_OFF, describe_change
from quakesieve.location.model_refinement import ROUGH_MODEL_ERROR, SPEED_FACTORS, refine
from quakesieve.location.velocity_inversion import Inversion
from quakesieve.project.pilot.choices import FOLLOWS_THE_BAND, Choices
from quakesieve.project.pilot.region import wider_region
from quakesieve.project.pilot.sample import draw_sample
from quakesieve.project.pilot.trials import FEWEST_EVENTS, Trial, search
from quakesieve.project.planning.initial_settings import FirstLook
from quakesieve.traveltimes.eikonal import solve_travel_times
from quakesieve.traveltimes.generic import scaled_times
from quakesieve.traveltimes.models import LayeredModel
from quakesieve.traveltimes.table import TravelTimes
from quakesieve.waveforms.traces import Traces

_OCTAVES = 3
"""The band moves by up to this many octaves. It goes on in a direction only while events do not grow fewer."""
_LONGER_WINDOWS = (2, 4)
_PLENTY = 30
"""A picker that finds this many events with the usual band needs no other.
The band does not change what it is shown."""
_APART_CROSSINGS = 1 / 8
"""Events count as two if their first arrivals lie this share of the longest travel time apart."""


class Pilot:
    def __init__(self, look: FirstLook, has_model: bool, threads: int, say: Callable[[str], None]) -> None:
        self._look, self._has_model, self._threads, self._say = look, has_model, threads, say
        self._choices, settings = Choices(), look.settings()
        self._times = solve_travel_times(look.survey.sensors, look.survey.model, settings.region, threads)
        self._apart_s = _APART_CROSSINGS * self._times.max_time_s
        say("Reading a sample of the archive")
        self._sample = draw_sample(look.survey, settings, self._times.max_time_s, threads)
        self._network = _network(settings)
        self._features: tuple[object, Traces] | None = None

    def run(self) -> Choices:
        choices, sample = self._choices, self._sample
        looked = f"The pilot searched {sample.recorded_s / 60:,.0f} minutes of the archive"
        best = self._with_band()
        if not self._has_model:
            best = self._with_speeds(best)
        if best.count < FEWEST_EVENTS:
            reason = f"{looked}, and found too few events to learn from. The settings follow from the stations alone."
            return Choices(reasons={"": reason})
        choices.reasons[""] = f"{looked}, and found {len(best.found.events):,} events."
        self._choose_region(self._with_model(best))
        return choices

    def _choose(self, key: str, value: object, reason: str) -> None:
        self._choices.settings = overlay(self._choices.settings, nest(key, value))
        self._choices.reasons[key] = reason

    def _settings(self, *, rough: bool, band_hz: Sequence[float] | None = None) -> Settings:
        trial = [nest("location.model_error", ROUGH_MODEL_ERROR)] * rough
        trial += [nest("waveforms.band_hz", band_hz)] * bool(band_hz)
        return self._look.settings(overlay(self._choices.settings, *trial))

    def _search(self, settings: Settings, times: TravelTimes, threads: int, *, picker: bool = True) -> Trial:
        network = self._network if picker else None
        if settings.neural and network is None:
            settings = settings.model_copy(update={"features": settings.features.model_copy(update={"kind": "stalta"})})
        key = settings.features, settings.waveforms
        if self._features is None or self._features[0] != key:
            self._features = key, self._sample.features(settings, network, threads)
        return search(self._sample, self._features[1], times, settings, self._apart_s, threads)

    def _each(self, work: Callable[[float, int], Trial], values: Sequence[float]) -> list[Trial]:
        """Side by side, since one search keeps few cores busy."""
        threads = max(self._threads // max(len(values), 1), 1)
        return forked_map(lambda value: work(value, threads), values, self._threads)

    def _with_band(self) -> Trial:
        look, settings = self._look, self._settings(rough=not self._has_model)
        self._say(f"Searching it from {_band(settings)}")
        usual = self._search(settings, self._times, self._threads)
        if look.is_given("waveforms.band_hz") or (self._network and usual.count >= _PLENTY):
            return usual

        def trial(high_hz: float, threads: int) -> Trial:
            changed = self._settings(rough=not self._has_model, band_hz=derived.band_ending_at(high_hz))
            return self._search(changed, self._times, threads, picker=False)

        highest_hz = derived.highest_band_hz(look.network, look.given_rate_hz)
        tried, ends = [usual], {0.5: usual, 2.0: usual}
        for _ in range(_OCTAVES):
            highs_hz = {step: min(step * end.settings.waveforms.band_hz[1], highest_hz) for step, end in ends.items()}
            # The last step up is cut short by the sampling rate, and is not worth taking if it is under half an octave.
            steps = [
                step
                for step, hz in highs_hz.items()
                if step < 1 or hz >= 2**0.5 * ends[step].settings.waveforms.band_hz[1]
            ]
            steps = [step for step in steps if self._is_possible(highs_hz[step])]
            if not steps:
                break
            self._say(f"Searching it up to {' and to '.join(f'{highs_hz[step]:.3g}' for step in steps)} Hz")
            results = self._each(trial, [highs_hz[step] for step in steps])
            tried += results
            ends = {
                step: new
                for step, new in zip(steps, results, strict=True)
                if new.count >= ends[step].count or usual.count < FEWEST_EVENTS
            }
        # Of bands that find about as many events, the one finds them most surely that has the most evidence.
        best = max((each for each in tried if each.beats(usual)), key=lambda each: each.evidence, default=usual)
        if best is usual:
            self._choices.reasons["waveforms.band_hz"] = (
                f"No other band found clearly more than its {usual.count} events."
            )
            return usual
        high_hz = best.settings.waveforms.band_hz[1]
        nearby_hz = [derived.rounded(high_hz * step) for step in (2**-0.5, 2**0.5)]
        if nearby_hz := [hz for hz in nearby_hz if hz <= highest_hz and self._is_possible(hz)]:
            self._say("Searching it with bands half an octave from the best")
            nearby = [each for each in self._each(trial, nearby_hz) if each.beats(usual)]
            best = max([best, *nearby], key=lambda each: each.evidence)
        reason = f"It found {best.count} events, and the usual band of {_band(settings)} found {usual.count}."
        self._choose("waveforms.band_hz", best.settings.waveforms.band_hz, reason)
        for key in ("waveforms.rate_hz", *derived.WINDOW_CYCLES):
            self._choices.reasons[key] = FOLLOWS_THE_BAND
        # The rest is learned on the features that showed the gain.
        self._network = None
        return self._with_windows(best)

    def _with_windows(self, usual: Trial) -> Trial:
        """Events that need another band are often emergent too, and fill the long window before they peak."""
        features = usual.settings.features
        if self._look.is_given("features.long_window_s"):
            return usual

        def trial(factor: float, threads: int) -> Trial:
            longer = features.model_copy(update={"long_window_s": derived.rounded(factor * features.long_window_s)})
            return self._search(usual.settings.model_copy(update={"features": longer}), self._times, threads)

        self._say("Searching it with longer windows")
        best = max([usual, *self._each(trial, _LONGER_WINDOWS)], key=lambda each: each.evidence)
        if best is not usual:
            reason = f"It found {best.count} events, and {features.long_window_s:g} s found {usual.count}."
            self._choose("features.long_window_s", best.settings.features.long_window_s, reason)
        return best

    def _is_possible(self, high_hz: float) -> bool:
        """The user's own windows or rate may rule a band out."""
        try:
            self._settings(rough=False, band_hz=derived.band_ending_at(high_hz))
        except InputError:
            return False
        return True

    def _with_speeds(self, generic: Trial) -> Trial:
        """The generic model, or a faster or slower one."""
        best = generic
        for factors in (SPEED_FACTORS[:2], SPEED_FACTORS[2:]):
            self._say("Searching it with faster and slower rock")
            results = self._each(
                lambda factor, threads: self._search(generic.settings, scaled_times(self._times, factor), threads),
                factors,
            )
            best = max([best, *results], key=lambda each: each.evidence)
            if best is not results[0] and best.count >= FEWEST_EVENTS:
                break
        return best

    def _with_model(self, first: Trial) -> Trial:
        """The last trial, with the best model."""
        self._say("Fitting a velocity model")
        trials = [first]

        def again(model: LayeredModel) -> Detections:
            self._say("Searching with that model, and fitting again")
            times = solve_travel_times(self._look.survey.sensors, model, first.travel_times.region)
            trials.append(self._search(self._settings(rough=False), times, self._threads))
            return trials[-1].located(self._threads)

        fit = refine(first.located(self._threads), first.travel_times, self._settings(rough=False).location, again)
        if self._has_model:
            return self._with_a_given_model(first, trials[-1], fit)
        self._choices.model = fit.model if fit else first.travel_times.profile
        if fit:
            self._choices.reasons["inputs.velocity"] = f"It is fitted to {fit.picks:,} picks of {fit.events} events."
        return trials[-1]

    def _with_a_given_model(self, given: Trial, learned: Trial, fit: Inversion | None) -> Trial:
        """The user's model stays. If it is far off, the search is made to tolerate that,
        and a better one is offered."""
        if fit is None or not fit.is_off_by(FAR_OFF) or learned.evidence < (1 + FAR_OFF) * given.evidence:
            return given
        self._choices.model = fit.model
        self._choices.reasons["inputs.velocity"] = f"It is far off: {describe_change(fit)}."
        if (needed := derived.rounded(fit.model_error)) > given.settings.location.model_error:
            tolerant = self._look.settings(overlay(self._choices.settings, nest("location.model_error", needed)))
            if self._search(tolerant, self._times, self._threads).evidence > given.evidence:
                self._choose("location.model_error", needed, "The sample's picks miss the given model by this much.")
        return learned

    def _choose_region(self, trial: Trial) -> None:
        sensors, region = self._look.survey.sensors, trial.travel_times.region
        model = self._look.survey.model if self._has_model else trial.travel_times.profile
        for name, (edges_km, count) in wider_region(trial, sensors, model, self._threads).items():
            reason = (
                f"{count} of the sample's events lie near or beyond the usual edges, {list(getattr(region, name))}."
            )
            self._choose(f"region.{name}", edges_km, reason)


def _band(settings: Settings) -> str:
    return "{:g} to {:g} Hz".format(*settings.waveforms.band_hz)


def _network(settings: Settings) -> NeuralFeature | None:
    """GPD is too slow for a pilot, and STA/LTA stands in for it."""
    if not settings.neural or settings.features.kind == "gpd":
        return None
    try:
        return NeuralFeature(settings.features)
    except InputError as error:
        logging.getLogger(__name__).warning("The pilot uses STA/LTA, since the picker cannot be loaded here: %s", error)
        return None
