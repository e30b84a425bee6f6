import pandas as pd
import pytest
from picker_scene import FRAME, settings, travel_times

from quakesieve.project.job import Job
from quakesieve.project.layout import Layout
from quakesieve.project.plan import Plan
from quakesieve.stages.shared.region_advice import warn_of_a_small_region
from quakesieve.tables.events import SIGNALS


@pytest.mark.parametrize(("east_km", "advice"), [(30, "set region.east_km to [-24, 33]."), (300, "")])
def test_the_run_says_how_to_widen_a_region_that_many_earthquakes_lie_just_outside(east_km, advice, caplog):
    job = Job(Layout(), Plan(settings=settings(), chunks={}, margin_s=0, reach_s=0, seam_s=0, fingerprints={}))
    vars(job)["travel_times"] = travel_times()
    latitude, longitude = FRAME.to_degrees(east_km, 0)
    others = pd.DataFrame({"time": [3.0, 1, 2], "kind": "regional", "latitude": latitude, "longitude": longitude})
    warn_of_a_small_region(job, SIGNALS.make(others), events=20)
    assert advice in caplog.text
    assert bool(caplog.text) == bool(advice)
