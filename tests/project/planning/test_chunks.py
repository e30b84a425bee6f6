import numpy as np
import pandas as pd
import pytest

from quakesieve.config.project import PeriodSettings
from quakesieve.config.region import RegionSettings
from quakesieve.project.planning.chunks import cut_chunks
from quakesieve.project.planning.margins import longest_travel_time_s
from quakesieve.traveltimes.eikonal import solve_travel_times
from quakesieve.traveltimes.models import LayeredModel

DAY = 86400
T0 = 1562198400  # 2019-07-04
REACH, SEAM = 140.0, 4.0


def files(*spans):
    start_s, end_s = T0 + np.array(spans, float).T
    codes = {"network": "CI", "station": "CCC", "location": "", "channel": "HHZ"}
    return pd.DataFrame(codes | {"start_s": start_s, "end_s": end_s, "seconds": end_s - start_s, "revision": 1})


def cut(used, **period):
    return cut_chunks(used, PeriodSettings(**period), REACH, SEAM)


def spans(chunks):
    return {name: chunk.own_s and tuple(edge - T0 for edge in chunk.own_s) for name, chunk in chunks.items()}


def test_only_the_span_with_data_is_searched_and_midnight_divides_it():
    chunks = cut(files((DAY - 300, DAY + 200)))
    assert spans(chunks) == {"2019-07-04": (DAY - 300 - SEAM, DAY), "2019-07-05": (DAY, DAY + 200)}
    assert [chunk.channel_seconds for chunk in chunks.values()] == [300, 200]


def test_a_day_file_that_overruns_midnight_makes_no_other_day():
    assert spans(cut(files((-0.002, DAY + 1.5)))) == {"2019-07-04": (-SEAM, DAY)}


def test_a_day_without_data_is_recorded_and_not_searched():
    found = spans(cut(files((0, DAY), (2 * DAY, 3 * DAY))))
    assert found == {"2019-07-04": (-SEAM, DAY), "2019-07-05": None, "2019-07-06": (2 * DAY - SEAM, 3 * DAY)}


def test_the_period_bounds_the_chunks_and_shorter_ones_stay_aligned():
    found = spans(cut(files((0, DAY)), start="2019-07-04T17:00", end="2019-07-05T03:00", chunk_hours=6))
    assert found == {"2019-07-04T1200": (61200, 64800), "2019-07-04T1800": (64800, DAY), "2019-07-05T0000": None}


def test_a_changed_file_changes_only_the_chunks_that_read_it():
    used = files(*((day * DAY, (day + 1) * DAY) for day in range(5)), (3.4 * DAY, 3.5 * DAY))

    def changed_days(row):
        touched = used.assign(revision=np.where(used.index == row, 2, 1))[::-1]
        pairs = zip(cut(used).values(), cut(touched).values(), strict=True)
        return [day for day, (old, new) in enumerate(pairs) if old != new]

    assert (changed_days(None), changed_days(5), changed_days(1)) == ([], [3], [0, 1, 2])


def test_spans_never_overlap_and_cover_all_data_and_fingerprints_cover_all_that_is_read():
    random = np.random.default_rng(1)
    for _ in range(25):
        starts_s = random.integers(0, 12, 6) * 3600 + random.choice([-150, -3, 0, 2, 142, 900], 6)
        used = files(*zip(starts_s, starts_s + random.choice([20, 3600, 9000], 6), strict=True))
        chunks = {name: chunk for name, chunk in cut(used, chunk_hours=1).items() if chunk.own_s}
        own_s = np.array([chunk.own_s for chunk in chunks.values()])
        assert (np.diff(own_s.ravel()) >= 0).all()
        for row in used.itertuples():
            times_s = np.linspace(row.start_s, row.end_s, 50)[:, None]
            assert ((times_s >= own_s[:, 0] - SEAM) & (times_s <= own_s[:, 1] + SEAM)).any(axis=1).all()
        after = cut(used.assign(revision=np.where(used.index == 0, 2, 1)), chunk_hours=1)
        for name, chunk in chunks.items():
            if used["start_s"][0] < chunk.own_s[1] + REACH and used["end_s"][0] > chunk.own_s[0] - REACH:
                assert after[name].files != chunk.files


def test_the_travel_time_bound_holds_and_is_not_loose():
    stations = pd.DataFrame(
        {"station_id": ["X.A", "X.B"], "latitude": [0, 0.3], "longitude": [0.1, -0.3], "elevation_m": [2000, -300]}
    )
    model = LayeredModel([0, 2, 2, 30], [2.5, 3.5, 5.8, 7.0], [1.2, 2.0, 3.3, 4.0])
    region = RegionSettings(
        latitude=0, longitude=0, east_km=(-40, 40), north_km=(-30, 30), depth_km=(-1, 20), spacing_km=2
    )
    corners = np.array(np.meshgrid(region.east_km, region.north_km, region.depth_km)).reshape(3, -1).T
    longest_s = solve_travel_times(stations, model, region).times_s(corners, None).max()
    assert longest_travel_time_s(stations, model, region) == pytest.approx(1.2 * longest_s, rel=1 / 6)
