"""Small networks of white noise with planted signals, for FAST and the CNN."""

import numpy as np

RATE_HZ, BAND_HZ = 40.0, (2.0, 16.0)
START_S = 1.7e9
FIRST = round(START_S * RATE_HZ)


def wavelet(random, components=3, seconds=5.0):
    """A P and a stronger S with their codas, of unit RMS."""
    time_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    envelope = 0.6 * np.exp(-time_s / 0.8) + (time_s > 1.5) * np.exp(-(time_s - 1.5) / 1.2)
    values = random.standard_normal((components, len(time_s))) * envelope
    return values / values.std()


def plant(data, signal, times_s, size=1.0):
    for time_s in times_s:
        at = round(time_s * RATE_HZ)
        data[..., at : at + signal.shape[-1]] += size * signal


def crossing_s(stations, step_s=0.5):
    """P and S times between stations in a line."""
    return np.abs(np.arange(stations)[:, None] - np.arange(stations))[..., None] * np.array([step_s, 1.75 * step_s])
