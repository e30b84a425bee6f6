import json
import pickle
import shutil

import numpy as np
import pytest

from quakesieve.compute.cpu import instruction_sets
from quakesieve.compute.cuda import discovery
from quakesieve.config.features import FeatureSettings
from quakesieve.errors import InputError
from quakesieve.features import neural_torch
from quakesieve.features.neural import NeuralFeature
from quakesieve.features.neural_phasenet import PhaseNet, read_phasenet
from quakesieve.features.neural_tensors import read_tensors
from quakesieve.features.neural_torch import TorchModel
from quakesieve.features.neural_weights import load_model

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def torch():
    return pytest.importorskip("torch", reason="the ml extra is not installed")


@pytest.fixture(scope="module")
def stem(reference_data):
    return reference_data / "weights" / "phasenet" / "original"


@pytest.fixture(scope="module")
def model(torch, stem):
    return load_model(FeatureSettings(kind="phasenet", weights=str(stem)))


@pytest.fixture(scope="module")
def windows():
    data = np.random.default_rng(0).standard_normal((4, 3, 3001), np.float32)
    for window, onset in zip(data, (30, 1500, 2950), strict=False):
        window[:, onset:] *= 1 + 30 * np.exp(-np.arange(3001 - onset) / 200)
    data[1, :2] = 0
    return data - data.mean(axis=2, keepdims=True)


def own(stem, kernels="baseline"):
    return read_phasenet(stem.with_suffix(".json"), stem.with_suffix(".pt"), kernels)


@pytest.mark.parametrize("kernels", instruction_sets())
def test_the_kernel_agrees_with_torch(kernels, stem, model, windows):
    expected = TorchModel(model, "cpu")(windows)
    assert expected[..., 1].max() > 0.5
    np.testing.assert_allclose(own(stem, kernels)(windows), expected, atol=1e-4)


@pytest.mark.parametrize(
    "options", [{"norm": "peak", "filter_factor": 2}, {"phases": "PSN", "norm_amp_per_comp": True}]
)
def test_variants_agree_with_torch(torch, options, model, windows, tmp_path):
    torch.manual_seed(0)
    variant = type(model)(**options)
    with torch.no_grad():
        for _ in range(30):  # Settles the batch normalisation, without which the output is flat.
            variant(variant.annotate_batch_pre(torch.from_numpy(windows[:1]), {}))
    variant.eval().save(tmp_path / "variant")
    expected = TorchModel(variant, "cpu")(windows)
    assert np.ptp(expected[..., 0]) > 0.2
    np.testing.assert_allclose(own(tmp_path / "variant")(windows), expected, atol=1e-4)


def test_unknown_options_are_left_to_seisbench(stem, tmp_path):
    description = json.loads(stem.with_suffix(".json").read_text())
    description["model_args"]["norm_detrend"] = True
    (tmp_path / "other.json").write_text(json.dumps(description))
    shutil.copyfile(stem.with_suffix(".pt"), tmp_path / "other.pt")
    assert own(tmp_path / "other") is None


def test_only_plain_tensors_are_read(torch, tmp_path):
    values = torch.arange(12.0).reshape(3, 4)
    torch.save({"rows": values[1:], "half": values.half()}, tmp_path / "plain.pt")
    tensors = read_tensors(tmp_path / "plain.pt")
    np.testing.assert_array_equal(tensors["rows"], values[1:])
    np.testing.assert_array_equal(tensors["half"], values)
    for content in (values.T, tmp_path):
        torch.save({"content": content}, tmp_path / "other.pt")
        with pytest.raises(pickle.UnpicklingError):
            read_tensors(tmp_path / "other.pt")


def test_a_batch_too_large_for_the_device_is_halved(torch, model, windows, monkeypatch):
    expected, forward, room = TorchModel(model, "cpu")(windows), model.forward, 1

    def cramped(batch):
        if len(batch) > room:
            raise torch.OutOfMemoryError
        return forward(batch)

    monkeypatch.setattr(model, "forward", cramped)
    np.testing.assert_allclose(TorchModel(model, "cpu")(windows), expected, atol=1e-4)
    room = 0
    with pytest.raises(InputError, match="no memory left"):
        TorchModel(model, "cpu")(windows)


def test_a_gpu_that_torch_cannot_use_leaves_phasenet_on_our_kernel(reference_data, monkeypatch, caplog):
    monkeypatch.setattr(discovery, "visible_devices", lambda: 1)
    monkeypatch.setattr(neural_torch, "find_spec", lambda _: None)
    settings = FeatureSettings(kind="phasenet", weights=str(reference_data / "weights/phasenet/original"))
    assert isinstance(NeuralFeature(settings, "auto")._model, PhaseNet)
    assert "runs on the CPU" in caplog.text
