import io
import zipfile

import numpy as np
import pytest
from fast_scene import BAND_HZ, FIRST, RATE_HZ, START_S, crossing_s, plant, wavelet

from quakesieve.api.train import fill_in_weights
from quakesieve.config.cnn import CnnSettings
from quakesieve.config.features import FeatureSettings
from quakesieve.detectors.cnn.detect import detect
from quakesieve.detectors.cnn.examples import Trace, label, normalised
from quakesieve.detectors.cnn.scales import P_COLUMNS, Scales
from quakesieve.detectors.cnn.training import train
from quakesieve.detectors.cnn.weights import LAYERS, SHAPES, Weights
from quakesieve.errors import InputError
from quakesieve.io.stores.cnn_weights import read_weights, write_weights

pytestmark = pytest.mark.slow

OPTIONS = CnnSettings(steps=50)
SCALES = Scales.of(OPTIONS, BAND_HZ)


def recording(seed, events):
    """One event about every 100 s, and a 30 s gap at 1,050 s."""
    random = np.random.default_rng(seed)
    times_s = 100.0 * np.arange(1, events + 1) + random.uniform(-15, 15, events).round(1)
    data = random.standard_normal(round(100 * (events + 1) * RATE_HZ))
    for time_s in times_s:
        plant(data, wavelet(random, 1, 8)[0], [time_s], random.uniform(4, 10))
    valid = np.abs(np.arange(len(data)) / RATE_HZ - 1050) > 15
    return Trace(data * valid, valid, FIRST, SCALES), START_S + times_s


def examples_of(trace, p_s):
    near, random = np.ones(len(p_s), bool), np.random.default_rng(0)
    return label(trace, p_s, near, p_s[:, None] + [0, 1.5], (-np.inf, np.inf), 10_000, random)


def random_weights():
    random = np.random.default_rng(0)
    return Weights(
        {name: random.normal(0, 0.09, shape).astype(np.float32) for name, shape in SHAPES.items()}, SCALES, {}
    )


@pytest.fixture(scope="module")
def model():
    pytest.importorskip("torch")
    from quakesieve.detectors.cnn import model

    return model


@pytest.fixture(scope="module")
def trained(model):
    return train(examples_of(*recording(0, 120)), SCALES, OPTIONS)


def test_noise_windows_hold_no_arrival_or_gap_and_strips_have_p_in_place():
    trace, p_s = recording(1, 20)
    examples = examples_of(trace, p_s)
    marks_s = np.concatenate([p_s, p_s + 1.5, START_S + np.arange(1036, 1065)])
    assert len(examples.noise) > 100
    assert not ((marks_s > examples.noise_s[:, None]) & (marks_s < examples.noise_s[:, None] + SCALES.window_s)).any()
    level = examples.strips.astype(float).mean(axis=(0, 2))
    assert np.argmax(level > level[:50].mean() + 0.8) == pytest.approx(P_COLUMNS[1], abs=1)
    assert examples.snr_db.min() > 15


def test_maps_ignore_the_units():
    data, valid = np.random.default_rng(2).standard_normal(2000), np.ones(2000, bool)
    small, large = (normalised(Trace(data * size, valid, 0, SCALES).maps(np.array([3]))) for size in (1e-9, 1e9))
    np.testing.assert_allclose(small, large, atol=1e-3)


def test_the_network_matches_plain_loops(model):
    tensors, maps = random_weights().tensors, np.random.default_rng(3).standard_normal((1, 128, 32))
    values = normalised(maps).astype(float)
    for layer in range(LAYERS):
        padded, kernel = np.pad(values, ((0, 0), (1, 1), (1, 1))), tensors[f"kernel_{layer}"]
        values = np.zeros((32, -(-values.shape[1] // 2), -(-values.shape[2] // 2)))
        for row, column in np.ndindex(values.shape[1:]):
            patch = padded[:, 2 * row : 2 * row + 3, 2 * column : 2 * column + 3]
            values[:, row, column] = np.maximum((kernel * patch).sum(axis=(1, 2, 3)) + tensors[f"bias_{layer}"], 0)
    odds = np.exp(tensors["kernel_dense"] @ values.ravel() + tensors["bias_dense"])
    assert model.probabilities(tensors, maps)[0] == pytest.approx(odds[1] / odds.sum(), rel=1e-4)


def test_it_learns_and_validates_on_later_windows_only(trained):
    examples, scores = examples_of(*recording(0, 120)), trained.training["validation"]
    assert scores["precision"] >= 0.95
    assert scores["recall"] >= 0.9
    split_s = trained.training["validated_from_s"]
    assert scores["noise_windows"] == (examples.noise_s >= split_s).sum() > 100
    assert trained.training["noise_windows"] == (examples.noise_s + SCALES.window_s <= split_s).sum()


def test_a_seed_gives_the_same_file(model, tmp_path):
    examples, files = examples_of(*recording(0, 40)), []
    for seed in (0, 0, 1):
        write_weights(tmp_path / "w.npz", train(examples, SCALES, CnnSettings(steps=1, seed=seed)))
        files.append((tmp_path / "w.npz").read_bytes())
    assert files[0] == files[1] != files[2]


def test_too_few_examples_are_refused():
    with pytest.raises(InputError, match="at least 20 windows"):
        train(examples_of(*recording(0, 8)), SCALES, OPTIONS)


def test_a_scan_picks_each_event_and_nothing_at_a_gap(trained):
    from quakesieve.detectors.cnn.scan import scan

    trace, p_s = recording(4, 15)
    assert scan(trace, trained.tensors, OPTIONS).time_s - START_S == pytest.approx(p_s - START_S, abs=0.15)
    assert not len(scan(trace, trained.tensors, CnnSettings(min_snr_db=60)).time_s)
    dead = Trace(np.zeros(5000), np.zeros(5000, bool), FIRST, SCALES)
    assert not len(scan(dead, trained.tensors, OPTIONS).time_s)


def test_weights_come_back_whole_and_pickles_are_refused(tmp_path):
    weights, path = random_weights(), tmp_path / "w.npz"
    write_weights(path, weights)
    read = read_weights(path)
    assert read.scales == SCALES
    assert all(np.array_equal(read.tensors[name], weights.tensors[name]) for name in SHAPES)

    pickled = io.BytesIO()
    np.save(pickled, np.array([0.5, 0.5], object))
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(tmp_path / "pickled.npz", "w") as new:
        for name in old.namelist():
            new.writestr(name, pickled.getvalue() if name == "bias_dense.npy" else old.read(name))
    (tmp_path / "cut.npz").write_bytes(path.read_bytes()[:5000])
    for name in ("pickled.npz", "cut.npz"):
        with pytest.raises(InputError, match="quakesieve train"):
            read_weights(tmp_path / name)


@pytest.mark.parametrize("stray_per_hour", [0, 5, 60])
def test_stations_must_coincide_more_than_chance_and_s_makes_no_second_event(stray_per_hour):
    random, origins_s, onsets = np.random.default_rng(5), np.arange(200.0, 7000, 311), {}
    for station in range(8):
        stray_s = random.uniform(0, 7200, 2 * stray_per_hour)
        times_s = np.sort(np.concatenate([origins_s + 0.4 * station, origins_s + 1.5 + 0.7 * station, stray_s]))
        onsets[f"S{station}"] = times_s, np.ones(len(times_s))
    found, chance = detect(onsets, crossing_s(8), (0, 7200), (0, 7200), SCALES, OPTIONS)
    assert found.events["time"].to_numpy() == pytest.approx(origins_s, abs=2.5)
    assert (found.events["false_alarms_per_day"] <= 1).all()
    assert (chance.set_index("stations")["false_alarms_per_day"][2] > 1) == (stray_per_hour > 0)
    assert found.picks.groupby("event_id").size().median() == 8


def test_no_onsets_make_no_events():
    found, _ = detect(
        {name: (np.zeros(0), np.zeros(0)) for name in "ABC"}, crossing_s(3), (0, 99), (0, 99), SCALES, OPTIONS
    )
    assert found.events.empty


def test_gpd_moves_a_rough_onset_towards_the_analysts_pick(model, reference_data):
    pytest.importorskip("seisbench")
    from quakesieve.detectors.cnn.gpd import repick
    from quakesieve.features.neural import NeuralFeature

    network = NeuralFeature(FeatureSettings(kind="gpd", weights=str(reference_data / "weights/gpd/original_fp16")))
    errors_s = []
    for path in sorted((reference_data / "data/picker_ncedc_100/npz").glob("*.npz"))[:12]:
        data = np.load(path)["data"].T[::-1]

        def read(first, count, data=data):
            part = data[:, first : first + count]
            return part, np.broadcast_to(part.any(axis=1, keepdims=True), part.shape)

        errors_s += [repick(network, read, np.array([rough_s]))[0][0] - 60 for rough_s in (59.7, 60.3)]
    assert np.median(np.abs(errors_s)) < 0.12


@pytest.mark.parametrize("null", [" null", "", " ~"])
def test_training_fills_in_only_the_weights_line(tmp_path, null):
    config, text = (
        tmp_path / "config.yaml",
        "# séisme\nfeatures:\n  weights: original\ncnn:\n  weights:{}\n  seed: 1 # x\n",
    )
    config.write_text(text.format(null), encoding="utf-8")
    assert fill_in_weights(config, "a: b.npz")
    assert config.read_text(encoding="utf-8") == text.format(' "a: b.npz"')
    config.write_text("format: 1\n")
    assert not fill_in_weights(config, "cnn.npz")
