"""Facts that several packages share."""

DAY_S = 86_400
EARTH_RADIUS_KM = 6371.0
SIGMA_PER_MAD = 1.4826
"""The standard deviation of a Gaussian, in median absolute deviations."""
CAUCHY_TUNING = 2.385
"""The width, in standard deviations, at which Cauchy weights keep 95% of the efficiency of least squares."""

PHASES = ("P", "S")
"""The first two rows of a feature, and the last axis of a travel time."""
S_ERROR_RATIO = 1.5
"""How much less precise an S pick is than a P pick."""
ORIGIN_UNKNOWNS = 4
"""An origin has three coordinates and a time, so it takes this many picks to fix one."""
FEWEST_STATIONS = 3
"""Two stations leave a source free to turn about the line that joins them."""
DEEPEST_EVENT_KM = 800.0
"""No earthquake lies deeper, so a greater depth in a file is in other units."""
