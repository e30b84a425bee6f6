"""Groups of events with nearly the same waveforms, built one event at a time."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_NEIGHBOURS = 8
"""Groups farther than these are too far to be alike."""
_COMPARED_WINDOWS = 12
"""The clearest four stations decide. Fainter ones would measure their own noise."""


class Member(NamedTuple):
    """One event's rows of ``EventWindows``, and its number in the order of arrival."""

    serial: int
    windows: NDArray[np.void]
    samples: NDArray[np.int16]
    arrivals_s: NDArray[np.float32]

    @property
    def clarity(self) -> float:
        return float(np.log(np.maximum(self.windows["snr"], 1)).sum())


class Groups:
    """An event joins the nearest group if it is alike, or else the likest of the next few.

    The clearest member of a group's first generation leads it, so a later generation never replaces a template.
    """

    def __init__(self, min_correlation: float) -> None:
        self.min_correlation = min_correlation
        self.leaders: list[Member] = []
        self.sizes: list[int] = []
        self._places, self._fixed = _GrowingIndex(), 0

    def begin_generation(self) -> None:
        self._fixed = len(self.leaders)

    def add(self, member: Member, point_km: NDArray[np.float64]) -> None:
        near = self._places.nearest(point_km, _NEIGHBOURS) if self.min_correlation < 1 else []
        for tried in filter(None, (near[:1], near[1:])):
            alike = similarity(member, [self.leaders[group] for group in tried])
            if alike.max() >= self.min_correlation:
                group = tried[int(alike.argmax())]
                self.sizes[group] += 1
                if group >= self._fixed and member.clarity > self.leaders[group].clarity:
                    self.leaders[group] = member
                return
        self.leaders.append(member)
        self.sizes.append(1)
        self._places.add(point_km)


def similarity(member: Member, others: list[Member]) -> NDArray[np.float64]:
    """The mean correlation of the member's clearest windows with each other's; 0 if it lacks half of them.

    Each window takes its best lag within an eighth of its length, since two events' picks err differently.
    """
    own = member.windows[:_COMPARED_WINDOWS]
    own = own[own["weight"] > 0]
    theirs = np.frombuffer(b"".join(other.windows.tobytes() for other in others), own.dtype).reshape(len(others), -1)
    other, slot, window = np.nonzero(
        (_channel(theirs)[:, :, None] == _channel(own)) & (theirs["weight"][:, :, None] > 0)
    )
    length = member.samples.shape[1]
    lags = length // 8
    size = 32 * math.ceil((length + lags) / 32)
    ours = _unit_spectra(member.samples[: len(own)], size)
    spectra = _unit_spectra(np.stack([each.samples for each in others])[other, slot], size)
    # In steps of half a sample: whole ones lose up to a fifth of the coefficient when the band is wide.
    correlation = 2 * np.fft.irfft(spectra * ours[window].conj(), 2 * size)
    best = np.maximum(correlation[:, : 2 * lags + 1].max(axis=1), correlation[:, -2 * lags :].max(axis=1))
    common = np.bincount(other, minlength=len(others))
    return np.where(2 * common >= len(own), np.bincount(other, best, len(others)) / np.maximum(common, 1), 0)


def _channel(windows: NDArray[np.void]) -> NDArray[np.int32]:
    return (windows["station"] * 3 + windows["component"]) * 2 + windows["phase"]


def _unit_spectra(samples: NDArray[np.int16], size: int) -> NDArray[np.complexfloating]:
    shapes = samples.astype(np.float32)
    return np.fft.rfft(shapes / np.sqrt(np.einsum("ij,ij->i", shapes, shapes))[:, None], size)


class _GrowingIndex:
    """Exact nearest neighbours among points that keep coming: a k-d tree, and a short list not yet in it."""

    def __init__(self) -> None:
        self._points = np.empty((256, 3))
        self._count = 0
        self._tree: Any = None
        self._indexed = 0

    def add(self, point: NDArray[np.float64]) -> None:
        if self._count == len(self._points):
            self._points = np.concatenate([self._points, np.empty_like(self._points)])
        self._points[self._count] = point
        self._count += 1
        if self._count - self._indexed > max(256, 8 * math.isqrt(self._count)):
            from scipy.spatial import KDTree

            self._tree, self._indexed = KDTree(self._points[: self._count], balanced_tree=False), self._count

    def nearest(self, point: NDArray[np.float64], count: int) -> list[int]:
        rows = np.arange(self._indexed, self._count)
        if self._tree is not None:
            rows = np.concatenate([self._tree.query(point, count)[1], rows])
        offsets = self._points[rows] - point
        squares = np.einsum("ij,ij->i", offsets, offsets)
        if len(rows) > count:
            close = squares <= np.partition(squares, count - 1)[count - 1]
            rows, squares = rows[close], squares[close]
        return rows[np.lexsort((rows, squares))[:count]].tolist()
