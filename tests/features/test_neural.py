import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib.util import find_spec

import numpy as np
import obspy
import pytest

from quakesieve.compute.cpu_choice import cpu_backend
from quakesieve.config.features import FeatureSettings
from quakesieve.errors import InputError
from quakesieve.features.neural import NeuralFeature, neural_margin_s, resample_keeping_peaks
from quakesieve.features.neural_phasenet import read_phasenet
from quakesieve.features.neural_torch import TorchModel
from quakesieve.features.neural_weights import _model_class, fetch_weights, load_model, weights_files

pytestmark = pytest.mark.slow

needs_ml = pytest.mark.skipif(find_spec("seisbench") is None, reason="the ml extra is not installed")
STEMS = {"phasenet": "original", "eqtransformer": "original_nonconservative", "gpd": "original_fp16"}
ORIGIN = 156_226_200_000
"""A sample of 2019 on which the windows of all three networks start."""


@pytest.fixture(scope="module")
def settings(reference_data):
    def make(kind="phasenet", **others):
        return FeatureSettings(kind=kind, weights=str(reference_data / "weights" / kind / STEMS[kind]), **others)

    return make


@pytest.fixture(scope="module")
def network(settings):
    return cache(lambda kind="phasenet", **others: NeuralFeature(settings(kind, **others)))


@pytest.fixture(scope="module")
def recording():
    """Two minutes of noise holding ObsPy's example earthquake, whose P is near 54.7 s."""
    event = np.array([trace.data - trace.data.mean() for trace in obspy.read()])
    data = np.random.default_rng(0).normal(0, 15, (3, 12_001))
    data[:, 5000:8000] += event * np.minimum(1, np.minimum(np.arange(3000), np.arange(3000)[::-1]) / 400)
    return data.astype(np.float32)


def run(net, data, valid=None, origin=ORIGIN):
    valid = np.ones(data.shape, bool) if valid is None else valid
    return net(np.where(valid, data, 0), valid, origin, origin, data.shape[1], net.rate_hz)


@needs_ml
@pytest.mark.parametrize("kind", STEMS)
def test_agrees_with_seisbench_on_clean_data(kind, settings, network, recording):
    data = recording[:, 4500:6500] if kind == "gpd" else recording
    stream = obspy.Stream(
        [
            obspy.Trace(row.astype(float), {"channel": "HH" + name, "sampling_rate": 100})
            for name, row in zip("ZNE", data, strict=True)
        ]
    )
    options = {"phasenet": {"overlap": 1501, "stacking": "max"}, "eqtransformer": {"overlap": 3000}, "gpd": {}}[kind]
    expected = load_model(settings(kind)).annotate(stream, **options)
    feature, _ = run(network(kind), data)
    for name, row in zip(network(kind).rows, feature, strict=True):
        (trace,) = expected.select(channel=f"*_{name}")
        at = np.round((trace.stats.starttime.timestamp + trace.times()) * 100).astype(int)
        inner = (at > 600) & (at < data.shape[1] - 600)
        assert np.abs(row[at] - trace.data)[inner].max() < 0.01
    assert feature[0].max() > 0.5


@needs_ml
@pytest.mark.parametrize("scale", [1e-15, 1e-9, 1e9])
def test_units_do_not_matter(scale, network, recording):
    np.testing.assert_allclose(run(network(), recording * scale)[0], run(network(), recording)[0], atol=1e-4)


@needs_ml
@pytest.mark.parametrize(("kind", "out_rate_hz"), [("phasenet", 50.0), ("phasenet", 40.0), ("gpd", 25.0)])
def test_where_the_chunk_starts_does_not_matter(kind, out_rate_hz, network, recording):
    net, valid = network(kind), np.ones(recording.shape, bool)
    first, count = round((ORIGIN / 100 + 53) * out_rate_hz), round(4 * out_rate_hz)
    whole, _ = net(recording, valid, ORIGIN, first - 7, count + 7, out_rate_hz)
    cut = slice(5300 - round(net.margin_s * 100), 5700 + round(net.margin_s * 100))
    part, _ = net(recording[:, cut], valid[:, cut], ORIGIN + cut.start, first, count, out_rate_hz)
    assert part.max() > 0.5
    np.testing.assert_allclose(part, whole[:, 7:], atol=1e-4)


@needs_ml
@pytest.mark.parametrize("kind", ["phasenet", "eqtransformer"])
def test_gap_edges_make_no_picks(kind, network):
    data = np.random.default_rng(1).normal(5000, 10, (3, 20_000)).astype(np.float32)
    valid = np.ones(data.shape, bool)
    valid[:, 3000:3002] = valid[:, 7000:9000] = valid[:, 9600:9900] = valid[1, 15_000:16_000] = False
    data[0, 18_000] = np.nan
    feature, known = run(network(kind), data, valid)
    assert feature[:2].max() < 0.2
    assert not known[:, 7000:9000].any() and not feature[~known].any()
    assert known[:, 9100:9500].all() and known[:, 15_100:15_900].all()


@needs_ml
@pytest.mark.parametrize("span", [(5300, 12_000), (0, 5700), (5100, 6300)], ids=["after", "before", "short"])
def test_an_arrival_beside_a_gap_is_seen(span, network, recording):
    valid = np.zeros(recording.shape, bool)
    valid[:, slice(*span)] = True
    feature, _ = run(network(), recording, valid)
    assert feature[0].max() > 0.5
    assert abs(feature[0].argmax() - 5470) < 15


@needs_ml
@pytest.mark.parametrize("live", [[0], [0, 2]])
def test_missing_horizontals_still_give_p(live, network, recording):
    valid = np.zeros(recording.shape, bool)
    valid[live] = True
    feature, _ = run(network(), recording, valid)
    assert feature[0].max() > 0.5
    assert abs(feature[0].argmax() - 5470) < 15


@needs_ml
def test_a_dead_station_gives_nothing(network, recording):
    feature, known = run(network(), recording, np.zeros(recording.shape, bool))
    assert not feature.any() and not known.any()
    assert not run(network(), np.full_like(recording, 7))[0].any()


@needs_ml
def test_stretching_relabels_time(network, settings, recording):
    stretched = network(time_stretch=5)
    assert stretched.rate_hz == 500
    assert stretched.margin_s == pytest.approx(neural_margin_s(settings(time_stretch=5)))
    np.testing.assert_array_equal(run(stretched, recording)[0], run(network(), recording)[0])


@needs_ml
def test_more_overlap_uncovers_a_small_event_before_a_large_one(network, recording):
    data = recording.copy()
    data[:, 6300:9300] += 3000 * (recording[:, 5400:8400] * np.minimum(1, (np.arange(3000) / 70) ** 20))
    small = slice(5440, 5500)
    heights = [run(network(window_overlap=share), data, origin=ORIGIN + 700)[0][0, small].max() for share in (0.5, 0.9)]
    assert heights[0] < 0.2 and heights[1] > 0.5


@needs_ml
def test_threads_give_the_same_answer(network, recording):
    net, stations = network(), [np.roll(recording, 500 * shift, axis=1) for shift in range(3)]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(lambda data: run(net, data)[0], stations))
    np.testing.assert_array_equal(together, [run(net, data)[0] for data in stations])


def test_resampling_keeps_a_narrow_peak():
    values = np.zeros(1000, np.float32)
    values[433] = 0.9
    resampled = resample_keeping_peaks(values, 1.5, 10.0, 90)
    assert np.flatnonzero(resampled).tolist() == [43]
    assert resampled[43] == values[433]


@needs_ml
@pytest.mark.parametrize("kind", STEMS)
def test_named_weights_are_fetched_from_the_cache(kind, settings, network, recording, tmp_path, monkeypatch):
    model_class = type(load_model(settings(kind)))
    monkeypatch.setattr("seisbench.cache_root", tmp_path)
    monkeypatch.setattr("seisbench.cache_model_root", tmp_path / "models" / "v3")
    monkeypatch.setattr("socket.socket.connect", lambda *_: pytest.fail("the cache should have been enough"))
    model_class._model_path().mkdir(parents=True)
    for suffix in (".json", ".pt"):
        shutil.copyfile(settings(kind).weights + suffix, model_class._model_path() / f"mine{suffix}.v1")
    named = FeatureSettings(kind=kind, weights="mine")
    fetched = NeuralFeature(FeatureSettings(kind=kind, weights=str(fetch_weights(named, tmp_path / "project"))))
    data = recording[:, 5200:5800]
    np.testing.assert_array_equal(run(fetched, data)[0], run(network(kind), data)[0])
    assert neural_margin_s(named) >= fetched.margin_s


@needs_ml
def test_unusable_weights_are_explained(settings, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"absent\.json does not exist"):
        NeuralFeature(FeatureSettings(kind="phasenet", weights=str(tmp_path / "absent")))
    with pytest.raises(InputError, match="cannot be loaded as phasenet"):
        NeuralFeature(FeatureSettings(kind="phasenet", weights=settings("gpd").weights))

    import torch

    shutil.copyfile(settings().weights + ".json", tmp_path / "object.json")
    torch.save({"inc.weight": tmp_path}, tmp_path / "object.pt")
    with pytest.raises(InputError, match="more than tensors"):
        NeuralFeature(FeatureSettings(kind="phasenet", weights=str(tmp_path / "object.pt")))

    def offline(_name):
        raise ConnectionError("no route")

    monkeypatch.setattr("seisbench.models.PhaseNet.from_pretrained", offline)
    with pytest.raises(InputError, match=r"could not be fetched.*no route"):
        fetch_weights(FeatureSettings(kind="phasenet"), tmp_path)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "seisbench.models", None)
    with pytest.raises(InputError, match=r"quakesieve\[ml\]"):
        NeuralFeature(FeatureSettings(kind="phasenet"))


@needs_ml
def test_torch_is_imported_late_and_home_is_left_alone(settings, tmp_path):
    script = (
        "import sys; from quakesieve.features import neural\n"
        "settings = neural.FeatureSettings(kind='phasenet', weights=sys.argv[1])\n"
        "neural.neural_margin_s(settings); assert 'torch' not in sys.modules\n"
        "neural.NeuralFeature(settings); assert 'torch' not in sys.modules\n"
        "neural.load_model(settings)"
    )
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("SEISBENCH", "XDG", "MPL"))}
    subprocess.run(
        [sys.executable, "-c", script, settings().weights], env=environment | {"HOME": str(tmp_path)}, check=True
    )
    assert not list(tmp_path.iterdir())


@needs_ml
@pytest.mark.parametrize("width_is_saved", [True, False])
def test_a_widened_phasenet_gives_the_same_on_torch_and_on_our_kernel(recording, tmp_path, width_is_saved):
    torch = pytest.importorskip("torch")
    torch.manual_seed(0)
    _model_class("phasenet", use_cache=False)(filter_factor=2, phases="PSN", component_order="ZNE").save(
        tmp_path / "wide"
    )
    if width_is_saved:
        description = json.loads((tmp_path / "wide.json").read_bytes())
        description["model_args"]["filter_factor"] = 2
        (tmp_path / "wide.json").write_text(json.dumps(description))
    given = FeatureSettings(kind="phasenet", weights=str(tmp_path / "wide"))
    fetched = FeatureSettings(kind="phasenet", weights=str(fetch_weights(given, tmp_path / "project")))
    windows = recording[None, :, 5000:8001] - recording[None, :, 5000:8001].mean(axis=2, keepdims=True)
    ours = read_phasenet(*weights_files(fetched), cpu_backend().name)
    np.testing.assert_allclose(TorchModel(load_model(fetched), "cpu")(windows), ours(windows), atol=1e-4)


@needs_ml
def test_weights_that_need_a_hydrophone_are_refused_by_name(tmp_path):
    _model_class("phasenet", use_cache=False)(in_channels=4, component_order="Z12H").save(tmp_path / "obs")
    given = FeatureSettings(kind="phasenet", weights=str(tmp_path / "obs"))
    for use in (neural_margin_s, NeuralFeature, lambda settings: fetch_weights(settings, tmp_path / "project")):
        with pytest.raises(InputError, match="obs needs a hydrophone"):
            use(given)
