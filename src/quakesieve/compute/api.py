"""The two kernels as plain functions of dense arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from quakesieve.compute.arguments import floats, integers, require_shape
from quakesieve.compute.beam import Beam
from quakesieve.compute.correlation import Correlator
from quakesieve.compute.windows import Windows
from quakesieve.errors import InputError


def beam_max(
    features: ArrayLike, delays: ArrayLike, weights: ArrayLike, *, threads: int | None = None, device: str = "auto"
) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
    """The greatest delay-and-sum beam at each sample, and the node that gives it (the lowest, in a tie).

    ``power[t] = max over n of Σ_r weights[n, r] · features[r, t + delays[n, r]]``

    ``features`` is (rows, samples). ``delays`` (in samples, not negative) and ``weights`` are (nodes, rows).
    Both results have ``samples - max(delays)`` values. ``threads=None`` uses every core that the process may run on.

    >>> features = np.zeros((3, 100))
    >>> features[[0, 1, 2], [42, 45, 49]] = 1
    >>> power, node = quakesieve.beam_max(features, [[0, 0, 0], [2, 5, 9]], np.ones((2, 3)))
    >>> int(power.argmax()), float(power.max()), int(node[40])
    (40, 3.0, 1)
    """
    features = floats("features", features, "rows", "samples")
    delays = integers("delays", delays, "nodes", "rows")
    weights = floats("weights", weights, "nodes", "rows")
    require_shape("delays", delays, (len(delays), len(features)), "(nodes, rows of features)")
    require_shape("weights", weights, delays.shape, "(nodes, rows) like delays")
    rows = np.broadcast_to(np.arange(len(features), dtype=np.int32), delays.shape)
    return Beam(rows, delays, weights, threads=threads, device=device).scan(features)


def network_correlation(
    data: ArrayLike,
    templates: ArrayLike,
    moveouts: ArrayLike,
    weights: ArrayLike,
    *,
    threads: int | None = None,
    device: str = "auto",
) -> NDArray[np.float32]:
    """The weighted sum over channels of the Pearson coefficient between each template and the data.

    ``out[k, t] = Σ_c weights[k, c] · pearson(templates[k, c], data[c, t + moveouts[k, c] :][:length])``

    ``data`` is (channels, samples) and ``templates`` (n, channels, length). ``moveouts`` (in samples, not negative) and
    ``weights`` are (n, channels). The result is (n, samples - length + 1 - max(moveouts)). A constant window, in the
    template or in the data, adds 0. ``threads=None`` uses every core that the process may run on.

    >>> data = np.random.default_rng(0).normal(size=(2, 1000))
    >>> templates = [[data[0, 300:350], data[1, 320:370]]]
    >>> coefficients = quakesieve.network_correlation(data, templates, [[0, 20]], [[0.5, 0.5]])
    >>> int(coefficients[0].argmax()), round(float(coefficients.max()), 3)
    (300, 1.0)
    """
    correlator = Correlator(data, threads=threads, device=device)
    templates = floats("templates", templates, "templates", "channels", "length")
    moveouts = integers("moveouts", moveouts, "templates", "channels")
    weights = floats("weights", weights, "templates", "channels")
    count, _, length = templates.shape
    channels = correlator.channels
    require_shape("templates", templates, (count, channels, length), "(templates, channels of data, length)")
    require_shape("moveouts", moveouts, (count, channels), "(templates, channels)")
    require_shape("weights", weights, (count, channels), "(templates, channels)")
    if length < 1:
        raise InputError("templates has no samples: its last axis is empty.")
    latest = int(moveouts.max(initial=0))
    if correlator.samples < length + latest:
        raise InputError(
            f"data has {correlator.samples} samples, but templates of {length} with moveouts up to {latest} need "
            f"{length + latest}. Give longer data, and give moveouts in samples."
        )
    windows = Windows(
        template=np.repeat(np.arange(count, dtype=np.int32), channels),
        channel=np.tile(np.arange(channels, dtype=np.int32), count),
        moveout=moveouts.ravel(),
        weight=weights.ravel(),
        length=np.full(count * channels, length, dtype=np.int32),
        samples=templates.reshape(count * channels, length),
        templates=count,
    )
    return correlator.correlate(windows, stop=correlator.samples - length + 1 - latest, mean=False)
