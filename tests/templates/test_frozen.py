from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matching_scene import Scene

from quakesieve.config.settings import Settings
from quakesieve.errors import InputError
from quakesieve.io.stores.zarr_arrays import write_dataset
from quakesieve.project.planning.frozen_bank import check_frozen
from quakesieve.tables.events import EVENTS
from quakesieve.templates.bank import Bank
from quakesieve.templates.frozen import adopt, with_origins

REGION = {"latitude": 38, "longitude": 22, "east_km": [-9, 9], "north_km": [-9, 9], "depth_km": [0, 9], "spacing_km": 1}


@pytest.fixture(scope="module")
def scene():
    return Scene(100).add(30, 20, known=True)


@pytest.fixture(scope="module")
def bank(scene):
    return replace(Bank(**vars(scene.snippets())), band_hz=(2.0, 12.0))


def by_name(bank):
    used = np.flatnonzero(bank.windows["weight"][0] > 0)
    windows = bank.windows[0]
    return {
        (bank.station_ids[windows["station"][slot]], windows["component"][slot]): bank.samples[0, slot].tolist()
        for slot in used
    }


def test_stations_are_matched_by_id_whatever_their_order(scene, bank):
    first = bank.windows["station"][0, 0]
    names = [("YY.GONE" if row == first else name) for row, name in enumerate(bank.station_ids)]
    windows = bank.windows.copy()
    windows["station"] = len(names) - 1 - windows["station"]
    arrivals_s = bank.arrivals_s[:, ::-1] + np.float32(0.25)
    foreign = replace(bank, station_ids=tuple(names[::-1]), windows=windows, arrivals_s=arrivals_s)

    adopted = adopt(foreign, scene.travel_times, 3, 60)
    assert adopted.station_ids == bank.station_ids
    assert by_name(adopted) == {key: shape for key, shape in by_name(bank).items() if key[0] != bank.station_ids[first]}
    assert (adopted.windows["weight"][0] > 0).tolist() == [True] * 27 + [False] * 3
    # The bank's own arrivals stay, and the station that is new to it gets predicted ones.
    later_s = np.where(np.arange(len(names)) == first, 0, 0.25)
    np.testing.assert_allclose(adopted.arrivals_s[0], bank.arrivals_s[0] + later_s[:, None], atol=1e-3)


def test_a_template_with_too_few_stations_left_is_reported(scene, bank, caplog):
    foreign = replace(bank, station_ids=(*bank.station_ids[:2], *(f"YY.{row}" for row in range(8))))
    assert len(adopt(foreign, scene.travel_times, 2, 60)) == 1
    assert len(adopt(foreign, scene.travel_times, 3, 60)) == 0
    assert "1 of the bank's 1 templates" in caplog.text


def test_windows_beyond_the_overlap_of_chunks_are_refused(scene, bank):
    with pytest.raises(InputError, match="widen the region"):
        adopt(bank, scene.travel_times, 3, 2)


def test_templates_take_the_magnitudes_and_origins_that_are_known(bank):
    sized = with_origins(bank, EVENTS.make({"event_id": ["other", "e0"], "time": 0.0, "magnitude": [5, 1.5]}))
    assert sized.events["magnitude"].tolist() == [1.5]
    pd.testing.assert_series_equal(sized.events["time"], bank.events["time"])
    moved = with_origins(sized, EVENTS.select(bank.events.assign(depth_km=3.25, magnitude=np.nan)))
    assert moved.events[["depth_km", "magnitude"]].values.tolist() == [[3.25, 1.5]]


@pytest.mark.parametrize(
    ("change", "stations", "message"),
    [
        ({"rate_hz": 40}, 10, "set waveforms.rate_hz to 50"),
        ({"band_hz": [1, 12]}, 10, r"set waveforms.band_hz to \[2.0, 12.0\]"),
        ({}, 2, "shares 2 stations"),
    ],
)
def test_a_bank_that_does_not_suit_the_project_is_refused(tmp_path, bank, change, stations, message):
    def settings(**waveforms):
        inputs = dict.fromkeys(("waveforms", "stations", "velocity"), tmp_path)
        waveforms = {"rate_hz": 50, "band_hz": [2, 12]} | waveforms
        return Settings(inputs=inputs, region=REGION, waveforms=waveforms, templates={"bank": tmp_path / "bank.zarr"})

    with pytest.raises(InputError, match="quakesieve freeze"):
        check_frozen(settings(), list(bank.station_ids))
    write_dataset(tmp_path / "bank.zarr", "bank", bank.to_dataset())
    assert check_frozen(settings(), list(bank.station_ids)) == check_frozen(settings(), list(bank.station_ids[:3]))
    with pytest.raises(InputError, match=message):
        check_frozen(settings(**change), list(bank.station_ids[:stations]))
