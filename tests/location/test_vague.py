import numpy as np

from quakesieve.catalog.detections import Detections
from quakesieve.location.vague import with_vague_rejected
from quakesieve.tables.events import EVENTS, PICKS


def test_an_event_with_a_long_error_ellipsoid_or_no_place_is_rejected_on_request():
    sizes = {"cov_ee_km2": 1.0, "cov_nn_km2": 1.0, "cov_dd_km2": [25.0, 30.0, np.nan]}
    found = Detections(EVENTS.make({"event_id": list("abc"), "latitude": [1, 1, np.nan], **sizes}), PICKS.make())
    # The 68% ellipsoid reaches 1.88 standard deviations: 9.4 and 10.3 km.
    assert with_vague_rejected(found, 10).events["kind"].tolist() == ["", "rejected", "rejected"]
