"""Windows of waveform about the arrivals of known events: what snippets and the bank are made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from quakesieve.constants import PHASES
from quakesieve.errors import InputError
from quakesieve.stored_arrays import NamedArrays
from quakesieve.tables.events import TEMPLATES
from quakesieve.waveforms.sensor_change import Setup

if TYPE_CHECKING:
    import xarray as xr

WINDOW = np.dtype(
    [
        ("station", np.int32),
        ("component", np.int8),
        ("phase", np.int8),
        ("moveout", np.int32),
        ("loudest_s", np.float32),
        ("snr", np.float32),
        ("weight", np.float32),
        ("rms", np.float32),
        ("gain", np.float32),
        ("other_before_s", np.float32),
        ("other_after_s", np.float32),
        ("match_before_s", np.float32),
        ("match_after_s", np.float32),
    ]
)
"""One window. ``moveout`` (its start, in samples) and ``loudest_s`` count from ``reference_s``. ``gain`` turns its
stored samples into the units of the waveforms. A station's windows are adjacent; unused slots come last and weigh 0.

``other_before_s`` and ``other_after_s`` are the arrivals of other events that have left waves in the window: the last
one before its own arrival, and the first one within it. They count from ``reference_s``, and are NaN if there is none.
``match_before_s`` and ``match_after_s`` are the same for the events that only the matched filter has found.
"""

DETECTED_FIELDS = ("other_before_s", "other_after_s")
MATCHED_FIELDS = ("match_before_s", "match_after_s")
OTHER_FIELDS = (*DETECTED_FIELDS, *MATCHED_FIELDS)
"""The banks of formats 1 and 2 do not have these fields."""


@dataclass(frozen=True, eq=False)
class EventWindows:
    """Events with their windows. Holds all that a search needs, so it can serve another project."""

    events: pd.DataFrame
    windows: NDArray[np.void]
    """(events, slots) of ``WINDOW``."""
    samples: NDArray[np.int16]
    """(events, slots, length), each window scaled to fill the type."""
    arrivals_s: NDArray[np.float32]
    """(events, stations, 2): P and S after ``reference_s`` at every station, picked or else predicted."""
    station_ids: tuple[str, ...]
    rate_hz: float
    length_s: float
    band_hz: tuple[float, float] | None = None
    setups: Mapping[str, Setup] | None = None
    """By station, the sensor whose counts the windows are in. With None, each is as it was recorded."""

    def __len__(self) -> int:
        return len(self.events)

    @property
    def length(self) -> int:
        return int(self.samples.shape[2])

    @classmethod
    def empty(cls, length_s: float = 4.0) -> Self:
        return cls(
            events=TEMPLATES.make(),
            windows=np.zeros((0, 1), WINDOW),
            samples=np.zeros((0, 1, 1), np.int16),
            arrivals_s=np.zeros((0, 0, 2), np.float32),
            station_ids=(),
            rate_hz=1 / length_s,
            length_s=length_s,
        )

    def take(self, rows: Sequence[int] | NDArray[np.integer]) -> Self:
        index = np.asarray(rows, dtype=np.int64)
        return replace(
            self,
            events=self.events.iloc[index].reset_index(drop=True),
            windows=self.windows[index],
            samples=self.samples[index],
            arrivals_s=self.arrivals_s[index],
        )

    def window_arrivals_s(self, rows: NDArray[np.integer]) -> NDArray[np.float32]:
        """(rows, slots): the arrival that each window was cut about, after ``reference_s``."""
        return self.arrivals_s[rows[:, None], self.windows["station"][rows], self.windows["phase"][rows]]

    def to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        variables: dict[str, Any] = {name: ("event", self.events[name].to_numpy()) for name in TEMPLATES.names}
        for name in WINDOW.names or ():
            variables[f"window_{name}"] = (("event", "slot"), np.ascontiguousarray(self.windows[name]))
        variables["samples"] = (("event", "slot", "sample"), self.samples)
        variables["arrivals_s"] = (("event", "station", "phase"), self.arrivals_s, {"units": "s"})
        return xr.Dataset(
            variables,
            coords={"station": np.array(self.station_ids, dtype=object), "phase": np.array(PHASES, dtype=object)},
            attrs={"rate_hz": self.rate_hz, "length_s": self.length_s, "band_hz": list(self.band_hz or ())}
            | ({"setups": {name: setup.to_lists() for name, setup in self.setups.items()}} if self.setups else {}),
        )

    @classmethod
    def from_dataset(cls, dataset: NamedArrays) -> Self:
        names = WINDOW.names or ()
        needed = [f"window_{name}" for name in names if name not in OTHER_FIELDS]
        wanted = [*TEMPLATES.names, *needed, "samples", "arrivals_s"]
        if missing := [name for name in wanted if name not in dataset]:
            raise InputError(f"This store holds no templates: it lacks {missing[0]}. Build the bank again.")
        windows = np.zeros(dataset["samples"].shape[:2], WINDOW)
        for name in names:
            is_stored = f"window_{name}" in dataset
            windows[name] = dataset[f"window_{name}"] if is_stored else np.nan
        band = [float(corner) for corner in dataset.attrs["band_hz"]]
        return cls(
            events=TEMPLATES.make({name: np.asarray(dataset[name]).tolist() for name in TEMPLATES.names}),
            windows=windows,
            samples=np.asarray(dataset["samples"], np.int16),
            arrivals_s=np.asarray(dataset["arrivals_s"], np.float32),
            station_ids=tuple(np.asarray(dataset["station"]).tolist()),
            rate_hz=float(dataset.attrs["rate_hz"]),
            length_s=float(dataset.attrs["length_s"]),
            band_hz=(band[0], band[1]) if band else None,
            setups={name: Setup.from_lists(lists) for name, lists in dataset.attrs.get("setups", {}).items()} or None,
        )
