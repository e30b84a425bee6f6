import numpy as np
import pandas as pd
import pytest
from fast_scene import BAND_HZ, FIRST, RATE_HZ, START_S, crossing_s, plant, wavelet

from quakesieve.config.fast import FastSettings
from quakesieve.detectors.fast import search as searching
from quakesieve.detectors.fast.detect import above_break, detect
from quakesieve.detectors.fast.fingerprints import BITS, WaveletImages, fingerprint, haar_matrix, signs_of_largest
from quakesieve.detectors.fast.minhash import DEPTH, bit_orders, table_keys
from quakesieve.detectors.fast.network import NetworkPairs
from quakesieve.detectors.fast.scales import Scales
from quakesieve.detectors.fast.search import HashTables, Pairs, search
from quakesieve.detectors.fast.similarity import Similarity
from quakesieve.detectors.spectrogram import all_true, spectrogram
from quakesieve.errors import InputError

OPTIONS = FastSettings()
SCALES = Scales.of(OPTIONS, BAND_HZ)
SECONDS, STATIONS = 480, 4
TIMES_S = np.array([31.0, 74.3, 139.9, 168.2, 251.7, 290.5, 377.1, 441.6])


def noise(seed, stations=STATIONS, components=3, seconds=SECONDS):
    return np.random.default_rng(seed).standard_normal((stations, components, round(seconds * RATE_HZ)), np.float32)


def with_repeats(seed, times_s, size, at=range(STATIONS), **shape):
    data, random = noise(seed, **shape), np.random.default_rng(seed + 100)
    for station in at:
        plant(data[station], wavelet(random, data.shape[1]), times_s + 0.5 * station, size)
    return data


def prints_of(data, valid=None, screen=True, first=FIRST):
    return fingerprint(data, np.ones(data.shape, bool) if valid is None else valid, first, SCALES, 200, screen)


def events_of(data, valid=None, **settings):
    options, seconds = FastSettings(**settings), data.shape[-1] / RATE_HZ
    scales, span_s, searched = Scales.of(options, BAND_HZ), (START_S, START_S + seconds), {}
    for station, rows in enumerate(data):
        prints = prints_of(rows, None if valid is None else valid[station])
        searched[f"S{station}"] = search(prints, slice(0, len(prints.start)), seconds, scales, options)
    events = detect(searched, crossing_s(len(data)), span_s, span_s, scales, options)[0].events
    return events.assign(time=events["time"] - START_S)


def packed(flags):
    return np.packbits(flags, axis=-1, bitorder="little").view(np.uint64)


def test_spectrogram_and_wavelets_match_plain_loops():
    trace = noise(0, 1, 1, 20)[0, 0]
    amplitude, _ = spectrogram(trace, np.ones(len(trace), bool), SCALES, 32)
    ticks, usual = np.arange(SCALES.taper), np.median(np.abs(trace[:: SCALES.hop]))
    frame = trace[5 * SCALES.hop :][: SCALES.taper] / usual * np.sin(np.pi * (ticks + 0.5) / SCALES.taper) ** 2
    plain = [abs(np.sum(frame * np.exp(2j * np.pi * hz * ticks / RATE_HZ))) for hz in np.linspace(*BAND_HZ, 32)]
    np.testing.assert_allclose(amplitude[5], plain, atol=1e-4)

    def haar(values):
        if len(values) == 1:
            return values
        return np.concatenate([haar((values[::2] + values[1::2]) / 2**0.5), (values[::2] - values[1::2]) / 2**0.5])

    np.testing.assert_allclose(haar_matrix(32) @ haar_matrix(32).T, np.eye(32), atol=1e-6)
    expected = haar(haar(amplitude[7:39].astype(float)).T).T
    np.testing.assert_allclose(WaveletImages(amplitude, 32)(np.array([7])).reshape(32, 32), expected, atol=1e-3)


@pytest.mark.parametrize("length", [1, 2, 7, 32, 300])
def test_all_true_is_a_sliding_conjunction(length):
    flags = np.random.default_rng(length).random(200) > 0.03
    assert all_true(flags, length).tolist() == [flags[at : at + length].all() for at in range(201 - length)]


def test_a_fingerprint_holds_the_signs_of_the_largest_coefficients():
    scores = np.random.default_rng(0).standard_normal((1, 1024), np.float32)
    largest = np.argsort(-np.abs(scores[0]))[:200]
    bits = np.unpackbits(signs_of_largest(scores, 200).view(np.uint8), bitorder="little")
    assert set(np.flatnonzero(bits)) == set(largest + 1024 * (scores[0, largest] < 0))


def test_keys_are_equal_exactly_when_the_first_set_bits_are():
    flags, orders = np.random.default_rng(1).random((150, BITS)) < 0.1, bit_orders(3, 2)
    for order, keys in zip(orders, table_keys(packed(flags), orders), strict=True):
        ranks = np.array([[[*row[each], True].index(True) for each in order] for row in flags])
        assert ranks.max() <= DEPTH
        assert np.array_equal(keys[:, None] == keys, (ranks[:, None] == ranks).all(axis=2))


@pytest.mark.parametrize(("common", "hashes"), [(60, 2), (100, 4), (150, 4), (180, 5)])
def test_collisions_follow_the_jaccard_formula(common, hashes):
    random, flags = np.random.default_rng(common), np.zeros((2, 1000, BITS), bool)
    for pair in range(flags.shape[1]):
        chosen = random.choice(BITS, 400 - common, replace=False)
        flags[0, pair, chosen[:200]] = flags[1, pair, chosen[-200:]] = True
    one, other = (table_keys(packed(each), bit_orders(100, hashes)) for each in flags)
    chance = (common / (400 - common)) ** hashes
    assert np.mean(one == other) == pytest.approx(chance, abs=4 * np.sqrt(chance / one.size))
    assert np.mean((one == other).any(axis=0)) == pytest.approx(1 - (1 - chance) ** 100, abs=0.05)


def test_the_tables_give_every_collision_and_the_similarity_is_exact():
    prints = prints_of(with_repeats(0, TIMES_S[:2], 3, [0], stations=1, seconds=100)[0])
    own = slice(10, len(prints.start) - 5)
    one, other = HashTables(prints, own, OPTIONS).collisions(slice(0, own.stop - own.start))
    keys = np.concatenate([table_keys(prints.bits[:, row], bit_orders(100, 4)) for row in range(3)])
    expected, votes = (keys[:, :, None] == keys[:, None]).sum(axis=0), np.zeros((len(prints.start),) * 2, int)
    np.add.at(votes, (one, other), 1)
    np.fill_diagonal(expected, 0), np.fill_diagonal(votes, 0)
    assert expected[own].sum() > 100
    assert np.array_equal(votes[own], expected[own])

    a, b = (np.unpackbits(prints.bits[rows[:50]].view(np.uint8), axis=2) for rows in (one, other))
    jaccard = Similarity(prints, SCALES.columns).jaccard(one[:50], other[:50])
    np.testing.assert_allclose(jaccard, ((a & b).sum(axis=2) / (a | b).sum(axis=2)).mean(axis=1), rtol=1e-5)


def test_fingerprints_ignore_the_units_and_where_the_data_start():
    data = noise(2, 1, seconds=120)[0]
    plain = prints_of(data, screen=False)
    for factor in (2.0**-30, 2.0**30):
        assert np.array_equal(prints_of(data * factor, screen=False).bits, plain.bits)
    later = prints_of(data[:, 3:], screen=False, first=FIRST + 3)
    same = plain.bits[np.searchsorted(plain.start, later.start)]
    assert np.bitwise_count(same & later.bits).sum(axis=2).mean() > 160


@pytest.mark.parametrize(("size", "components"), [(1.5, 3), (3**0.5, 1), (300, 3)])
def test_each_repeat_is_found_once_at_its_first_arrival(size, components):
    events = events_of(with_repeats(3, TIMES_S, size, components=components))
    assert events["time"].to_numpy() == pytest.approx(TIMES_S, abs=2.5)
    assert (events["false_alarms_per_day"] <= 1).all()
    assert events["latitude"].isna().all()


def test_repeats_beyond_the_horizon_are_not_compared():
    data = with_repeats(4, TIMES_S[[0, -1]], 4)
    assert len(events_of(data)) == 2
    assert events_of(data, horizon_hours=0.1).empty


def test_one_station_alone_makes_no_events():
    assert events_of(with_repeats(5, TIMES_S, 10, at=[1])).empty


def test_gaps_and_a_dead_station_make_no_events():
    data, valid = noise(6), np.ones((STATIONS, 3, round(SECONDS * RATE_HZ)), bool)
    for time_s in TIMES_S:
        valid[..., round(time_s * RATE_HZ) :][..., :200] = False
    valid[3], valid[2, 1:, 9000:] = False, False
    assert events_of(data * valid, valid).empty
    assert events_of(0 * data, valid & False).empty


def test_a_periodic_machine_makes_no_events_and_hides_none(caplog):
    data, random = with_repeats(7, TIMES_S, 4), np.random.default_rng(8)
    beats_s = np.arange(5, SECONDS - 10, 17.3)
    for station in range(3):
        plant(data[station], wavelet(random, seconds=2), beats_s + 0.3 * station, 4)
    times_s = events_of(data)["time"].to_numpy()
    found = np.abs(times_s[:, None] - TIMES_S) < 5
    assert found.any(axis=1).all()
    assert found.any(axis=0)[np.abs(TIMES_S[:, None] - beats_s).min(axis=1) > 5].all()
    assert "fixed interval" in caplog.text


@pytest.mark.parametrize(("period_s", "duty"), [(1.0, 0.3), (4.0, 0.5), (30.0, 0.1), (40.0, 0.5)])
def test_a_tone_that_switches_on_and_off_makes_no_events(period_s, duty):
    data = noise(9, 3)
    time_s = np.arange(data.shape[-1]) / RATE_HZ
    data += 6 * np.sin(2 * np.pi * 7.3 * time_s) * (time_s / period_s % 1 < duty)
    assert events_of(data).empty


def test_drumbeats_are_kept_on_request():
    beats_s = np.arange(20, SECONDS - 10, 41.3)
    data = with_repeats(14, beats_s, 4)
    assert events_of(data).empty
    assert events_of(data, drop_periodic=False)["time"].to_numpy() == pytest.approx(beats_s, abs=2.5)


def test_what_resembles_much_of_the_day_is_dropped():
    prints = prints_of(with_repeats(10, TIMES_S, 5, [0], stations=1)[0])
    own = slice(0, len(prints.start))
    kept = search(prints, own, SECONDS, SCALES, OPTIONS)
    dropped = search(prints, own, SECONDS, SCALES, FastSettings(noise_share=2e-5))
    assert kept.common_s == 0 < dropped.common_s
    assert (dropped.pairs.jaccard > 0.3).sum() < (kept.pairs.jaccard > 0.3).sum() / 4


def test_a_swarm_is_found_when_buckets_and_partners_overflow(monkeypatch):
    for name, value in {"BUCKET_REACH": 4, "PARTNERS": 3, "MOST_COLLISIONS": 300, "_BLOCK_COLLISIONS": 50_000}.items():
        monkeypatch.setattr(searching, name, value)
    times_s = np.cumsum(np.random.default_rng(11).uniform(10, 20, 28))
    assert events_of(with_repeats(11, times_s, 6))["time"].to_numpy() == pytest.approx(times_s, abs=2.5)


@pytest.mark.parametrize(("with_partners", "widest"), [(False, None), (True, 3000)])
def test_the_chance_rate_predicts_the_coincidences_of_unrelated_stations(with_partners, widest):
    random, lags = np.random.default_rng(12), 20_000

    def unrelated():
        stations = []
        for _ in range(5):
            time, excess = random.integers(lags, size=2500), random.random(2500).astype(np.float32)
            apart = random.integers(40, widest, 2500) if widest else random.integers(lags, size=2500) - time
            stations.append(Pairs(time, time, time, apart, excess, excess))
        return NetworkPairs(stations, lags, np.full((5, 5), 20.0), 2)

    chance, scores = unrelated().chance((0, lags), 1.0, 30, 32, np.arange(5), with_partners=with_partners), []
    for _ in range(10):
        network = unrelated()
        scores += list(set(network.scores(network.votes(network.pairs.time, network.pairs.apart))[1]))
    level = np.sort(scores)[-30]
    assert chance.per_day(level) == pytest.approx(3, rel=0.5)


def test_the_slope_break_falls_back_on_the_calibrated_threshold():
    events = events_of(with_repeats(13, TIMES_S, 3), threshold="slope_break")
    assert events["time"].to_numpy() == pytest.approx(TIMES_S, abs=2.5)


def test_scales_follow_the_band_and_refuse_what_cannot_work():
    mine = Scales.of(OPTIONS, (12.0, 100.0))
    assert (mine.window_s, mine.horizon_s) == pytest.approx((0.96, 0.96 * 14_400), rel=0.03)
    paper = Scales.of(FastSettings(band_hz=(1, 10), window_s=6, lag_s=0.2), BAND_HZ)
    assert (paper.rate_hz, paper.window_s, paper.lag_s) == pytest.approx((25, 6, 0.2))
    for key, value in {"window_s": 0.1, "lag_s": 3, "band_hz": (0, 5), "horizon_hours": 1e-4}.items():
        with pytest.raises(InputError, match=f"fast.{key}"):
            Scales.of(FastSettings(**{key: value}), BAND_HZ)


def test_an_event_under_the_threshold_is_taken_back_if_it_is_most_like_one_above():
    times = {"time": [100.0, 200.0, 300.0], "partner_s": [200.0, 101.0, 200.0]}
    events = pd.DataFrame(times).assign(false_alarms_per_day=[0.1, 50, 50], n_stations=2, score=1.0)
    assert above_break(events, 1.0, window_s=6).tolist() == [True, True, False]
