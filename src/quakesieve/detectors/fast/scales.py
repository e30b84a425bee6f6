"""FAST's band and lengths of time, as set or as the network implies them."""

from dataclasses import dataclass

from quakesieve.config.derived import derive_rate_hz
from quakesieve.config.fast import FastSettings
from quakesieve.constants import DAY_S
from quakesieve.errors import InputError

IMAGE_SIDE = 32
WINDOW_CYCLES = 96
HORIZON_WINDOWS = 14_400

_TAPERS_PER_WINDOW = 6
_COLUMNS = (8, 256)


@dataclass(frozen=True)
class Scales:
    """Column ``n`` of a spectrogram and fingerprint ``n`` start at sample ``n * hop`` of the absolute grid."""

    band_hz: tuple[float, float]
    rate_hz: float
    hop: int
    """Samples from one column to the next."""
    taper: int
    """Samples in a column."""
    columns: int
    """Columns in a window."""
    horizon_s: float

    @property
    def lag_s(self) -> float:
        return self.hop / self.rate_hz

    @property
    def window_s(self) -> float:
        return self.columns * self.lag_s

    @classmethod
    def of(cls, options: FastSettings, network_band_hz: tuple[float, float]) -> "Scales":
        band_hz = options.band_hz or network_band_hz
        if band_hz[0] <= 0:
            raise InputError("fast.band_hz must start above 0 Hz")
        rate_hz = derive_rate_hz(band_hz[1])
        window_s = options.window_s or WINDOW_CYCLES / band_hz[1]
        hop = max(round((options.lag_s or window_s / IMAGE_SIDE) * rate_hz), 1)
        columns = round(window_s * rate_hz / hop)
        if window_s * (band_hz[1] - band_hz[0]) < IMAGE_SIDE / 2:
            raise InputError(
                f"a window of {window_s:g} s holds too little of {band_hz[0]:g} to {band_hz[1]:g} Hz to tell waveforms "
                f"apart; raise fast.window_s to {IMAGE_SIDE / 2 / (band_hz[1] - band_hz[0]):.3g} or widen fast.band_hz"
            )
        if not _COLUMNS[0] <= columns <= _COLUMNS[1]:
            raise InputError(
                f"a window of {window_s:g} s holds {columns} lags; set fast.lag_s between "
                f"{window_s / _COLUMNS[1]:.3g} and {window_s / _COLUMNS[0]:.3g}"
            )
        horizon_s = 3600 * options.horizon_hours if options.horizon_hours else min(HORIZON_WINDOWS * window_s, DAY_S)
        if horizon_s < 4 * window_s:
            raise InputError(f"fast.horizon_hours must hold four windows, which is {4 * window_s / 3600:.3g} hours")
        return cls(band_hz, rate_hz, hop, round(window_s * rate_hz / _TAPERS_PER_WINDOW), columns, horizon_s)
