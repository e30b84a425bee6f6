"""The lags between two recordings of an earthquake family, from all their windows at once.

The windows' correlation functions are stacked over trial offsets between the two sources (Match&Locate; Zhang and Wen
2015), so no window needs a peak of its own. About the best offset, each function's slope gives a lag and its error.
A weak window's lag is then mostly noise, but it is unbiased, and its error says so.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Array = NDArray[np.floating]

_TRIALS, _REACH_WAVELENGTHS = 400, 1.0
"""Beyond a wavelength of the S wave, a template detects nothing. Within half of one, the trials are an eighth apart."""
_STEPS = 3
"""Of Gauss and Newton, from within a radian of the peak."""
_LEAST_PHASE_ERROR = 0.02
"""In radians. No two recordings are more alike than this."""
_CLEAR_PHASE_ERROR = 1 / 3
"""A window this clear has a peak of its own, which is three errors from skipping a cycle."""
_UNEVEN = 0.3
"""The share by which a window's correlation may differ from what the two events' sizes imply."""
_LIKENESS = (0.02, 0.995)


class Stacked(NamedTuple):
    """Each (pairs, slots), and NaN where a window is dead or counts with the one before it."""

    lag_s: Array
    """How much later the first recording is."""
    error_s: Array
    coefficient: Array
    offset_km: Array
    """(pairs, 3): of the first source from the second."""


def stack_lags(
    first: Array,
    second: Array,
    slopes_s_km: Array,
    joins_last: NDArray[np.bool_],
    chance: Array,
    rate_hz: float,
    top_hz: float,
) -> Stacked:
    """From tapered windows (pairs, slots, samples), which are NaN where dead, and their slopes (pairs, slots, 3).

    A slot that ``joins_last`` is the other horizontal of the slot before. ``chance`` (pairs, slots) is the spread of
    a window's coefficient on noise. Frequencies above ``top_hz`` are left out.
    """
    size = fft.next_fast_len(3 * first.shape[2] // 2, real=True)
    radians = (2 * np.pi * np.fft.rfftfreq(size, 1 / rate_hz)).astype(np.float32)
    radians = radians[radians <= 2 * np.pi * top_hz * 1.001]
    ours, theirs = (
        fft.rfft(np.nan_to_num(each.astype(np.float32)), size)[..., : len(radians)] for each in (first, second)
    )
    power = np.abs(theirs) ** 2
    our_size, their_size = np.linalg.norm(ours, axis=2), np.sqrt(power.sum(axis=2))
    live = (our_size * their_size > 0) & np.isfinite(first[..., 0] + second[..., 0] + slopes_s_km[..., 0])
    our_size, their_size = np.where(live, our_size, np.inf), np.where(live, their_size, 1)
    cross = ours * theirs.conj() / (our_size * their_size)[..., None]
    omega = np.where(live, np.sqrt(power @ radians**2) / their_size, radians[-1])
    slopes = np.concatenate([np.where(live[..., None], slopes_s_km, 0), np.ones((*live.shape, 1))], axis=2)

    sizes = their_size / our_size
    sizes = np.minimum(sizes, np.sort(sizes, axis=1)[np.arange(len(sizes)), -1 - live.sum(axis=1) // 4, None])
    move, wavelength_km = _best_trial(cross, radians, omega, slopes, sizes)
    likeness = _likeness(_at(cross, radians, _lags_s(slopes, move))[0], sizes, chance)
    weight = live * likeness / (chance**2 * (1 - likeness**2))
    cross, omega, likeness, weight = _joined(cross, omega, likeness, weight, joins_last)
    live, phase_error = weight > 0, np.hypot((np.maximum(weight, 1e-9) * likeness) ** -0.5, _LEAST_PHASE_ERROR)

    prior = np.eye(4) * np.column_stack([wavelength_km**-2] * 3 + [omega.mean(axis=1) ** 2 / 4])[:, None]
    # No one clear window may lead, since it could be a cycle off.
    trust = live * omega**2 / np.maximum(phase_error, _CLEAR_PHASE_ERROR / 2) ** 2
    normal = np.einsum("psi,ps,psj->pij", slopes, trust, slopes) + prior
    for _ in range(_STEPS):
        slope = _at(cross, radians, _lags_s(slopes, move))[1]
        pull = np.einsum("psi,ps->pi", slopes, trust * slope / (likeness * omega**2))
        move += np.linalg.solve(normal, pull[..., None] - prior @ move[..., None])[..., 0]

    lag_s, clear = _lags_s(slopes, move), phase_error < _CLEAR_PHASE_ERROR
    for _ in range(_STEPS - 1):
        value, slope = _at(cross, radians, lag_s)
        lag_s += clear * np.arctan2(slope / omega, value) / omega
    lag_s += ~clear * slope / (likeness * omega**2)
    return Stacked(*(np.where(live, each, np.nan) for each in (lag_s, phase_error / omega, value)), move[:, :3])  # type: ignore[call-arg]


def _lags_s(slopes: Array, move: Array) -> Array:
    return np.einsum("psi,pi->ps", slopes, move)


def _at(cross: NDArray, radians: Array, lag_s: Array) -> tuple[Array, Array]:
    """Each correlation function and its derivative."""
    phase = lag_s.astype(np.float32)[..., None] * radians
    cosine, sine = np.cos(phase), np.sin(phase)
    return (cross.real * cosine - cross.imag * sine).sum(axis=2), -(cross.real * sine + cross.imag * cosine) @ radians


@cache
def _trial_offsets() -> Array:
    """In wavelengths: a spiral through a ball, denser near its centre."""
    number = np.arange(_TRIALS)
    up, turn = 2 * (number * 0.7548776662 % 1) - 1, 2 * np.pi * number * 0.5698402910
    directions = np.column_stack([np.sqrt(1 - up**2) * np.cos(turn), np.sqrt(1 - up**2) * np.sin(turn), up])
    return (directions * _REACH_WAVELENGTHS * np.sqrt(number / _TRIALS)[:, None]).astype(np.float32)


def _best_trial(cross: NDArray, radians: Array, omega: Array, slopes: Array, sizes: Array) -> tuple[Array, Array]:
    """The offset and origin time (pairs, 4) at which the stack's envelope is highest, and the shortest wavelength."""
    weight = np.sqrt(sizes) / np.maximum(np.sqrt(sizes).sum(axis=1, keepdims=True), 1e-30)
    steep = omega * np.linalg.norm(slopes[..., :3], axis=2)
    wavelength_km = 2 * np.pi / np.maximum((weight * steep**4).sum(axis=1) ** 0.25, 1e-9)
    # The detection has aligned the windows on the whole, so a trial moves them only against each other.
    mean_slope = np.einsum("ps,psi->pi", weight, slopes[..., :3])
    spread = ((slopes[..., :3] - mean_slope[:, None]) * wavelength_km[:, None, None]).astype(np.float32)

    step_s, count = np.pi / radians[-1] / 2, len(radians) - 1
    grid_s = step_s * np.arange(-(count // 2), count // 2 + 1, dtype=np.float32)
    functions = (cross * weight[..., None].astype(np.float32)) @ np.exp(1j * radians[:, None] * grid_s)
    column = (spread / step_s) @ _trial_offsets().T + np.float32(count // 2 + 0.5)
    column = np.clip(column, 0, len(grid_s) - 1).astype(np.int32)
    column += (np.arange(weight.size, dtype=np.int32) * len(grid_s)).reshape(*weight.shape, 1)
    stack = functions.ravel().take(column).sum(axis=1)
    # A far trial must be clearly better, or the highest of hundreds of noisy values would win.
    best = np.argmax(np.abs(stack) * (1 - (_trial_offsets() ** 2).sum(axis=1) / 3), axis=1)
    offset_km = _trial_offsets()[best] * wavelength_km[:, None]
    later_s = -np.angle(stack[np.arange(len(best)), best]) / np.maximum((weight * omega).sum(axis=1), 1e-9)
    return np.column_stack([offset_km, later_s - (mean_slope * offset_km).sum(axis=1)]), wavelength_km


def _likeness(seen: Array, sizes: Array, chance: Array) -> Array:
    """Each window's true correlation: what it shows, drawn towards what the network's ratio of sizes implies."""
    ratio = (seen * sizes).sum(axis=1) / np.maximum((sizes**2).sum(axis=1), 1e-30)
    implied = np.clip(ratio[:, None] * sizes, *_LIKENESS)
    doubt, noise = (_UNEVEN * implied) ** 2, (chance * (1 - np.minimum(seen**2, _LIKENESS[1]))) ** 2
    return np.clip((seen * doubt + implied * noise) / (doubt + noise), *_LIKENESS)


def _joined(cross: NDArray, omega: Array, likeness: Array, weight: Array, joins_last: NDArray) -> tuple[NDArray, ...]:
    """With each second horizontal averaged into the first."""
    moved = np.roll(weight * joins_last, -1, axis=1)
    total = np.where(joins_last, 0, weight + moved)
    share = (moved / np.maximum(total, 1e-30)).astype(np.float32)
    cross = cross + share[..., None] * (np.roll(cross, -1, axis=1) - cross)
    omega, likeness = (each + share * (np.roll(each, -1, axis=1) - each) for each in (omega, likeness))
    return cross, omega, likeness, total
