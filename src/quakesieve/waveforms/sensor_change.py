"""Turning what one sensor recorded into what another would have, in the same place."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from quakesieve.waveforms.filtering import Band

_POINTS = 32
_NEGLIGIBLE = 0.02
"""A tilt of a degree, or this change of the response's shape, lowers a correlation by under 0.001."""
_UPRIGHT = np.cos(np.radians(10))
_LEAST_VOLUME = 0.5
"""Three axes that span less are a mistake, such as a file that gives 0 for every azimuth and dip."""
_MOST_BOOST = 10.0
"""Against the middle of the band. A sensor that has lost more at some frequency has only noise there."""
_FILTER_PERIODS = 3.0
"""Of the band's low corner, to each side."""


def setup_frequencies_hz(band_hz: Band) -> NDArray[np.float64]:
    """The band, and the skirts that its filter lets through."""
    return np.geomspace(band_hz[0] / 4, band_hz[1] * 1.5, _POINTS)


@dataclass(frozen=True, eq=False)
class Setup:
    """A station's three channels at one time. What is unknown is NaN."""

    axes: NDArray[np.float64]
    """(rows, 3): the direction of each channel, up, north and east."""
    counts_per_m_s: NDArray[np.complex128]
    """(rows, frequencies), at ``setup_frequencies_hz``."""

    @property
    def vertical(self) -> int:
        """The row that points up or down; the first if none is known to."""
        return int(np.argmax(np.abs(self.axes[:, 0]) >= _UPRIGHT)) if _is_sound(self.axes) else 0

    def upright(self) -> "Setup":
        """Itself if its first row is vertical and the others horizontal; otherwise its sensor pointing Z, N and E."""
        up = np.abs(self.axes[:, 0])
        ordinary = not (up[0] < _UPRIGHT or (up[1:] ** 2 > 1 - _UPRIGHT**2).any())
        return self if ordinary or not _is_sound(self.axes) else Setup(np.eye(3), self.counts_per_m_s)

    def to_lists(self) -> list[Any]:
        """For JSON, which has no NaN."""
        parts = (self.axes, self.counts_per_m_s.real, self.counts_per_m_s.imag)
        return [np.where(np.isnan(part), None, part).tolist() for part in parts]  # type: ignore[call-overload]

    @classmethod
    def from_lists(cls, lists: list[Any]) -> "Setup":
        axes, real, imaginary = (np.array(part, float) for part in lists)
        return cls(axes, real + 1j * imaginary)


def _is_sound(axes: NDArray[np.float64]) -> bool:
    return bool(abs(np.linalg.det(np.where(np.isnan(axes), np.eye(3), axes))) >= _LEAST_VOLUME)


@dataclass(frozen=True, eq=False)
class SensorChange:
    """Each new row is a sum of the old rows, each turned and filtered."""

    turn: NDArray[np.float64]
    """(new rows, old rows)."""
    ratio: NDArray[np.complex128]
    """(new rows, old rows, frequencies): the new response over the old."""
    band_hz: Band

    @classmethod
    def between(cls, old: Setup, new: Setup, band_hz: Band) -> "SensorChange":
        """What either leaves unknown is taken to be the same in both."""
        known = ~np.isnan(old.axes + new.axes).any(axis=1)
        turn = np.eye(3)
        if _is_sound(old.axes) and _is_sound(new.axes):
            turn[np.ix_(known, known)] = new.axes[known] @ np.linalg.pinv(old.axes[known])
        with np.errstate(all="ignore"):
            ratio = new.counts_per_m_s[:, None] / old.counts_per_m_s
            most = _MOST_BOOST * np.median(np.abs(ratio), axis=2, keepdims=True)
            ratio *= np.minimum(most / np.abs(ratio), 1)
        return cls(np.where(np.abs(turn) < _NEGLIGIBLE, 0, turn), np.where(np.isfinite(ratio), ratio, 1), band_hz)

    @property
    def _in_band(self) -> NDArray[np.complex128]:
        frequencies_hz = setup_frequencies_hz(self.band_hz)
        middle_hz = np.clip(frequencies_hz, *self.band_hz)
        return self.ratio[
            ..., np.abs(np.log(frequencies_hz / middle_hz)) <= np.log(frequencies_hz[1] / frequencies_hz[0])
        ]

    @property
    def gains(self) -> NDArray[np.float64]:
        """(new rows, old rows): the factors in the middle of the band, with the turn."""
        ratio = self._in_band
        return self.turn * np.median(np.abs(ratio), axis=2) * np.where(np.mean(ratio.real, axis=2) < 0, -1, 1)

    @property
    def is_flat(self) -> bool:
        """Whether the gains do all, because the two responses have one shape."""
        gains = self.gains[..., None]
        return bool((np.abs(self.turn[..., None] * self._in_band - gains) <= _NEGLIGIBLE * np.abs(gains)).all())

    @property
    def is_none(self) -> bool:
        return self.is_flat and bool(np.allclose(self.gains, np.eye(3), rtol=0, atol=_NEGLIGIBLE / 4))

    def taps(self, rate_hz: float, *, filtered: bool = True) -> NDArray[np.float64]:
        """(new rows, old rows, an odd number): centred filters. Data that are not band-passed get only the gains."""
        if self.is_flat or not filtered:
            return self.gains[..., None]
        half = int(np.ceil(_FILTER_PERIODS * rate_hz / self.band_hz[0]))
        wanted_hz, known_hz = np.fft.rfftfreq(8 * half, 1 / rate_hz), setup_frequencies_hz(self.band_hz)
        spectra = np.apply_along_axis(lambda ratio: np.interp(wanted_hz, known_hz, ratio), 2, self.ratio)
        whole = np.roll(np.fft.irfft(spectra, axis=2), half, axis=2)[..., : 2 * half + 1]
        taper = np.sin(np.pi / 2 * np.minimum(2 * (1 - np.abs(np.linspace(-1, 1, 2 * half + 1))), 1)) ** 2
        return self.turn[..., None] * whole * taper


def convolved(values: NDArray, taps: NDArray[np.float64]) -> NDArray[np.float64]:
    half = len(taps) // 2
    return np.convolve(values, taps)[half : half + len(values)] if half else values * taps[0]


def changed(
    data: NDArray[np.float32], valid: NDArray[np.bool_], taps: NDArray[np.float64]
) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """A new row is valid where all the samples that it draws on are."""
    half = taps.shape[2] // 2
    if half:
        lacking = np.cumsum(np.pad(~valid, ((0, 0), (half + 1, half)), constant_values=True), axis=1, dtype=np.int32)
        valid = lacking[:, 2 * half + 1 :] == lacking[:, : -2 * half - 1]
    result, known = np.zeros_like(data), np.ones_like(valid)
    for new, old in np.argwhere(np.abs(taps).max(axis=2) > 0):
        result[new] += convolved(data[old], taps[new, old])
        known[new] &= valid[old]
    known &= np.abs(taps).max(axis=(1, 2))[:, None] > 0
    return result * known, known
