import shutil
import sys

import pytest
from cuda_host import stand_in

from quakesieve.compute import backend
from quakesieve.compute.cuda import device, discovery


@pytest.fixture(autouse=True)
def forgetful(monkeypatch):
    """No test inherits another's choice of device."""
    monkeypatch.delenv(backend.KERNELS_VARIABLE, raising=False)
    yield
    discovery.trusted_backend.cache_clear()
    backend._explain_once.cache_clear()


@pytest.fixture(scope="session")
def build_folder(request, tmp_path_factory):
    if not shutil.which("g++") or sys.platform != "linux":
        pytest.skip("running the CUDA sources on the processor needs g++ and Linux")
    cache = getattr(request.config, "cache", None)
    return cache.mkdir("cuda-host") if cache else tmp_path_factory.mktemp("cuda-host")


@pytest.fixture
def machine(build_folder, monkeypatch):
    """A machine with one GPU, played by the processor."""
    monkeypatch.setattr(stand_in, "machine", stand_in.Machine(build_folder))
    for name, module in stand_in.modules().items():
        monkeypatch.setitem(sys.modules, name, module)
    monkeypatch.setattr(device, "TRANSFORM_VALUES", 2**12)
    monkeypatch.setattr(discovery, "visible_devices", lambda: 1)
    discovery.trusted_backend.cache_clear()
    return stand_in.machine


def _use_untested(monkeypatch):
    opened = discovery.open_backend(0)
    assert not isinstance(opened, discovery.Unavailable), opened
    monkeypatch.setattr(backend, "trusted_backend", lambda: opened)
    return opened


@pytest.fixture
def emulated(machine, monkeypatch):
    """Makes ``device="cuda"`` mean the stand-in, without the test that a job would first put it to."""
    _use_untested(monkeypatch)
    return machine


@pytest.fixture(params=["host", pytest.param("gpu", marks=pytest.mark.gpu)])
def cuda(request, monkeypatch):
    """Runs a test on the stand-in, and on a real GPU if there is one."""
    if request.param == "host":
        request.getfixturevalue("machine")
    elif isinstance(missing := discovery.visible_devices(), discovery.Unavailable):
        pytest.skip(missing.reason)
    return _use_untested(monkeypatch)
