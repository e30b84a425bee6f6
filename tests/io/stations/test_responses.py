from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest
from described_sensors import instruments_for, one_sensor
from obspy.core.inventory.response import ResponseListElement, ResponseListResponseStage

from quakesieve.io.stations.responses import evaluate_all
from quakesieve.io.stations.stationxml import read_epochs
from quakesieve.waveforms.instruments import RESPONSE_HZ

FREQUENCIES = np.array([0.5, 1.0, 2.0, 5.0, 8.0])
YEAR_2015, YEAR_2021 = 1_420_070_400, 1_609_459_200


def channel(gain, units="M/S", start="2010", end="2100"):
    return (
        f'<Channel code="HHZ" locationCode="" startDate="{start}-01-01T00:00:00" endDate="{end}-01-01T00:00:00">'
        f"<Response><InstrumentSensitivity><Value>{gain}</Value><Frequency>1</Frequency>"
        f"<InputUnits><Name>{units}</Name></InputUnits></InstrumentSensitivity></Response></Channel>"
    )


def stated(path, name, time_s):
    return instruments_for(path, one_sensor(name)).response("XX.A", "Z", time_s, FREQUENCIES)


def response(tmp_path, *channels, time_s=YEAR_2015, name="XX.A..HHZ"):
    (tmp_path / "stations.xml").write_text(
        '<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1"><Network code="XX"><Station code="A">'
        f"<Latitude>1</Latitude><Longitude>2</Longitude>{''.join(channels)}</Station></Network></FDSNStationXML>"
    )
    return stated(tmp_path / "stations.xml", name, time_s)


@pytest.mark.parametrize(
    ("units", "factor", "power"), [("M/S", 1, 0), ("nm/s", 1e9, 0), ("M/S**2", 1, 1), ("cm/s/s", 100, 1), ("M", 1, -1)]
)
def test_a_sensitivity_alone_is_turned_into_counts_per_velocity(tmp_path, units, factor, power):
    expected = 500 * factor * (2j * np.pi * FREQUENCIES) ** power
    np.testing.assert_allclose(response(tmp_path, channel(500, units)), expected, rtol=1e-3)


@pytest.mark.parametrize("first_ends", ["2020", "2100"])
def test_the_gain_follows_the_epoch_even_if_the_old_one_was_left_open(tmp_path, first_ends):
    epochs = channel(100, end=first_ends), channel(400, start="2020")
    assert response(tmp_path, *epochs)[0] == 100
    assert response(tmp_path, *epochs, time_s=YEAR_2021)[0] == 400
    assert response(tmp_path, *epochs, time_s=0) is None


def test_a_response_listed_twice_counts_once_unless_the_two_disagree(tmp_path):
    assert response(tmp_path, channel(100), channel(100))[0] == 100
    assert response(tmp_path, channel(100), channel(10_000)) is None


def test_a_missing_or_unusable_response_is_none(tmp_path):
    assert response(tmp_path, channel(0)) is None
    assert response(tmp_path, channel(100, "PA")) is None
    assert response(tmp_path, channel(100), name="XX.A.10.HHZ") is None
    assert response(tmp_path, channel(100), name="YY.A..HHZ") is None
    assert response(tmp_path, channel(100), name=".A..HHZ") is not None
    (tmp_path / "plain.csv").write_text("station,latitude,longitude\nA,1,2\n")
    assert stated(tmp_path / "plain.csv", ".A..HHZ", 0) is None


def test_fdsn_channel_text_gives_the_sensitivity(tmp_path):
    (tmp_path / "channels.txt").write_text(
        "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|SensorDescription|Scale|"
        "ScaleFreq|ScaleUnits|SampleRate|StartTime|EndTime\nXX|A||HHZ|1|2|3|0|0|-90|STS-2|6e8|1|M/S|100|2010-01-01|\n"
    )
    found = stated(tmp_path / "channels.txt", "XX.A..HHZ", YEAR_2015)
    np.testing.assert_allclose(found, 6e8)


def test_real_responses_agree_with_evalresp(reference_data):
    path = reference_data / "data/ipoc_chile_meta/stations.xml"
    names = [f"CX.{station.code}..HHZ" for station in obspy.read_inventory(path, level="station").select("CX")[0]]
    instruments = instruments_for(path, pd.concat(one_sensor(name).assign(station_id=name) for name in set(names)))
    ratios = [
        instruments.response(f"CX.{station.code}..HHZ", "Z", epoch.start_date.timestamp + 1, FREQUENCIES)
        / epoch.response.get_evalresp_response_for_frequencies(FREQUENCIES, "VEL")
        for station in obspy.read_inventory(path).select("CX", location="", channel="HHZ")[0]
        for epoch in station
    ]
    assert len(ratios) >= 23
    assert np.abs(np.abs(ratios) - 1).max() < 0.01
    delays_s = np.angle(ratios) / (2 * np.pi * FREQUENCIES)
    assert np.abs(delays_s).max() < 0.005


def evaluated(tmp_path, change):
    """ObsPy's example response, after ``change``, against what evalresp makes of the sound one; and the fault."""
    inventory = obspy.read_inventory().select(station="FUR", channel="HHZ")
    own = inventory[0][0][0].response
    band = (RESPONSE_HZ > 0.5) & (RESPONSE_HZ < 10)
    sound = own.get_evalresp_response_for_frequencies(RESPONSE_HZ[band], "VEL")
    change(own)
    inventory.write(tmp_path / "stations.xml", "STATIONXML")
    found = evaluate_all({"": read_epochs(tmp_path / "stations.xml")[0].response})[""]
    return found.counts_per_m_s[band] / sound, found.fault


def wrong_sensitivity(own):
    own.instrument_sensitivity.value /= 1500


def wrong_normalisation(own):
    own.response_stages[0].normalization_factor *= 2 * np.pi


def as_a_table(own):
    hertz, stage = np.geomspace(0.01, 50, 200), own.response_stages[0]
    values = own.get_evalresp_response_for_frequencies(hertz, "VEL", 1, 1) / stage.stage_gain
    rows = [ResponseListElement(*row) for row in zip(hertz, abs(values), np.angle(values, deg=True), strict=True)]
    gain = stage.stage_gain, stage.stage_gain_frequency
    own.response_stages[0] = ResponseListResponseStage(1, *gain, "M/S", "V", response_list_elements=rows)


@pytest.mark.parametrize(
    ("change", "fault"),
    [(lambda _: None, ""), (as_a_table, ""), (wrong_sensitivity, "the stages are used"), (wrong_normalisation, "")],
)
def test_the_stages_are_checked_against_the_sensitivity(tmp_path, change, fault):
    ratio, said = evaluated(tmp_path, change)
    np.testing.assert_allclose(ratio, 1, atol=0.02)
    assert fault in said
    assert bool(said) == bool(fault) or change is wrong_normalisation


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        "seiscomp/tests/data/EB_response_sc3ml",
        "arclink/tests/data/arclink_afc.xml",
        "xseed/tests/data/CL.AIO.dataless",
        "stationxml/tests/data/IRIS_single_channel_with_response.xml",
        "../core/data/BW_GR_misc.xml",
    ],
)
def test_the_epochs_of_every_kind_of_inventory_are_obspys(name):
    if not (path := Path(obspy.__file__).parent / "io" / name).exists():
        pytest.skip("This build of ObsPy has no sample files")
    channels = [
        (network, station, channel)
        for network in obspy.read_inventory(path)
        for station in network
        for channel in station
    ]
    ours = [epoch for epoch in read_epochs(path) if epoch.channel]
    assert len(ours) == len(channels)
    for epoch, (network, station, channel) in zip(ours, channels, strict=True):
        assert epoch[:4] == (network.code, station.code, channel.location_code, channel.code)
        assert epoch.start_s == channel.start_date.timestamp
        end = channel.end_date or station.end_date
        assert epoch.end_s == (end.timestamp if end else np.inf)
        assert (epoch.latitude, epoch.azimuth_deg, epoch.dip_deg) == (channel.latitude, channel.azimuth, channel.dip)
        assert (epoch.response is None) == (channel.response is None)
