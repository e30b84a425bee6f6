import numpy as np
import obspy
import pytest

from quakesieve.io.stations.responses import Responses

FREQUENCIES = np.array([0.5, 1.0, 2.0, 5.0, 8.0])
YEAR_2015, YEAR_2021 = 1_420_070_400, 1_609_459_200


def channel(gain, units="M/S", start="2010", end="2100"):
    return (
        f'<Channel code="HHZ" locationCode="" startDate="{start}-01-01T00:00:00" endDate="{end}-01-01T00:00:00">'
        f"<Response><InstrumentSensitivity><Value>{gain}</Value><Frequency>1</Frequency>"
        f"<InputUnits><Name>{units}</Name></InputUnits></InstrumentSensitivity></Response></Channel>"
    )


def response(tmp_path, *channels, time_s=YEAR_2015, name="XX.A..HHZ"):
    (tmp_path / "stations.xml").write_text(
        '<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1"><Network code="XX"><Station code="A">'
        f"<Latitude>1</Latitude><Longitude>2</Longitude>{''.join(channels)}</Station></Network></FDSNStationXML>"
    )
    return Responses(tmp_path / "stations.xml").velocity_response(name, time_s, FREQUENCIES)


@pytest.mark.parametrize(
    ("units", "factor", "power"), [("M/S", 1, 0), ("nm/s", 1e9, 0), ("M/S**2", 1, 1), ("cm/s/s", 100, 1), ("M", 1, -1)]
)
def test_a_sensitivity_alone_is_turned_into_counts_per_velocity(tmp_path, units, factor, power):
    expected = 500 * factor * (2j * np.pi * FREQUENCIES) ** power
    np.testing.assert_allclose(response(tmp_path, channel(500, units)), expected)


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
    assert Responses(tmp_path / "plain.csv").velocity_response(".A..HHZ", 0, FREQUENCIES) is None


def test_fdsn_channel_text_gives_the_sensitivity(tmp_path):
    (tmp_path / "channels.txt").write_text(
        "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|SensorDescription|Scale|"
        "ScaleFreq|ScaleUnits|SampleRate|StartTime|EndTime\nXX|A||HHZ|1|2|3|0|0|-90|STS-2|6e8|1|M/S|100|2010-01-01|\n"
    )
    found = Responses(tmp_path / "channels.txt").velocity_response("XX.A..HHZ", YEAR_2015, FREQUENCIES)
    np.testing.assert_allclose(found, 6e8)


def test_real_responses_agree_with_evalresp(reference_data):
    path = reference_data / "data/ipoc_chile_meta/stations.xml"
    responses = Responses(path)
    ratios = [
        responses.velocity_response(f"CX.{station.code}..HHZ", epoch.start_date.timestamp + 1, FREQUENCIES)
        / epoch.response.get_evalresp_response_for_frequencies(FREQUENCIES, "VEL")
        for station in obspy.read_inventory(path).select("CX", location="", channel="HHZ")[0]
        for epoch in station
    ]
    assert len(ratios) >= 23
    assert np.abs(np.abs(ratios) - 1).max() < 0.01
    delays_s = np.angle(ratios) / (2 * np.pi * FREQUENCIES)
    assert np.abs(delays_s).max() < 0.005
