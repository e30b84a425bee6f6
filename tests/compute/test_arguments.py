import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from quakesieve import beam_max, network_correlation
from quakesieve.compute.arguments import thread_count
from quakesieve.compute.backend import select_backend
from quakesieve.compute.beam import Beam
from quakesieve.compute.correlation import Correlator
from quakesieve.compute.cpu_choice import KERNELS_VARIABLE
from quakesieve.compute.windows import Windows
from quakesieve.errors import InputError

DATA = np.random.default_rng(0).integers(-99, 99, (2, 60))
BEAM = {"features": DATA, "delays": [[0, 3], [5, 1]], "weights": [[1, 2], [2, 1]]}
MATCH = {"data": DATA, "templates": DATA[None, :, :10], "moveouts": [[0, 3]], "weights": [[1, 2]]}


def read_only(array):
    array = np.array(array, dtype=np.float32)
    array.flags.writeable = False
    return array


def misaligned(array):
    array = np.asarray(array, dtype=np.float32)
    return np.frombuffer(b"0" + array.tobytes(), dtype=np.float32, offset=1).reshape(array.shape)


@pytest.mark.parametrize(
    "form",
    [
        lambda a: np.asarray(a).tolist(),
        lambda a: np.asfortranarray(a, dtype=np.float32),
        lambda a: np.asarray(a, dtype=">f4"),
        lambda a: np.repeat(np.asarray(a, dtype=np.float32), 2, axis=-1)[..., ::2],
        np.ma.masked_array,
        read_only,
        misaligned,
    ],
)
def test_any_array_like_gives_the_same_result(form):
    for function, arguments in ((beam_max, BEAM), (network_correlation, MATCH)):
        assert_array_equal(function(**{name: form(value) for name, value in arguments.items()}), function(**arguments))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"features": DATA[0]}, r"features must have the shape \(rows, samples\)"),
        ({"features": np.where(np.arange(60) == 7, np.nan, DATA)}, r"NaN.*\(0, 7\)"),
        ({"features": DATA * 1e300}, "too large for float32"),
        ({"features": DATA * 1j}, "real numbers"),
        ({"features": [[1, 2], [3]]}, "rectangular"),
        ({"features": np.ma.masked_less(DATA, 0)}, "masked"),
        ({"features": DATA[:, :5]}, "greatest delay is 5"),
        ({"delays": [[0, -1], [0, 0]]}, "delays must not be negative"),
        ({"delays": [[0, 0.5], [0, 0]]}, "whole numbers"),
        ({"delays": [[0, np.nan], [0, 0]]}, "whole numbers"),
        ({"delays": [[0, 2**32], [0, 0]]}, "within"),
        ({"delays": [[0, 2**30], [0, 0]]}, "greatest delay"),
        ({"delays": [[0, 0, 0]]}, "delays must have the shape"),
        ({"delays": np.empty((0, 2)), "weights": np.empty((0, 2))}, "at least one node"),
        ({"weights": [[1, 1]]}, "weights must have the shape"),
        ({"weights": [[1, np.inf], [1, 1]]}, "weights holds NaN"),
        ({"threads": 0}, "threads"),
        ({"device": "cuda"}, "no CUDA"),
        ({"device": "gpu"}, "device must be"),
    ],
)
def test_beam_max_names_what_is_wrong(change, message):
    with pytest.raises(InputError, match=message):
        beam_max(**BEAM | change)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": DATA * np.nan}, "data holds NaN"),
        ({"data": DATA[:, :12]}, "need 13"),
        ({"templates": DATA[:, :10]}, "templates must have the shape"),
        ({"templates": np.ones((1, 3, 10))}, "templates must have the shape"),
        ({"templates": np.ones((1, 2, 0))}, "no samples"),
        ({"moveouts": [[0, -3]]}, "moveouts must not be negative"),
        ({"moveouts": [[0, 0], [0, 0]]}, "moveouts must have the shape"),
        ({"weights": [[1]]}, "weights must have the shape"),
        ({"threads": 1.5}, "threads"),
        ({"device": "cuda"}, "no CUDA"),
    ],
)
def test_network_correlation_names_what_is_wrong(change, message):
    with pytest.raises(InputError, match=message):
        network_correlation(**MATCH | change)


def test_no_templates_give_no_rows():
    assert network_correlation(DATA, np.empty((0, 2, 10)), np.empty((0, 2)), np.empty((0, 2))).shape == (0, 51)


def test_indices_that_point_outside_are_refused():
    with pytest.raises(InputError, match="row 2"):
        Beam([[2]], [[0]], [[1]]).scan(DATA)
    with pytest.raises(InputError, match="channel 2"):
        Correlator(DATA).correlate(Windows([0], [2], [0], [1], [60], DATA[:1]))
    with pytest.raises(InputError, match="no template 1"):
        Correlator(DATA).measure(Windows([0], [0], [0], [1], [60], DATA[:1]), [1], [0])
    with pytest.raises(InputError, match="length 61"):
        Windows([0], [0], [0], [1], [61], DATA[:1])
    with pytest.raises(InputError, match="sorted"):
        Windows([1, 0], [0, 0], [0, 0], [1, 1], [9, 9], DATA)


def test_the_environment_chooses_the_kernels(kernels, monkeypatch):
    assert select_backend("auto").name == kernels
    monkeypatch.setenv(KERNELS_VARIABLE, "sse9")
    with pytest.raises(InputError, match="baseline"):
        select_backend("cpu")


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="this system has no CPU affinity")
def test_the_default_thread_count_obeys_the_affinity():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert thread_count(None) == 1
    finally:
        os.sched_setaffinity(0, allowed)
