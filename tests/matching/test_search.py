from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matching_scene import PLACES_KM, RATE_HZ, Scene, cropped
from poisson import assert_at_most_the_rate
from pydantic import ValidationError

from quakesieve.config.templates import MatchingSettings
from quakesieve.errors import InputError
from quakesieve.matching.search import match
from quakesieve.merging.chunk_referee import ChunkReferee
from quakesieve.templates.bank import Bank


def assert_times(scene, matches, expected_s):
    np.testing.assert_allclose(scene.after_s(matches.detections), expected_s, atol=0.03)


@pytest.fixture(scope="module")
def bank():
    return Scene(100, seed=99).add(30, 100, known=True).bank()


def test_repeats_under_the_noise_are_found_and_carry_their_false_rate(bank):
    scene = Scene().add(100, 0.25).add(250.37, 0.5).add(400.01, 5)
    matches = scene.match(bank)
    assert_times(scene, matches, [100, 250.37, 400.01])
    rates = matches.detections["false_alarms_per_day"].to_numpy()
    assert 1 > rates[0] > rates[1] > rates[2]


def test_false_detections_in_noise_come_near_the_tolerated_rate_and_not_above(bank):
    found = len(Scene(1800, seed=5).match(bank, false_alarms_per_day=48 * 30).detections)
    assert_at_most_the_rate(found, 30, least_share=0.5)


def test_the_false_rate_does_not_rise_when_six_of_ten_stations_stop(bank):
    scene = Scene(2400, seed=6).add(2000, 0.5)
    scene.valid[:6, :, round(1200 * RATE_HZ) :] = False
    after_s = scene.after_s(scene.match(bank, false_alarms_per_day=36 * 40).detections)
    before, after = (after_s < 1200).sum(), (after_s >= 1200).sum()
    assert before > 6
    assert after < 1.6 * before
    assert_at_most_the_rate(before + after, 40)
    assert_times(scene, scene.match(bank), [2000])


@pytest.mark.parametrize("fill", ["masked", 0.0, 700.0])
def test_gaps_and_fills_make_no_detection_at_their_edges(bank, fill):
    scene = Scene().add(500, 1)
    for station in range(10):
        for start in (3000, 9000 + 170 * station, 15000):
            gap = np.s_[station, :, start : start + 2500]
            if fill == "masked":
                scene.valid[gap] = False
            else:
                scene.data[gap] = fill
    assert_times(scene, scene.match(bank), [500])


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_units_of_the_data_change_nothing(factor):
    scene = Scene(300).add(30, 50, known=True).add(130, 0.5).add(200, 3)
    expected = scene.match().detections
    scene.data *= factor
    assert len(expected) == 3
    found, expected = (table.drop(columns="template_digest") for table in (scene.match().detections, expected))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-2, atol=1e-4)


def test_an_unlisted_earthquake_at_the_end_of_a_template_gives_its_repeats_no_early_origin():
    bank = Scene(100, seed=99).add(30, 20, known=True).add(32.4, 40).bank()
    assert len(Scene(200).add(100, 20).add(102.4, 40).match(bank).detections) >= 1
    scene = Scene(200).add(100, 20)
    assert_times(scene, scene.match(bank), [100])


def test_a_swarm_of_a_thousand_repeats_is_found_whole():
    bank = Scene(100, stations=4, seed=99).add(30, 100, known=True).bank(max_channels=12)
    scene = Scene(7050, stations=4)
    rng = np.random.default_rng(1)
    times_s = 10 + 7 * np.arange(1000) + rng.uniform(0, 2, 1000)
    for time_s in times_s:
        scene.add(time_s, rng.uniform(1, 2))
    assert_times(scene, scene.match(bank), times_s)


def test_an_event_in_the_last_window_is_found(bank):
    last_s = 200 - (bank.windows["moveout"].max() + bank.length) / RATE_HZ
    scene = Scene(200).add(last_s, 1)
    matches = scene.match(bank)
    assert_times(scene, matches, [last_s])
    assert len(matches.lags) == 30


def test_a_template_finds_itself_exactly_when_the_data_start_a_sample_later():
    scene = Scene(200).add(50.013, 5, known=True)
    found = match(
        cropped(scene.waveforms, 1, None),
        scene.bank(),
        MatchingSettings(),
        scene.span_s,
        ChunkReferee.alone(scene.bank()),
    ).detections
    assert found["correlation"].tolist() == pytest.approx([1], abs=1e-4)
    assert found["time"].tolist() == pytest.approx([scene.start_s + 50.013], abs=1e-6, rel=0)


def test_origin_times_do_not_depend_on_the_batch_or_on_the_first_station():
    source = Scene(200, seed=3).add(30.007, 50, known=True).add(100, 50, "b", known=True)
    both = source.bank()
    scene = Scene(300).add(80.007, 1)
    expected = scene.match(both).detections["time"].tolist()
    assert expected == pytest.approx([scene.start_s + 80.007], abs=1e-6, rel=0)
    assert scene.match(both.take([0])).detections["time"].tolist() == expected
    assert scene.match(both.take([1, 0])).detections["time"].tolist() == expected
    scene.valid[both.windows["station"][0, both.windows["moveout"][0].argmin()]] = False
    assert scene.match(both).detections["time"].tolist() == expected


@pytest.mark.parametrize("ranks", [2, 7])
def test_sharing_out_the_templates_changes_no_bit(ranks):
    scene = Scene(400)
    for number, place in enumerate(["a", "a2", "b", "west", "east"]):
        scene.add(20 + 70 * number, 20, place, known=True).add(55 + 70 * number, 0.5, place)
    bank = scene.bank(group_correlation=1)
    whole = scene.match(bank)
    shared = scene.match(bank, spread=lambda work, rows: [work(rows[rank::ranks]) for rank in reversed(range(ranks))])
    assert (whole.detections["role"] == "event").sum() == 5
    for expected, table in zip(whole, shared, strict=True):
        pd.testing.assert_frame_equal(table, expected, check_exact=True)


def test_two_loud_stations_make_no_detection_though_a_plain_threshold_passes_them(bank):
    scene = Scene().add(100, 50, stations=[1, 4]).add(300, 0.6, stations=[0, 1, 4, 5, 7, 8])
    assert_times(scene, scene.match(bank), [300])
    assert_times(scene, scene.match(bank, threshold="rms", threshold_value=8), [100, 300])


def test_earthquakes_that_resemble_their_own_reverse_do_not_raise_the_threshold():
    scene, times_s = Scene(900), np.arange(20, 880, 40)
    pulse = np.cos(np.arange(-25, 26)) * np.exp(-((np.arange(-25, 26) / 8) ** 2))
    travel_s = scene.travel_times.times_s([PLACES_KM["a"]])[0]
    for time_s in times_s:
        for (station, _), first in np.ndenumerate(np.round((time_s + travel_s) * RATE_HZ).astype(int)):
            scene.data[station, :, first : first + 51] += 20 * pulse
    matches = scene.report(20).match()
    assert_times(scene, matches, times_s)
    assert matches.calibration["threshold"][0] < 8


def test_the_papers_thresholds_cut_where_they_say(bank):
    scene = Scene(330).add(100, 0.2).add(200, 0.5).add(300, 3)
    found = scene.match(bank).detections
    (weak, middle, _), sigma = found["correlation"], found["sigma"].mean() / np.sqrt(30)
    between = (weak + middle) / 2
    for kind, unit in {"fixed": 1, "rms": sigma, "mad": sigma / 1.4826}.items():
        assert_times(scene, scene.match(bank, threshold=kind, threshold_value=between / unit), [200, 300])
        assert_times(scene, scene.match(bank, threshold=kind, threshold_value=0.85 * weak / unit), [100, 200, 300])


def test_lags_are_measured_to_a_fraction_of_a_sample(bank):
    late_s = np.linspace(-0.015, 0.015, 10)
    lags = Scene(200).add(100, 10, late_s=late_s).match(bank).lags
    np.testing.assert_allclose(lags["lag_s"], late_s[bank.windows["station"][0, lags["slot"]]], atol=0.002)


def test_a_bank_serves_a_network_with_other_stations_in_another_order(bank):
    scene = Scene(200).add(100, 1)
    whole, rows = scene.waveforms, [7, 6, 5, 3, 2, 0]
    ids = ("YY.NEW", *(whole.station_ids[row] for row in rows[1:]))
    other = replace(whole, data=whole.data[rows], valid=whole.valid[rows], station_ids=ids)
    matches = match(other, bank, MatchingSettings(), scene.span_s, ChunkReferee.alone(bank))
    assert_times(scene, matches, [100])
    assert set(bank.windows["station"][0, matches.lags["slot"]]) == set(rows[1:])


def test_nothing_to_search_gives_typed_empty_tables(bank):
    scene = Scene(100).add(40, 1)
    full = scene.match(bank)
    results = [scene.match(Bank.empty()), scene.match(bank, (0, 10))]
    scene.valid[2:] = False
    for matches in [*results, scene.match(bank)]:
        for table, model in zip(matches, full, strict=True):
            assert table.empty
            assert table.dtypes.equals(model.dtypes)


def test_a_bank_that_does_not_fit_the_waveforms_is_refused(bank):
    scene, settings = Scene(60), MatchingSettings()
    with pytest.raises(InputError, match=r"waveforms\.rate_hz to 50"):
        match(replace(scene.waveforms, rate_hz=100.0), bank, settings, scene.span_s, None)
    with pytest.raises(InputError, match=r"waveforms\.band_hz"):
        match(scene.waveforms, replace(bank, band_hz=(1, 8)), settings, scene.span_s, None, band_hz=(2, 16))
    with pytest.raises(InputError, match="same network"):
        match(replace(scene.waveforms, station_ids=tuple("abcdefghij")), bank, settings, scene.span_s, None)


@pytest.mark.parametrize(
    "settings", [{"threshold": "mad"}, {"threshold_value": 8}, {"threshold": "fixed", "threshold_value": 8}]
)
def test_a_threshold_and_its_value_must_agree(settings):
    with pytest.raises(ValidationError, match="threshold_value"):
        MatchingSettings(**settings)
