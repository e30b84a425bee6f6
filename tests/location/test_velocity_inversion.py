from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from synthetic_picks import CRUST, picked, scattered_network

from quakesieve.config.location import LocationSettings
from quakesieve.location.locate import locate
from quakesieve.location.model_fit import FAR_OFF, warn_if_impossible
from quakesieve.location.velocity_inversion import invert
from quakesieve.traveltimes.generic import scaled_times
from quakesieve.traveltimes.models import LayeredModel

SETTINGS, DEPTHS_KM = LocationSettings(), np.array([1.0, 5, 9, 13])


def inverted(factor=1.0, ratio=1.0, events=60, **errors):
    truth, rng = scattered_network(14), np.random.default_rng(1)
    sources_km = rng.uniform([-25, -25, 2], [25, 25, 18], (events, 3))
    start = scaled_times(truth, factor)
    found = locate(picked(truth, sources_km, rng, model_error=0, **errors), start, SETTINGS)
    profile = LayeredModel(CRUST.depth_km, start.profile.vp_km_s, start.profile.vs_km_s / ratio)
    return invert(found, replace(start, profile=profile), SETTINGS)


@pytest.mark.parametrize(("factor", "ratio"), [(0.85, 1), (1.12, 1), (1, 1.08)])
def test_a_wrong_model_is_recovered_among_wild_picks(factor, ratio):
    fit = inverted(factor, ratio, wild=0.05)
    miss = np.abs(fit.model.speeds_km_s(DEPTHS_KM) / CRUST.speeds_km_s(DEPTHS_KM) - 1)
    # Above the shallowest event the rays are steep, and the speeds there trade off with the origin times.
    assert miss[0].max() < 0.05
    assert miss[1:].max() < 0.02
    assert (fit.vp_change, fit.ratio_change) == pytest.approx((1 / factor - 1, 1 / ratio - 1), abs=0.03)
    assert fit.is_off_by(FAR_OFF)
    assert np.isin(CRUST.depth_km, fit.model.depth_km).all()


def test_a_right_model_stays_and_a_late_station_goes_into_its_terms():
    delays_s = np.zeros((14, 2))
    delays_s[3] = 0.15, 0.26
    fit = inverted(delays_s=delays_s)
    assert not fit.is_off_by(0.01)
    assert fit.terms_s[3] - np.median(fit.terms_s, axis=0) == pytest.approx([0.15, 0.26], abs=0.05)


def test_too_few_events_give_no_model():
    assert inverted(events=4) is None


@pytest.mark.parametrize(
    ("vp", "vs", "fault"), [(6, 3.5, ""), (6, 5.5, "Vp/Vs under"), (11, 6, "above that"), (1.7, 1, "below that")]
)
def test_a_model_that_no_rock_has_is_warned_of(vp, vs, fault, caplog):
    warn_if_impossible(LayeredModel([0], [vp], [vs]), pd.DataFrame({"elevation_m": [0.0]}))
    assert fault in caplog.text
    assert bool(fault) == bool(caplog.text)
