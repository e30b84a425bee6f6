"""Butterworth filters as second-order sections, in SciPy's form.

They are designed and applied here because importing ``scipy.signal`` takes longer than all else that ``plot`` does,
and longer than a small job (``benchmarks/imports.py``). The tests hold both functions to SciPy's.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from quakesieve.compute.cpu import recursive_filter

Kind = Literal["lowpass", "highpass", "bandpass"]


def butterworth(order: int, corners_hz: Sequence[float], kind: Kind, rate_hz: float) -> NDArray[np.float64]:
    """Rows of b0, b1, b2, 1, a1, a2, by the bilinear transform. The most resonant section comes last."""
    warped = np.tan(np.pi * np.asarray(corners_hz, float) / rate_hz)
    prototype = -np.exp(0.5j * np.pi * np.arange(1 - order, order, 2) / order)
    if kind == "bandpass":
        half = prototype * (warped[1] - warped[0]) / 2
        root = np.sqrt(half**2 - warped[0] * warped[1])
        analogue, passed, zeros = np.r_[half + root, half - root], np.sqrt(warped.prod()), [-1] * order + [1] * order
    elif kind == "lowpass":
        analogue, passed, zeros = warped[0] * prototype, 0.0, [-1] * order
    else:
        analogue, passed, zeros = warped[0] / prototype, np.inf, [1] * order
    poles = (1 + analogue) / (1 - analogue)
    is_real = np.abs(poles.imag) < 1e-12
    groups = [np.array([pole, pole.conjugate()]) for pole in poles[~is_real & (poles.imag > 0)]]
    groups += [poles[is_real].real] if is_real.any() else []
    sections = np.zeros((len(groups), 6))
    # From the most resonant on, each pair of poles takes the nearest zeros, which keeps every section's gain modest.
    for section, group in zip(sections[::-1], sorted(groups, key=lambda group: -np.abs(group).max()), strict=True):
        zeros.sort(key=lambda zero: abs(zero - group[0]))
        own, zeros = zeros[: len(group)], zeros[len(group) :]
        section[: len(own) + 1], section[3 : len(own) + 4] = np.poly(own), np.poly(group).real
    delays = np.exp(-2j * np.arctan(passed) * np.arange(3))
    sections[0, :3] /= np.abs(np.prod((sections[:, :3] @ delays) / (sections[:, 3:] @ delays)))
    return sections


def apply_sections(sections: NDArray[np.float64], data: NDArray, state: NDArray | None = None) -> NDArray[np.float64]:
    """``data`` filtered from ``state``, which has two values for each section and is 0 if not given."""
    filtered = np.array(data, np.float64, order="C")
    start = np.zeros((len(sections), 2)) if state is None else np.array(state, np.float64).reshape(len(sections), 2)
    recursive_filter(np.ascontiguousarray(sections), start, filtered)
    return filtered


def steady_state(sections: NDArray[np.float64]) -> NDArray[np.float64]:
    """The state in which an input that has always been 1 leaves the filter."""
    gains = sections[:, :3].sum(axis=1) / sections[:, 3:].sum(axis=1)
    inputs = np.cumprod(np.r_[1, gains[:-1]])
    terms = (sections[:, 1:3] - gains[:, None] * sections[:, 4:]) * inputs[:, None]
    return np.column_stack([terms.sum(axis=1), terms[:, 1]])
