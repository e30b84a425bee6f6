"""The lags between two recordings of an earthquake family, from all their windows at once.

The windows' correlation functions are stacked over trial offsets between the two sources (Match&Locate; Zhang and Wen
2015), so no window needs a peak of its own. About the best offset, each function's slope gives a lag and its error.
A weak window's lag is then mostly noise, but it is unbiased, and its error says so.

A correlation function is held as its cross spectrum X, and is C(τ) = Re Σ X(ω) exp(iωτ) at the lag τ. Near its peak at
τ₀ it is about ρ cos(ω̄ (τ − τ₀)), where ρ is the window's likeness and ω̄ its typical angular frequency. So its
derivative gives the way to the peak: τ₀ − τ ≈ C′(τ) / (ρ ω̄²).

A move is (pairs, 4): the first source's offset from the second, east, north and down in km, and its delay in s.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from quakesieve.constants import ORIGIN_UNKNOWNS

Array = NDArray[np.floating]

_PADDED_LENGTH = 1.5
"""Windows are padded to this many times their length, so that lags of up to half a window do not wrap round."""
_TOP_ALLOWANCE = 1.001
"""This keeps a frequency at the very top of the band from being lost to rounding."""
_CAPPED_ONE_IN = 4
"""The highest ratios of sizes, one in this many of a pair's live windows, are lowered to the next highest."""

_TRIALS = 400
"""Within half a wavelength, this many trial offsets lie an eighth of a wavelength apart."""
_REACH_WAVELENGTHS = 1.0
"""Beyond a wavelength of the S wave, a template detects nothing."""
_SPIRAL_STEPS = (0.7548776662, 0.5698402910)
"""These are 1/p and 1/p² for the plastic number p. Their multiples, modulo 1, cover a square evenly."""
_FAR_TRIAL_SCALE = 3
"""A trial r wavelengths away counts 1 − r² / this of its stack. A far trial must be clearly better, or the highest of
hundreds of noisy values would win."""

_STEPS = 3
"""The method of Gauss and Newton takes this many steps, from within a radian of the peak."""
_PRIOR_PHASE = 2.0
"""A priori, the delay between the two sources has a standard deviation of this many radians of the mean frequency."""
_LEAST_PHASE_ERROR = 0.02
"""No two recordings are more alike than this, in radians."""
_CLEAR_PHASE_ERROR = 1 / 3
"""A window this clear has a peak of its own, which is three errors from skipping a cycle."""
_UNEVEN = 0.3
"""A window's correlation may differ by this share from what the two events' sizes imply."""
_LIKENESS = (0.02, 0.995)
"""A likeness is kept within these bounds, since the formulas divide by it and by 1 less its square."""

_TINY = 1e-30
"""This keeps a sum over windows that are all dead from causing a division by zero."""
_SMALL = 1e-9
"""This is the least wavenumber, frequency or weight, which keeps the results for dead windows finite."""


class Stacked(NamedTuple):
    """The first three arrays are (pairs, slots), and NaN where a window is dead or counts with the one before it."""

    lag_s: Array
    """How much later the first recording is."""
    error_s: Array
    coefficient: Array
    offset_km: Array
    """(pairs, 3): of the first source from the second."""


class _Spectra(NamedTuple):
    """The spectra hold the correlation function of each window."""

    frequencies: Array
    """(frequencies,): angular, in rad/s."""
    cross: NDArray[np.complexfloating]
    """(pairs, slots, frequencies): scaled so that two equal windows correlate at 1. 0 for a dead window."""
    omega: Array
    """(pairs, slots): the typical frequency ω̄ in rad/s, as the root mean square over the second recording's power."""


class _Windows(NamedTuple):
    """The windows are ready to give lags, with the two horizontals of a station joined. Arrays are (pairs, slots)."""

    spectra: _Spectra
    likeness: Array
    live: NDArray[np.bool_]
    phase_error: Array
    """The error of the lag, in radians of the window's typical frequency."""


def stack_lags(
    first: Array,
    second: Array,
    slopes_s_km: Array,
    joins_last: NDArray[np.bool_],
    chance: Array,
    rate_hz: float,
    top_hz: float,
) -> Stacked:
    """Each pair of recordings gets the offset between its sources, and a lag with an error for each of its windows.

    ``first`` and ``second`` are tapered windows (pairs, slots, samples), which are NaN where dead. ``slopes_s_km``
    (pairs, slots, 3) are the slopes of their travel times. A slot that ``joins_last`` is the other horizontal of the
    slot before. ``chance`` (pairs, slots) is the spread of a window's coefficient on noise. Frequencies above
    ``top_hz`` are left out.
    """
    is_known = np.isfinite(first[..., 0]) & np.isfinite(second[..., 0]) & np.isfinite(slopes_s_km[..., 0])
    spectra, size_ratio, live = _cross_spectra(first, second, is_known, rate_hz, top_hz)
    size_ratio = _capped(size_ratio, live)
    slopes = _with_delay(slopes_s_km, live)

    move, wavelength_km = _best_trial(spectra, slopes, size_ratio)
    seen, _ = _correlation_at(spectra, _lags_s(slopes, move))
    likeness = _likeness(seen, size_ratio, chance)
    windows = _weighed_and_joined(spectra, likeness, live, chance, joins_last)

    move = _refined(move, windows, slopes, wavelength_km)
    lag_s, coefficient = _own_lags_s(windows, _lags_s(slopes, move))
    error_s = windows.phase_error / windows.spectra.omega
    return Stacked(
        lag_s=np.where(windows.live, lag_s, np.nan),
        error_s=np.where(windows.live, error_s, np.nan),
        coefficient=np.where(windows.live, coefficient, np.nan),
        offset_km=move[:, :3],
    )


def _cross_spectra(
    first: Array, second: Array, is_known: NDArray[np.bool_], rate_hz: float, top_hz: float
) -> tuple[_Spectra, Array, NDArray[np.bool_]]:
    """The windows give their spectra, the size of the second recording over that of the first, and which are live.

    A window is live if it ``is_known`` and neither recording is flat. The ratio of sizes is 0 for a dead one.
    """
    length = fft.next_fast_len(int(_PADDED_LENGTH * first.shape[2]), real=True)
    frequencies = (2 * np.pi * np.fft.rfftfreq(length, 1 / rate_hz)).astype(np.float32)
    frequencies = frequencies[frequencies <= 2 * np.pi * top_hz * _TOP_ALLOWANCE]
    ours = _spectrum(first, length)[..., : len(frequencies)]
    theirs = _spectrum(second, length)[..., : len(frequencies)]

    their_power = np.abs(theirs) ** 2
    their_size = np.sqrt(their_power.sum(axis=2))
    our_size = np.linalg.norm(ours, axis=2)
    live = is_known & (our_size * their_size > 0)
    # These sizes give a dead window a cross spectrum of 0, and a ratio of 0.
    our_size = np.where(live, our_size, np.inf)
    their_size = np.where(live, their_size, 1)

    cross = ours * theirs.conj() / (our_size * their_size)[..., None]
    omega = np.sqrt(their_power @ frequencies**2) / their_size
    omega = np.where(live, omega, frequencies[-1])
    return _Spectra(frequencies, cross, omega), their_size / our_size, live


def _spectrum(windows: Array, length: int) -> NDArray[np.complex64]:
    """The windows are padded to ``length`` samples and transformed in single precision, with 0 in place of NaN."""
    return fft.rfft(np.nan_to_num(windows.astype(np.float32)), length)


def _capped(size_ratio: Array, live: NDArray[np.bool_]) -> Array:
    """No ratio (pairs, slots) is left above the upper quartile of its pair's live windows."""
    descending = np.sort(size_ratio, axis=1)[:, ::-1]
    capped_windows = live.sum(axis=1, keepdims=True) // _CAPPED_ONE_IN
    cap = np.take_along_axis(descending, capped_windows, axis=1)
    return np.minimum(size_ratio, cap)


def _with_delay(slopes_s_km: Array, live: NDArray[np.bool_]) -> Array:
    """The slopes become (pairs, slots, 4), with 1 for the delay. A dead window has no slope in space."""
    in_space = np.where(live[..., None], slopes_s_km, 0)
    of_delay = np.ones((*live.shape, 1))
    return np.concatenate([in_space, of_delay], axis=2)


def _lags_s(slopes: Array, move: Array) -> Array:
    """A move m causes the lag g · m, (pairs, slots), in a window with the slopes g."""
    return np.einsum("psi,pi->ps", slopes, move)


def _correlation_at(spectra: _Spectra, lag_s: Array) -> tuple[Array, Array]:
    """Each correlation function gives its value C and its derivative C′, in 1/s, at its lag. All are (pairs, slots)."""
    cross = spectra.cross
    phase = lag_s.astype(np.float32)[..., None] * spectra.frequencies
    cosine = np.cos(phase)
    sine = np.sin(phase)
    value = (cross.real * cosine - cross.imag * sine).sum(axis=2)
    derivative = -(cross.real * sine + cross.imag * cosine) @ spectra.frequencies
    return value, derivative


@cache
def _trial_offsets() -> Array:
    """The trial offsets, (trials, 3) in wavelengths, follow a spiral through a ball, and are denser near its centre."""
    number = np.arange(_TRIALS)
    height_step, turn_step = _SPIRAL_STEPS
    height = 2 * (number * height_step % 1) - 1
    azimuth = 2 * np.pi * number * turn_step
    across = np.sqrt(1 - height**2)
    directions = np.column_stack([across * np.cos(azimuth), across * np.sin(azimuth), height])
    share_of_reach = np.sqrt(number / _TRIALS)
    return (directions * _REACH_WAVELENGTHS * share_of_reach[:, None]).astype(np.float32)


def _best_trial(spectra: _Spectra, slopes: Array, size_ratio: Array) -> tuple[Array, Array]:
    """The best trial is the move at which the stack's envelope is highest. The stack's phase there gives the delay.

    The second result is the wavelength in km, (pairs,), in which the trials were measured.
    """
    root_ratio = np.sqrt(size_ratio)
    weight = root_ratio / np.maximum(root_ratio.sum(axis=1, keepdims=True), _TINY)
    slopes_s_km = slopes[..., :3]
    wavelength_km = _short_wavelength_km(spectra.omega, slopes_s_km, weight)

    # The detection has aligned the windows on the whole, so a trial moves them only against each other.
    mean_slope_s_km = np.einsum("ps,psi->pi", weight, slopes_s_km)
    relative_s_km = slopes_s_km - mean_slope_s_km[:, None]
    lag_a_wavelength_s = (relative_s_km * wavelength_km[:, None, None]).astype(np.float32)
    stack = _stack_over_trials(spectra, weight, lag_a_wavelength_s)

    trials = _trial_offsets()
    handicap = 1 - (trials**2).sum(axis=1) / _FAR_TRIAL_SCALE
    best = np.argmax(np.abs(stack) * handicap, axis=1)
    offset_km = trials[best] * wavelength_km[:, None]

    best_stack = stack[np.arange(len(best)), best]
    mean_omega = np.maximum((weight * spectra.omega).sum(axis=1), _SMALL)
    mean_lag_s = -np.angle(best_stack) / mean_omega
    delay_s = mean_lag_s - (mean_slope_s_km * offset_km).sum(axis=1)
    return np.column_stack([offset_km, delay_s]), wavelength_km


def _short_wavelength_km(omega: Array, slopes_s_km: Array, weight: Array) -> Array:
    """A pair's wavelength, (pairs,), is 2π / (Σ w k⁴)^¼ over its windows' weights w and wavenumbers k.

    The fourth power makes it lean to the shortest waves, which are those of S.
    """
    wavenumber = omega * np.linalg.norm(slopes_s_km, axis=2)
    high_wavenumber = (weight * wavenumber**4).sum(axis=1) ** 0.25
    return 2 * np.pi / np.maximum(high_wavenumber, _SMALL)


def _stack_over_trials(spectra: _Spectra, weight: Array, lag_a_wavelength_s: Array) -> NDArray[np.complexfloating]:
    """The stack (pairs, trials) is the weighted sum of the windows' functions, each at the lag that the trial causes.

    The functions are kept complex, so that the stack's modulus is its envelope. ``lag_a_wavelength_s`` is
    (pairs, slots, 3): the lag that an offset of one wavelength along each axis causes.
    """
    # Each function is tabulated at lags a quarter of the shortest period apart, on both sides of 0.
    frequencies = spectra.frequencies
    step_s = np.pi / frequencies[-1] / 2
    steps_a_side = (len(frequencies) - 1) // 2
    grid_s = step_s * np.arange(-steps_a_side, steps_a_side + 1, dtype=np.float32)
    waves = np.exp(1j * frequencies[:, None] * grid_s)
    tables = (spectra.cross * weight[..., None].astype(np.float32)) @ waves

    # Each trial takes the nearest column of each table, (pairs, slots, trials). The half turns truncation to rounding.
    column = (lag_a_wavelength_s / step_s) @ _trial_offsets().T + np.float32(steps_a_side + 0.5)
    column = np.clip(column, 0, len(grid_s) - 1).astype(np.int32)
    # The tables are laid end to end, so that one look-up serves them all.
    table_starts = np.arange(weight.size, dtype=np.int32) * len(grid_s)
    column += table_starts.reshape(*weight.shape, 1)
    return tables.ravel().take(column).sum(axis=1)


def _likeness(seen: Array, size_ratio: Array, chance: Array) -> Array:
    """A window's likeness is its true correlation: the one ``seen``, drawn towards what the network implies.

    Noise adds to the size of the first recording and lowers its correlation alike. So the implied correlation is the
    window's ratio of sizes, times a factor that least squares fit to all of the pair's windows. The two estimates are
    averaged, each weighted by the variance of the other. All arrays are (pairs, slots).
    """
    least, most = _LIKENESS
    factor = (seen * size_ratio).sum(axis=1) / np.maximum((size_ratio**2).sum(axis=1), _TINY)
    implied = np.clip(factor[:, None] * size_ratio, least, most)
    implied_variance = (_UNEVEN * implied) ** 2
    seen_variance = (chance * (1 - np.minimum(seen**2, most))) ** 2
    likeness = (seen * implied_variance + implied * seen_variance) / (implied_variance + seen_variance)
    return np.clip(likeness, least, most)


def _weighed_and_joined(
    spectra: _Spectra, likeness: Array, live: NDArray[np.bool_], chance: Array, joins_last: NDArray[np.bool_]
) -> _Windows:
    """Each second horizontal is averaged into the first, and is dead from then on.

    A window of the likeness ρ weighs w = ρ / (chance² (1 − ρ²)), and the weights of joined windows add up.
    The Cramér-Rao bound on the error of the phase is then 1 / √(w ρ).
    """
    weight = np.where(live, likeness, 0) / (chance**2 * (1 - likeness**2))
    handed_on = weight * joins_last  # It is 0 for a slot that stays by itself.
    received = _of_next_slot(handed_on)
    weight = np.where(joins_last, 0, weight + received)
    next_share = (received / np.maximum(weight, _TINY)).astype(np.float32)

    cross = _blended_with_next(spectra.cross, next_share[..., None])
    omega = _blended_with_next(spectra.omega, next_share)
    likeness = _blended_with_next(likeness, next_share)
    bound = (np.maximum(weight, _SMALL) * likeness) ** -0.5
    return _Windows(
        spectra=_Spectra(spectra.frequencies, cross, omega),
        likeness=likeness,
        live=weight > 0,
        phase_error=np.hypot(bound, _LEAST_PHASE_ERROR),
    )


def _of_next_slot(values: NDArray) -> NDArray:
    """Each slot of ``values`` (pairs, slots, ...) gets the value of the slot after it."""
    return np.roll(values, -1, axis=1)


def _blended_with_next(values: NDArray, next_share: Array) -> NDArray:
    """Each slot's value goes the share ``next_share`` of the way to that of the slot after it."""
    return values + next_share * (_of_next_slot(values) - values)


def _refined(move: Array, windows: _Windows, slopes: Array, wavelength_km: Array) -> Array:
    """Steps of Gauss and Newton take the move to the top of the stack.

    Each step δ solves (Σ w ggᵀ + P) δ = Σ w g (τ₀ − τ) − P m, over the windows' weights w in 1/s² and their slopes g.
    The prior P expects an offset of about a wavelength.
    """
    omega = windows.spectra.omega
    of_offset = wavelength_km**-2
    of_delay = omega.mean(axis=1) ** 2 / _PRIOR_PHASE**2
    prior_diagonal = np.column_stack([of_offset, of_offset, of_offset, of_delay])
    prior = np.eye(ORIGIN_UNKNOWNS) * prior_diagonal[:, None]

    # No one clear window may lead, since it could be a cycle off.
    phase_error = np.maximum(windows.phase_error, _CLEAR_PHASE_ERROR / 2)
    weight = np.where(windows.live, omega**2, 0) / phase_error**2
    normal = np.einsum("psi,ps,psj->pij", slopes, weight, slopes) + prior
    curvature = windows.likeness * omega**2
    for _ in range(_STEPS):
        _, derivative = _correlation_at(windows.spectra, _lags_s(slopes, move))
        pull = np.einsum("psi,ps->pi", slopes, weight * derivative / curvature)
        right = pull[..., None] - prior @ move[..., None]
        move = move + np.linalg.solve(normal, right)[..., 0]
    return move


def _own_lags_s(windows: _Windows, fitted_s: Array) -> tuple[Array, Array]:
    """Each window goes from the lag that the move gives it, ``fitted_s`` (pairs, slots), to a lag of its own.

    A clear window climbs to its peak, where its phase is 0. A weak one has no peak to trust, and takes a single step
    of C′ / (ρ ω̄²). The second result is each window's coefficient before its last step.
    """
    omega = windows.spectra.omega
    is_clear = windows.phase_error < _CLEAR_PHASE_ERROR
    lag_s = fitted_s
    for _ in range(_STEPS - 1):
        value, derivative = _correlation_at(windows.spectra, lag_s)
        to_peak_s = np.arctan2(derivative / omega, value) / omega
        lag_s = lag_s + np.where(is_clear, to_peak_s, 0)
    along_derivative_s = derivative / (windows.likeness * omega**2)
    return lag_s + np.where(is_clear, 0, along_derivative_s), value
