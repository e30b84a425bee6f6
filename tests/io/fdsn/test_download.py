"""``quakesieve download`` against a small FDSN service on loopback."""

import io
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
from obspy import Trace, UTCDateTime

from quakesieve.cli.download import download
from quakesieve.config.waveforms import WaveformSettings
from quakesieve.errors import InputError
from quakesieve.io.fdsn.service import Service
from quakesieve.io.stations.positions import read_stations
from quakesieve.io.waveforms.index import index_archive
from quakesieve.io.waveforms.reader import ArchiveReader
from quakesieve.io.waveforms.sensors import choose_sensors

FIRST = UTCDateTime("2020-12-31T23:50:00")
SAMPLES = np.random.default_rng(0).integers(-999, 999, 24_000, np.int32)
XML = """<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1"><Network code="XX"><Station code="{station}">
<Latitude>1</Latitude><Longitude>2</Longitude><Elevation>3</Elevation></Station></Network></FDSNStationXML>"""


class Centre(BaseHTTPRequestHandler):
    """``server.script`` holds what the next requests for waveforms get in place of a sound reply."""

    def do_GET(self):
        path, asked = urlsplit(self.path).path, dict(parse_qsl(urlsplit(self.path).query))
        if not path.startswith("/fdsnws/"):
            self.reply(404)
        elif path.endswith("version"):
            self.reply(200, b"1.1.0")
        elif "dataselect" in path:
            self.waveforms(asked)
        elif asked.get("format") == "text":
            rows = [f"XX|{name}||BHZ|1|2|3|0|0|-90|x|1|1|M/S|20|2019-01-01T00:00:00|" for name in self.server.listed]
            self.reply(200 if rows else 204, "\n".join(["#Network|Station", *rows]).encode() * bool(rows))
        else:
            self.reply(200, XML.format(**asked).encode())

    def waveforms(self, asked):
        self.server.asked.append(asked)
        start, end = UTCDateTime(asked["starttime"]), UTCDateTime(asked["endtime"])
        header = {"network": "XX", "station": asked["station"], "channel": "BHZ", "sampling_rate": 20}
        content = io.BytesIO()
        Trace(SAMPLES, header | {"starttime": FIRST}).slice(start, end).write(content, "MSEED", reclen=512)
        body, step = content.getvalue(), self.server.script.pop(0) if self.server.script else 200
        if end - start > self.server.longest_s:
            self.reply(413)
        elif step == "dropped":
            self.reply(200, body[:1024], len(body))
        else:
            bodies = {200: body, 204: b"", "cut": body[:700], "page": b"<html>Maintenance</html>"}
            self.reply(step if isinstance(step, int) else 200, bodies.get(step, b"Error: the centre's reason"))

    def reply(self, status, body=b"", length=None):
        self.send_response(status)
        self.send_header("Content-Length", str(length or len(body)))
        if status == 429:
            self.send_header("Retry-After", "77")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def centre(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Centre) as server:
        server.listed, server.script, server.asked, server.waits, server.longest_s = ["A"], [], [], [], 1e9
        monkeypatch.setattr(Service, "wait", lambda _, seconds: server.waits.append(seconds))

        def fetch(start="2020-12-31T23:50", end="2021-01-01T00:10", path="", **options):
            server.asked.clear()
            address = f"http://127.0.0.1:{server.server_port}{path}"
            download(tmp_path, address, start, end, **({"network": "XX", "connections": 1} | options))
            return len(server.asked)

        server.fetch = fetch
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def assert_whole(folder):
    index = index_archive(folder / "waveforms")
    sensors, dropped = choose_sensors(index, read_stations(folder / "stations"), WaveformSettings())
    assert dropped.empty
    for name in sensors["station_id"]:
        [segment] = ArchiveReader(index, sensors).segments(name, FIRST.timestamp, FIRST.timestamp + 1200)[0]
        np.testing.assert_array_equal(segment.data, SAMPLES)


def test_the_archive_is_sds_and_only_what_is_missing_is_fetched_again(centre, tmp_path):
    centre.listed = ["A", "B"]
    assert centre.fetch(connections=3) == 4
    (tmp_path / "waveforms/2020/XX/B/BHZ.D/XX.B..BHZ.D.2020.366").unlink()
    with (tmp_path / "downloads.jsonl").open("a") as ledger:
        ledger.write('\n{"file": "XX.B')
    assert [centre.fetch(path="/fdsnws/station/1/"), centre.fetch()] == [1, 0]
    assert_whole(tmp_path)


def test_a_later_period_in_the_same_day_keeps_the_earlier_samples(centre, tmp_path):
    centre.fetch(end="2021-01-01T00:05")
    assert centre.fetch(start="2021-01-01T00:05") == 1
    assert_whole(tmp_path)


def test_passing_faults_are_retried_after_growing_waits_or_the_one_asked_for(centre, tmp_path):
    centre.script = [503, 429, "cut", "dropped", "page", 200, 500]
    centre.fetch()
    assert centre.waits == [2, 77, 8, 16, 32, 2]
    assert_whole(tmp_path)


def test_a_request_that_is_too_large_is_halved(centre, tmp_path):
    centre.longest_s = 200
    assert centre.fetch() == 2 * (1 + 2 + 4)
    assert_whole(tmp_path)


@pytest.mark.parametrize(("status", "word"), [(204, "no data"), (404, "no data"), (403, "restricted")])
def test_a_day_without_open_data_is_remembered(centre, tmp_path, capsys, status, word):
    centre.script = [status]
    assert [centre.fetch(), centre.fetch(), centre.fetch(ask_again=True)] == [2, 0, 1]
    assert f"2020-12-31  1 {word}" in capsys.readouterr().out
    assert_whole(tmp_path)


def test_a_failed_day_leaves_no_file_and_costs_no_other(centre, tmp_path):
    centre.script = ["cut", "cut"]
    with pytest.raises(InputError, match="1 failed, 1 saved"):
        centre.fetch(retries=1)
    assert not (tmp_path / "waveforms" / "2020").exists()
    assert centre.fetch() == 1
    assert_whole(tmp_path)


def test_a_centre_that_is_down_ends_the_download_early(centre):
    centre.listed, centre.script = [f"S{number}" for number in range(40)], [503] * 80
    with pytest.raises(InputError, match=r"status 503.*same command later"):
        centre.fetch(retries=0)
    assert len(centre.asked) <= 40


def test_codes_that_cannot_name_a_file_are_left_out_aloud(centre, tmp_path, caplog):
    centre.listed = ["A", "B/C"]
    assert centre.fetch() == 2
    assert "XX.B/C..BHZ" in caplog.text


@pytest.mark.parametrize(
    ("state", "options", "message"),
    [
        ({"listed": []}, {}, "no channel for network XX.*starttime 2020-12-31T23:50:00"),
        ({"script": [204, 204]}, {}, r"lists 1 such channels.*\(2 no data\)"),
        ({"script": [400]}, {}, "status 400 Error: the centre's reason"),
        ({}, {"path": "/elsewhere"}, "no FDSN station service"),
        ({}, {"end": "2020-12-31"}, "--end must come after"),
        ({}, {"network": "*"}, "every station"),
        ({}, {"box": (5, 4, 0, 1)}, "south and north"),
    ],
)
def test_a_download_that_cannot_work_says_why(centre, state, options, message):
    vars(centre).update(state)
    with pytest.raises(InputError, match=message):
        centre.fetch(**options)


@pytest.mark.parametrize("address", ["IRIS", "", "http://"])
def test_the_service_must_be_a_web_address(address):
    with pytest.raises(InputError, match="https://"):
        Service(address)
