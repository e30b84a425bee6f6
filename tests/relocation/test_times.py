import numpy as np

from quakesieve.relocation import times
from quakesieve.relocation.times import Readings, pick_differences


def test_pick_differences_are_those_of_a_plain_loop(monkeypatch):
    monkeypatch.setattr(times, "_PAIRS_A_BATCH", 7)
    rng = np.random.default_rng(0)
    has_pick = rng.random((12, 9)) < 0.6
    has_pick[[4, 11]] = False
    travel_s = rng.uniform(1, 10, has_pick.shape)
    quality = rng.uniform(0.1, 1, has_pick.shape)
    readings = Readings(*np.nonzero(has_pick), travel_s[has_pick], quality[has_pick])
    first, second = np.triu_indices(12, 1)

    expected = []
    for one, two in zip(first, second, strict=True):
        for path in range(9):
            if has_pick[one, path] and has_pick[two, path]:
                dt_s = travel_s[one, path] - travel_s[two, path]
                mean_variance = (1 / quality[one, path] ** 2 + 1 / quality[two, path] ** 2) / 2
                expected.append((one, two, path, dt_s, 1 / np.sqrt(mean_variance)))

    np.testing.assert_allclose(np.column_stack(pick_differences(first, second, readings)), expected, rtol=1e-6)
