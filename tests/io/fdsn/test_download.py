"""``quakesieve download`` against a small FDSN service on loopback."""

import hashlib
import io
import json
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from urllib.request import parse_http_list, parse_keqv_list

import numpy as np
import pytest
from obspy import Stream, Trace, UTCDateTime
from obspy.clients.fdsn import Client

from quakesieve.cli.download import download
from quakesieve.config.waveforms import WaveformSettings
from quakesieve.errors import InputError
from quakesieve.io.fdsn.centres import Retries, web_address
from quakesieve.io.stations.positions import read_stations
from quakesieve.io.waveforms.index import index_archive
from quakesieve.io.waveforms.reader import ArchiveReader
from quakesieve.io.waveforms.sensors import choose_sensors

FIRST = UTCDateTime("2020-12-31T23:50:00")
SAMPLES = np.random.default_rng(0).integers(-999, 999, 24_000, np.int32)
XML = """<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1" schemaVersion="1.1"><Source>x</Source>
<Created>2020-01-01T00:00:00</Created><Network code="XX">{}</Network></FDSNStationXML>"""
PLACE = "<Latitude>1</Latitude><Longitude>2</Longitude><Elevation>3</Elevation>"
STATION = f"""<Station code="{{}}">{PLACE}<Site><Name>x</Name></Site>
<Channel code="BHZ" locationCode="" startDate="2019-01-01T00:00:00">{PLACE}<Depth>0</Depth></Channel></Station>"""
WADL = """<application xmlns="http://wadl.dev.java.net/2009/02"><resources base="/fdsnws/{}/1">
<resource path="query"><method id="query" name="GET"><request>{}</request></method></resource>
<resource path="auth"><method name="POST"/></resource></resources></application>"""
TERMS = ("starttime", "endtime", "network", "station", "location", "channel", "level")


def md5(text):
    return hashlib.md5(text.encode()).hexdigest()


class Centre(BaseHTTPRequestHandler):
    """``server.script`` holds what the next requests for waveforms get in place of a sound reply."""

    def do_GET(self):
        path, asked = urlsplit(self.path).path, dict(parse_qsl(urlsplit(self.path).query))
        if path.startswith("/down/"):
            self.reply(503)
        elif not path.startswith("/fdsnws/"):
            self.reply(404)
        elif path.endswith("wadl"):
            terms = "".join(f'<param name="{name}" style="query" type="xs:string"/>' for name in TERMS)
            self.reply(*((200, WADL.format(path.split("/")[2], terms).encode()) if self.server.described else (404,)))
        elif path.endswith("version"):
            self.reply(200, b"1.1.0")
        elif path.endswith("queryauth") and not self.logged_in():
            self.reply(401)
        elif "dataselect" in path:
            self.waveforms(asked) if path.endswith("auth") or not self.server.closed else self.reply(403)
        elif names := [name for name in self.server.listed if asked["station"] in (name, "*")]:
            self.reply(200, XML.format("".join(map(STATION.format, names))).encode())
        else:
            self.reply(204)

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if self.path.endswith("/auth"):
            self.reply(*((200, b"ann:secret") if b"sound" in body else (403,)))
            return
        key = "STATIONSERVICE=" * ("fedcatalog" in self.path)
        routes = (
            f"{key}{self.server.address}{path}/fdsnws/station/1/query\nXX {name} -- BH? 2019-01-01T00:00:00 2599-12-31"
            for path, name in self.server.routes
        )
        self.reply(200, "\n\n".join(routes).encode())

    def logged_in(self):
        said = parse_keqv_list(parse_http_list(self.headers.get("Authorization", "").removeprefix("Digest ")))
        return said.get("response") == md5(f"{md5('ann:FDSN:secret')}:1:{md5('GET:' + self.path)}")

    def waveforms(self, asked):
        self.server.asked.append(asked)
        start, end = UTCDateTime(asked["starttime"]), UTCDateTime(asked["endtime"])
        header = {"network": "XX", "station": asked["station"], "channel": "BHZ", "sampling_rate": 20}
        content = io.BytesIO()
        held = Stream([Trace(SAMPLES, header | {"starttime": FIRST})])
        for gap in self.server.gaps:
            held.cutout(*(FIRST + seconds for seconds in gap))
        if held := held.slice(start, end):
            held.write(content, "MSEED", reclen=512)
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
        if status == 401:
            self.send_header("WWW-Authenticate", 'Digest realm="FDSN", nonce="1"')
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def centre(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("QUAKESIEVE_FDSN_PASSWORD", "secret")
    with ThreadingHTTPServer(("127.0.0.1", 0), Centre) as server:
        server.listed, server.script, server.asked, server.waits, server.longest_s = ["A"], [], [], [], 1e9
        server.gaps, server.closed, server.described = [], False, False
        server.address = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr(Client, "_Client__service_discovery_cache", {})
        monkeypatch.setattr(Retries, "wait", lambda _, seconds: server.waits.append(seconds))

        def fetch(start="2020-12-31T23:50", end="2021-01-01T00:10", path="", **options):
            server.asked.clear()
            download(tmp_path, server.address + path, start, end, **({"network": "XX", "connections": 1} | options))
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


def test_passing_faults_are_retried_after_growing_waits(centre, tmp_path):
    centre.script = [503, 429, "cut", "dropped", "page", 200, 500]
    centre.fetch()
    assert centre.waits == [2, 60, 8, 16, 32, 2]
    assert_whole(tmp_path)


def test_a_request_that_is_too_large_is_halved(centre, tmp_path):
    centre.longest_s = 200
    assert centre.fetch() == 2 * (1 + 2 + 4)
    assert_whole(tmp_path)


@pytest.mark.parametrize(("status", "word"), [(204, "no data"), (403, "restricted")])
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
        ({"script": [400]}, {}, "status 400 .*the centre's reason"),
        ({"script": [404, 404]}, {}, r"\(2 not found\); check --service"),
        ({"closed": True}, {}, "log in with --user"),
        ({}, {"path": "/eidaws/routing/1", "user": "ann"}, "a password would go to every centre"),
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


@pytest.mark.parametrize("address", ["NOWHERE", "", "http://"])
def test_the_service_must_be_a_web_address(address):
    with pytest.raises(InputError, match="https://"):
        web_address(address)


def test_status_404_is_not_taken_for_no_data(centre, tmp_path):
    centre.script = [404]
    assert [centre.fetch(), centre.fetch(), centre.fetch()] == [2, 1, 0]
    assert_whole(tmp_path)


def test_a_day_that_format_1_recorded_as_empty_is_asked_for_once_more(centre, tmp_path):
    entry = {"file": "XX.A..BHZ.D.2020.366", "start_s": 0, "end_s": 2e9, "outcome": "no data"}
    (tmp_path / "downloads.jsonl").write_text(json.dumps(entry))
    assert centre.fetch() == 2
    assert_whole(tmp_path)


def test_only_the_gaps_of_a_day_are_asked_for_again_and_nothing_held_is_lost(centre, tmp_path, capsys):
    centre.gaps = [(100, 150), (400, 599.99)]
    assert [centre.fetch(), centre.fetch()] == [2, 2]
    assert "2020-12-31  1 with gaps" in capsys.readouterr().out
    centre.gaps = [(0, 90)]
    assert centre.fetch() == 2
    assert [round(UTCDateTime(one["endtime"]) - UTCDateTime(one["starttime"])) for one in centre.asked] == [50, 200]
    assert centre.fetch() == 0
    assert_whole(tmp_path)


@pytest.mark.filterwarnings("ignore:The .* service at .* cannot deal")
@pytest.mark.parametrize("described", [False, True])
def test_a_password_opens_the_days_that_were_restricted(centre, tmp_path, monkeypatch, described):
    centre.closed, centre.described = True, described
    with pytest.raises(InputError, match="2 restricted"):
        centre.fetch()
    with pytest.raises(InputError, match="refuses the user bob"):
        centre.fetch(user="bob")
    assert centre.fetch(user="ann", connections=2) == 2
    assert_whole(tmp_path)
    assert "secret" not in (tmp_path / "downloads.jsonl").read_text()


@pytest.mark.filterwarnings("ignore:The .* service at .* cannot deal")
def test_an_eida_token_logs_in(centre, tmp_path, monkeypatch):
    pem, token = tmp_path / "loopback.pem", tmp_path / "token"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", pem, "-out", pem], check=True, capture_output=True)
    monkeypatch.setenv("SSL_CERT_FILE", str(pem))
    (context := ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)).load_cert_chain(pem)
    centre.finish_request = lambda client, peer: Centre(context.wrap_socket(client, server_side=True), peer, centre)
    centre.closed, centre.described, centre.address = True, True, centre.address.replace("http", "https")
    token.write_text("-----BEGIN PGP MESSAGE-----\nexpired")
    with pytest.raises(InputError, match="Fetch a new token"):
        centre.fetch(token=token)
    token.write_text("-----BEGIN PGP MESSAGE-----\nsound")
    assert centre.fetch(token=token) == 2
    assert_whole(tmp_path)


@pytest.mark.parametrize("router", ["/eidaws/routing/1", "/irisws/fedcatalog/1"])
def test_a_router_names_the_centres_and_one_that_is_down_costs_no_other(centre, tmp_path, router):
    centre.listed, centre.routes = ["A", "B", "C"], [("", "A"), ("/down", "B")]
    with pytest.raises(InputError, match=r"/down.*other centres' data are saved"):
        centre.fetch(path=router)
    assert {one["station"] for one in centre.asked} == {"A"}
    centre.routes = [("", "A"), ("", "B")]
    assert centre.fetch(path=router) == 2
    assert_whole(tmp_path)
