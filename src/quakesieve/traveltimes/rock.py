"""The speeds that rock can have."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

USUAL_VP_VS = (1.4, 2.6)
"""Of rock that is not a loose sediment, from dry sandstone to a partial melt."""
_LEAST_VP_VS = (4 / 3) ** 0.5
"""Below this, the bulk modulus would be negative."""
_HARD_KM_S = 4.5
"""No loose sediment is as fast."""
_FASTEST_KM_S = ((20.0, 8.6), (200.0, 9.5))
"""Down to each depth in km: a little over the Vp of the fastest rock found there."""
_SLOWEST_DEEP_KM_S, DEEP_KM = 2.0, 3.0
"""Even the softest sediment is faster than this under the weight of so many km."""


def impossible_speeds(
    depth_km: Array, vp_km_s: Array, vs_km_s: Array, ground_km: float
) -> dict[str, NDArray[np.bool_]]:
    """For each kind of fault, the nodes that have it. Water, with no Vs, has none."""
    solid = vs_km_s > 0
    too_fast = np.any([(depth_km <= km) & (vp_km_s > most) for km, most in _FASTEST_KM_S], 0)
    too_slow = solid & (depth_km >= ground_km + DEEP_KM) & (vp_km_s < _SLOWEST_DEEP_KM_S)
    too_soft = solid & (vp_km_s > _HARD_KM_S) & (vp_km_s > USUAL_VP_VS[1] * vs_km_s)
    return {
        "a Vp/Vs under 1.15, which no solid has": vp_km_s < _LEAST_VP_VS * vs_km_s,
        "a Vp above that of any rock there": too_fast,
        "a Vp below that of any rock there": too_slow,
        f"a Vp/Vs over {USUAL_VP_VS[1]}, which no hard rock has": too_soft,
    }
