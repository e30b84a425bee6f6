import numpy as np
import pytest

from quakesieve.constants import PHASES
from quakesieve.picking.peaks import find_peaks, local_maxima
from quakesieve.waveforms.traces import Traces


@pytest.mark.parametrize("seed", range(5))
def test_local_maxima_match_a_loop(seed):
    values = np.random.default_rng(seed).integers(0, 12, 400)
    tops = [i for i in range(1, 399) if values[i] >= 4 and values[i - 1] < values[i] >= values[i + 1]]
    expected = [i for i in tops if all((values[i], -i) >= (values[j], -j) for j in tops if abs(i - j) <= 6)]
    assert local_maxima(values, 4, 6).tolist() == expected


def test_peaks_are_timed_between_samples_and_never_at_a_gap():
    time = (1000 + np.arange(500)) / 25
    data = np.array([[np.exp(-(((time - centre) / 0.2) ** 2)) for centre in (45.013, 50.1)]], np.float32)
    valid = np.ones(data.shape, bool)
    valid[0, 1, time > 50] = False
    peaks = find_peaks(Traces(data * valid, valid, 1000, 25.0, ("A.B",), PHASES), 0.1, 0.2)
    assert peaks.row.tolist() == [0]
    assert peaks.time_s[0] == pytest.approx(45.013, abs=0.002)
