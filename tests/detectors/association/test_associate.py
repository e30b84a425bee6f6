from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from poisson import assert_at_most_the_rate
from synthetic_picks import CRUST, box, picked, station_table

from quakesieve.api.associate import associate_file
from quakesieve.catalog.arrival_times import source_points_km
from quakesieve.config.association import AssociationSettings
from quakesieve.config.features import FeatureSettings
from quakesieve.config.loading import Given
from quakesieve.constants import PHASES
from quakesieve.detectors.association import associate as association
from quakesieve.detectors.association.associate import associate
from quakesieve.detectors.association.moveouts import representative_sources
from quakesieve.detectors.association.picks import picks_of_features
from quakesieve.detectors.stacking.grid import source_grid
from quakesieve.errors import InputError
from quakesieve.io.exports.csv_files import write_picks
from quakesieve.io.stations.positions import read_stations
from quakesieve.io.tables.catalogs import read_catalog
from quakesieve.io.velocity.models import read_velocity
from quakesieve.synthetic.unlabelled_picks import CHILE, IPOC_STATIONS, picked_day, score_day
from quakesieve.traveltimes.eikonal import solve_travel_times
from quakesieve.waveforms.traces import Traces

pytestmark = pytest.mark.slow

QUICK = AssociationSettings(moveouts=400)
REGION = box(50, 20, 2)
STATIONS = station_table(np.random.default_rng(3).uniform([-40, -40, 0], [40, 40, 0], (16, 3)), REGION)


@pytest.fixture(scope="module")
def network():
    return solve_travel_times(STATIONS, CRUST, REGION)


@pytest.fixture(scope="module")
def chile(reference_data):
    folder = reference_data / "data" / "ipoc_chile_meta"
    stations = read_stations(folder / "stations.csv")
    model = read_velocity(folder / "velocity_model.csv")
    return solve_travel_times(stations[stations["station_id"].isin(IPOC_STATIONS)], model, CHILE)


def noise(network, count, rng, span_s=2000.0):
    ids, phases = rng.choice(network.station_ids, count), rng.choice(PHASES, count)
    return pd.DataFrame({"station_id": ids, "phase": phases, "time": 1.6e9 + rng.uniform(-50, span_s, count)})


def scene(network, events=20, false=500):
    rng = np.random.default_rng(0)
    source_km = rng.uniform([-30, -30, 2], [30, 30, 15], (events, 3))
    true = picked(network, source_km, rng, kept=0.8).picks
    true = true.assign(true_event=true["event_id"].str[1:].astype(int), true_phase=true["phase"])
    return source_km, pd.concat([true, noise(network, false, rng).assign(true_event=-1)], ignore_index=True)


@pytest.mark.parametrize("labelled", [True, False])
def test_events_picks_and_phases_are_recovered_among_false_picks(network, labelled):
    source_km, picks = scene(network)
    found = associate(picks if labelled else picks.drop(columns="phase"), network, QUICK)
    assert len(found.events) == 20
    assert np.abs(source_points_km(found.events, network) - source_km)[:, :2].max() < 2
    assert (found.events["false_alarms_per_day"] < 1).all()
    given = pd.Index(found.events["event_id"]).get_indexer(found.picks["event_id"])
    real = picks["true_event"] >= 0
    assert ((given == picks["true_event"]) & (found.picks["phase"] == picks["true_phase"]))[real].mean() > 0.97
    assert (given[~real] < 0).mean() > 0.97


def test_results_do_not_depend_on_row_order_or_threads(network):
    _, picks = scene(network, events=6, false=200)
    shuffled = picks.sample(frac=1, random_state=0)
    one, other = associate(picks, network, QUICK, threads=1), associate(shuffled, network, QUICK, threads=2)
    assert len(one.events) == 6
    pd.testing.assert_frame_equal(one.events, other.events, check_exact=True)
    assert one.picks["event_id"][shuffled.index].tolist() == other.picks["event_id"].tolist()


def test_a_long_table_is_cut_between_events(network, monkeypatch):
    monkeypatch.setattr(association, "MOST_PICKS", 300)
    found = associate(scene(network, false=0)[1], network, QUICK)
    assert len(found.events) == 20
    assert found.calibration["threshold"].nunique() == 2


def test_false_picks_alone_give_events_at_about_the_rate_asked_for(network):
    picks = noise(network, 6000, np.random.default_rng(1), 8640.0)
    found = associate(picks, network, QUICK.model_copy(update={"false_alarms_per_day": 200.0}))
    assert_at_most_the_rate(len(found.events), 20)
    assert (found.events["false_alarms_per_day"] < 1).sum() <= 1


def test_a_small_event_takes_no_pick_from_stations_beyond_its_reach(network):
    times_s = network.times_s([30, 30, 5])[0].astype(float)
    order = np.argsort(times_s[:, 0])
    station, phase = np.append(np.repeat(order[:5], 2), order[-1]), np.append(np.tile([0, 1], 5), 1)
    own = {"station_id": np.array(network.station_ids)[station], "phase": np.array(PHASES)[phase]}
    own = pd.DataFrame(own | {"time": 1.6e9 + 500 + times_s[station, phase] + np.eye(11)[10]})
    found = associate(pd.concat([own, noise(network, 1000, np.random.default_rng(2))]), network, QUICK)
    assert (found.picks["event_id"][:11] != "").tolist() == [True] * 10 + [False]


def test_a_probable_pick_beats_a_closer_doubtful_one(network):
    rng = np.random.default_rng(0)
    own = picked(network, np.array([[0, 0, 8.0]]), rng, error_s=0, model_error=0).picks.assign(probability=0.9)
    rival = own.loc[[1]].assign(probability=0.15)
    own.loc[1, "time"] += 0.25
    false = noise(network, 1500, rng).assign(probability=rng.uniform(0.1, 0.5, 1500))
    found = associate(pd.concat([own, rival, false]), network, QUICK)
    assert (found.picks["event_id"][:33] != "").tolist() == [True] * 32 + [False]


def test_arrivals_picked_twice_make_one_event(network, caplog):
    picks = scene(network, events=3, false=0)[1]
    found = associate(pd.concat([picks, picks.assign(time=picks["time"] + 0.05)]), network, QUICK)
    assert len(found.events) == 3
    assert f"{len(picks)} picks repeat another" in caplog.text


@pytest.mark.parametrize("count", [0, 1, 8])
def test_too_few_picks_give_no_event(network, count):
    found = associate(noise(network, count, np.random.default_rng(0)), network, QUICK)
    assert found.events.empty
    assert found.picks["event_id"].tolist() == [""] * count


def test_k_means_fits_moveouts_better_than_as_many_random_sources(network):
    rng, nodes_km = np.random.default_rng(0), source_grid(REGION, network.station_km).points_km

    def moveouts_s(points_km):
        times_s = network.times_s(points_km).reshape(len(points_km), -1)
        return times_s - times_s.mean(axis=1, keepdims=True)

    def misfit(points_km):
        return np.square(tried_s[:, None] - moveouts_s(points_km)).mean(axis=2).min(axis=1).mean()

    tried_s, chosen_km = moveouts_s(rng.choice(nodes_km, 500)), representative_sources(network, 200).points_km
    assert len(chosen_km) == pytest.approx(200, rel=0.1)
    assert misfit(chosen_km) < 0.85 * misfit(rng.choice(nodes_km, len(chosen_km)))


def test_an_arrival_that_raises_both_features_is_one_pick():
    data = np.ones((1, 2, 5000), np.float32)
    for at, heights in ((1000, [5, 2]), (2000, [2, 6]), (3000, [4, 3.9])):
        data[0, :, at] = heights
    features = Traces(data, np.ones(data.shape, bool), 0, 50.0, ("XX.A",), PHASES)
    picks = picks_of_features(features, FeatureSettings())
    assert list(zip(picks["time"], picks["phase"], strict=True)) == [(20, "P"), (40, "S"), (60, "")]


@pytest.mark.parametrize(("error_s", "least_f1"), [(1.0, 0.97), (2.5, 0.94)])
def test_the_hardest_published_synthetic_cases(chile, error_s, least_f1):
    day = picked_day(chile, 700, 700, error_s, seed=0, days=0.5)
    found = associate(day.picks, chile)
    assert score_day(day, found.events, found.picks, chile)["f1"] >= least_f1


def test_most_simultaneous_pairs_beat_a_false_coalescence_that_outscores_one(chile):
    """Figure 3 of McBrearty et al.: P at 10 and at 7 stations, no labels, a 2 s kernel, and the plane at 50 km."""
    plane, random = replace(chile, region=CHILE.model_copy(update={"depth_km": (49, 51)})), np.random.default_rng(1)
    nodes_km = np.mgrid[slice(*CHILE.east_km, 8), slice(*CHILE.north_km, 8), 50:51].reshape(3, -1).T
    nodes_s, separated = plane.times_s(nodes_km), []
    options = AssociationSettings(threshold="linear", kernel_s=2, gamma=(0, 1.75), moveouts=500)
    while len(separated) < 20:
        true_km = np.c_[random.uniform(-50, 80, 2), random.uniform([-250, 100], [-100, 250]), [50, 50]]
        true_s = plane.times_s(true_km).astype(float)
        station = np.append(np.argsort(true_s[0, :, 0])[:10], np.argsort(true_s[1, :, 0])[:7])
        p_s = true_s[np.repeat([0, 1], [10, 7]), station, 0]
        elsewhere = np.linalg.norm(nodes_km[:, None] - true_km, axis=2).min(axis=1) > 60
        tried_s = np.concatenate([true_s[1:], nodes_s[elsewhere]])[:, station]
        if np.exp(-((tried_s - p_s[:, None]) ** 2) / 8).sum(axis=(1, 2)).argmax() == 0:
            continue
        picks = pd.DataFrame({"station_id": np.array(plane.station_ids)[station], "time": 1e9 + p_s})
        found = associate(picks, plane, options, threads=1)
        found_km = source_points_km(found.events.sort_values("latitude"), plane)
        separated.append(
            len(found_km) == 2 and np.abs(found_km - true_km).max() < 15 and set(found.picks["phase"]) == {"P"}
        )
    assert sum(separated) >= 14


def test_the_command_takes_bare_times_and_reports_unlisted_stations(network, tmp_path, caplog):
    _, picks = scene(network, events=5, false=100)
    picks.loc[picks.index[-3:], "station_id"] = "ZZ.LOST"
    write_picks(tmp_path / "all.csv", picks)
    pd.read_csv(tmp_path / "all.csv")[["network", "station", "time"]].to_csv(tmp_path / "picks.csv", index=False)
    codes = {"network": "XX", "station": STATIONS["station_id"].str[3:]}
    STATIONS.assign(**codes).drop(columns="station_id").to_csv(tmp_path / "stations.csv", index=False)
    model = {"depth_km": CRUST.depth_km, "vp_km_s": CRUST.vp_km_s, "vs_km_s": CRUST.vs_km_s}
    pd.DataFrame(model).to_csv(tmp_path / "model.csv", index=False)
    files = [tmp_path / name for name in ("picks.csv", "stations.csv", "model.csv")]
    associate_file(*files, tmp_path / "out", Given({"association": {"moveouts": 400}}), 1)
    catalog, written = read_catalog(tmp_path / "out" / "catalog.csv"), pd.read_csv(tmp_path / "out" / "picks.csv")
    assert catalog["time"].to_numpy() - 1.6e9 == pytest.approx(100.0 * np.arange(5), abs=0.4)
    assert set(catalog["location_method"]) == {"picks"}
    assert len(written) == len(picks)
    assert set(written["event_id"].dropna()) == set(catalog["event_id"])
    assert "3 picks are at unlisted stations" in caplog.text
    with pytest.raises(InputError, match="would replace"):
        associate_file(*files, tmp_path, Given(), 1)
