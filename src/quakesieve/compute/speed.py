"""The speed of the kernels on this machine's CPU and GPU, on the same work."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from quakesieve.compute.beam import Beam
from quakesieve.compute.correlation import Correlator
from quakesieve.compute.screen import Screen
from quakesieve.compute.windows import Windows

TEMPLATES, SAMPLES, NODES = 400, 1_000_000, 20_000
"""A few seconds for two cores, and enough to fill a GPU."""
_CHANNELS, _LENGTH, _LONGEST_MOVEOUT = 24, 400, 600


def timings(devices: list[str]) -> Iterator[tuple[str, list[float]]]:
    """Each kernel's seconds on each device, with the copying of its data. The better of two runs counts."""
    random = np.random.default_rng(0)
    data, count = random.standard_normal((_CHANNELS, SAMPLES), np.float32), TEMPLATES * _CHANNELS
    template, channel = np.divmod(np.arange(count, dtype=np.int32), _CHANNELS)
    moveouts, shapes = random.integers(_LONGEST_MOVEOUT, size=count), random.standard_normal((count, _LENGTH))
    columns: tuple = moveouts, np.ones(count), np.full(count, _LENGTH), shapes
    windows = Windows(template, channel, *columns)
    # Neighbouring nodes have like delays, as on a grid.
    delays = (np.arange(NODES)[:, None] * random.random(_CHANNELS) * _LONGEST_MOVEOUT / NODES).astype(np.int32)
    rows = np.broadcast_to(channel[:_CHANNELS], delays.shape)

    def search(device: str, screen: Screen | None, stop: int) -> object:
        options = {"block_samples": 100 * _LENGTH, "separation": _LENGTH // 8, "stop": stop}
        return Correlator(data, device=device).peaks(windows, floor=6, screen=screen, **options)

    kernels: dict[str, Callable[[str], object]] = {
        "matched filter, screened": lambda device: search(device, Screen(), SAMPLES),
        "matched filter, exact, on a tenth": lambda device: search(device, None, SAMPLES // 10),
        "beam": lambda device: Beam(rows, delays, np.ones(delays.shape), device=device).scan(data[:, : SAMPLES // 20]),
    }
    for name, kernel in kernels.items():
        yield name, [min(_seconds(kernel, device) for _ in range(2)) for device in devices]


def _seconds(kernel: Callable[[str], object], device: str) -> float:
    start = time.perf_counter()
    kernel(device)
    return time.perf_counter() - start
