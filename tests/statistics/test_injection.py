import numpy as np
import pandas as pd

from quakesieve.statistics import injection
from quakesieve.tables.events import EVENTS
from quakesieve.waveforms.traces import Segment


def test_a_copy_lands_at_its_time_and_size_and_leaves_the_archive_and_its_fills_alone():
    data = np.full(6000, 500, np.int32) + np.arange(6000, dtype=np.int32) % 2
    data[1200:1203] += [1000, -2000, 1000]
    data[4000:5200] = 7
    archive = [[Segment(1000.0, 100.0, data)], [], [Segment(1011.0, 100.0, data[1100:])]]
    shapes = {("a", "X.A"): injection.wavelets(archive, 1009.0, (1.0, 9.0))}
    assert [len(channel) for channel in shapes["a", "X.A"]] == [1, 0, 0]
    copies = pd.DataFrame({"source_id": "a", "time": [1025.0, 1040.0, 1056.0], "scale": [0.1, 0.1, 0.01]})
    before = data.copy()
    z, n, e = injection.Injector(lambda *_: archive, copies, shapes).segments("X.A", 1000, 1060)
    expected = np.zeros(6000)
    expected[2800:2803], expected[5900:5903] = [100, -200, 100], [10, -20, 10]
    np.testing.assert_allclose(z[0].data - before, expected, atol=0.1)
    assert n == [] and np.array_equal(e[0].data, before[1100:]) and np.array_equal(data, before)


def test_sources_stand_alone_and_are_only_scaled_down():
    events = EVENTS.make(
        {"event_id": list("abcdefghij"), "time": [0, 5, 100, 105, 200, 300, 400, 500, 600, 700], "n_picks": 8}
        | {"magnitude": [2, 1.5, 2.5, 0, 3, 1, 0, 0, 0, 0], "latitude": 1.0, "longitude": 1.0, "depth_km": 3.0}
    )
    sources = injection.choose_sources(events, (events["event_id"] == "e").to_numpy(), 20)
    assert sources["event_id"].tolist() == ["f", "c"]
    copies = injection.plan_copies(sources, (-1, 5), np.arange(31.0), np.random.default_rng(0))
    np.testing.assert_allclose(np.sort(copies["magnitude"]), np.linspace(-1, 2, 31))
    source_size = copies["source_id"].map({"f": 1, "c": 2.5})
    np.testing.assert_allclose(source_size + np.log10(copies["scale"]), copies["magnitude"], atol=1e-9)
    assert copies["scale"].max() < 0.32


def test_no_slot_lies_where_a_real_event_would_be_taken_for_the_copy():
    real_s = np.arange(0, 1000, 7.0)
    times_s = injection.slot_times_s((0, 1000), 20, real_s, 2, np.random.default_rng(0))
    assert len(times_s) > 10 and np.abs(times_s[:, None] - real_s).min() > 2 and np.diff(times_s).min() >= 15


def test_a_copy_is_recovered_by_origin_and_place_or_by_first_arrival():
    copies = pd.DataFrame({"time": [0, 100, 200, 300, 400], "latitude": 0.0, "longitude": 0.0, "first_arrival_s": 6.0})
    found = EVENTS.make(
        {"time": [0.5, 100, 203, 306], "latitude": [0.01, 1, 0, np.nan], "longitude": [0, 0, 0, np.nan]}
    )
    assert injection.recovered(copies, found, 1.0).tolist() == [True, False, False, True, False]
    assert not injection.recovered(copies, EVENTS.make(), 1.0).any()
