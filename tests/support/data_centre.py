"""An FDSN data centre on loopback, which serves a folder of miniSEED files with its StationXML."""

import io
import threading
from contextlib import contextmanager
from fnmatch import fnmatch
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import obspy

CODES = ("network", "station", "location", "channel")


class _Centre(BaseHTTPRequestHandler):
    def do_GET(self):
        address, folder, body = urlsplit(self.path), self.server.folder, io.BytesIO()
        asked = dict(parse_qsl(address.query))

        def wanted(channel_id):
            codes = dict(zip(CODES, channel_id.split("."), strict=True))
            return all(
                any(fnmatch(codes[name] or "--", each) for each in asked.get(name, "*").split(",")) for name in CODES
            )

        if address.path == "/fdsnws/station/1/query":
            inventory = self.server.inventory.copy()
            for network in inventory:
                for station in network:
                    prefix = f"{network.code}.{station.code}"
                    station.channels = [
                        each for each in station if wanted(f"{prefix}.{each.location_code}.{each.code}")
                    ]
                network.stations = [station for station in network if station.channels]
            inventory.write(body, "STATIONXML")
        elif address.path == "/fdsnws/dataselect/1/query":
            span = {name: obspy.UTCDateTime(asked[name]) for name in ("starttime", "endtime")}
            for path in filter(lambda path: wanted(path.stem), folder.glob("waveforms/*.mseed")):
                obspy.read(path, **span).write(body, "MSEED")
        elif address.path.endswith("/version"):
            body.write(b"1.1.0")
        else:
            body.write(self.server.files.get(address.path, b""))
        self.send_response(200 if body.getvalue() else 204 if address.query else 404)
        self.end_headers()
        self.wfile.write(body.getvalue())

    def log_message(self, *_):
        pass


@contextmanager
def data_centre(folder, files=None):
    """Its address. ``files`` holds further replies by their paths."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Centre) as server:
        server.folder, server.files = folder, files or {}
        server.inventory = obspy.read_inventory(folder / "stations.xml")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
