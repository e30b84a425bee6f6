"""The tables of the archive and its stations. The plan of a run makes most of them, before any rule."""

from quakesieve.constants import PHASES
from quakesieve.tables.choices import Fault
from quakesieve.tables.declaration import BYTES, INTEGER, NUMBER, SINGLE, TEXT, UTC, Column, Table
from quakesieve.tables.events import PICKS

_STATION = PICKS["station_id"]
_ITEM = Column("item", TEXT, "", "plan", "A channel's SEED id, or the name of a file or a station")
_ROW = Column("row", INTEGER, "", "plan", "The component that the channel serves as: 0 for Z, 1 for N and 2 for E")

_RECORDINGS = Table(
    "index",
    "One row for each file and channel of the archive.",
    (
        Column("path", TEXT, "", "plan", "The file"),
        Column("size", INTEGER, "bytes", "plan", "Its size"),
        Column("mtime_ns", INTEGER, "ns", "plan", "When it was last changed"),
        *(
            Column(code, TEXT, "", "plan", "The channel's SEED code")
            for code in ("network", "station", "location", "channel")
        ),
        Column("rate_hz", NUMBER, "Hz", "plan", "The sampling rate"),
        Column("start_s", NUMBER, UTC, "plan", "The start of the data"),
        Column("end_s", NUMBER, UTC, "plan", "Their end"),
        Column("seconds", NUMBER, "s", "plan", "The time that is recorded between the two"),
        Column("problem", TEXT, "", "plan", "Why a part of the file cannot be used"),
        Column("revision", INTEGER, "", "plan", "It changes with the file, unless later records were merely appended"),
    ),
)

INDEX = _RECORDINGS.plus(
    Column(
        "sampled_s",
        NUMBER,
        "s",
        "plan",
        "The length of all the row's records, which helps to tell that the file has only grown",
    ),
    Column("edges_crc", INTEGER, "", "plan", "A checksum of the file's first and last bytes, which helps likewise"),
)

FILES = _RECORDINGS.plus(_STATION, _ROW).called("files", "The rows of the index that are in use, in order of time.")

STATIONS = Table(
    "stations",
    "The stations' positions.",
    (
        _STATION,
        *INDEX.only("network", "station").columns,
        Column("latitude", NUMBER, "°", "plan", "On WGS84"),
        Column("longitude", NUMBER, "°", "plan", "On WGS84"),
        Column("elevation_m", NUMBER, "m", "plan", "Of the sensor, above sea level"),
    ),
)

SENSORS = STATIONS.plus(
    INDEX["rate_hz"],
    *(Column(name, TEXT, "", "plan", "The channel that serves as this component") for name in ("z_id", "n_id", "e_id")),
    Column("stand_ins", TEXT, "", "plan", "In JSON, the other channels that serve for a time"),
    Column("began_s", NUMBER, UTC, "plan", "When its data begin"),
).called("sensors", "The sensor that is used at each station.")

EPOCHS = Table(
    "epochs",
    "One row for each span in which a channel serves a station unchanged.",
    (
        _STATION,
        _ROW,
        _ITEM,
        Column("from_s", NUMBER, UTC, "plan", "The start of the span"),
        Column("until_s", NUMBER, UTC, "plan", "Its end"),
        Column("azimuth_deg", NUMBER, "°", "plan", "Clockwise from north"),
        Column("dip_deg", NUMBER, "°", "plan", "Down from the horizontal"),
        Column("response", TEXT, "", "plan", "The key of its response"),
    ),
)

RESPONSES = Table(
    "responses",
    "The instrument responses that have been evaluated.",
    (
        EPOCHS["response"],
        Column("fault", TEXT, "", "plan", "What is wrong with it"),
        Column("spectrum", BYTES, "counts per m/s", "plan", "Complex numbers in single precision"),
    ),
)

DROPPED = Table(
    "dropped",
    "Each file, channel and station that is left out.",
    (
        _ITEM,
        Column("reason", TEXT, "", "plan", "Why it is left out"),
    ),
)

USABLE = Table(
    "usable",
    "How much of each channel is valid in a chunk.",
    (
        _ITEM,
        Column("day", NUMBER, "days", "events", "The UTC day, counted from 1970"),
        Column("usable_s", NUMBER, "s", "events", "The time that is left without gaps, spikes and flat stretches"),
    ),
)

CHUNKS = Table(
    "chunks",
    "Each chunk of the period.",
    (
        Column("chunk", TEXT, "", "plan", "Its name"),
        Column("start", NUMBER, UTC, "plan", "Its start"),
        Column("end", NUMBER, UTC, "plan", "Its end"),
        Column("status", TEXT, "", "plan", "`searched`, `no data` or `skipped`"),
        Column("searched_s", NUMBER, "s", "plan", "The time between its first and its last data"),
        Column("channel_hours", NUMBER, "h", "plan", "The recorded time, summed over the channels in use"),
        Column("events", INTEGER, "", "catalog", "The catalog's events in it"),
    ),
)

STATION_TERMS = Table(
    "station_terms",
    "Each station's correction to its travel times.",
    (
        *PICKS.only("station_id", "phase").columns,
        Column("term_s", NUMBER, "s", "station_terms", "The delay that is added to the predicted time"),
        Column("n_picks", INTEGER, "", "station_terms", "The residuals that it rests on"),
    ),
)

FAULTS = Table(
    "station_health",
    "Faults of stations that their metadata do not tell of.",
    (
        _STATION,
        Column("start", NUMBER, UTC, "health", "The fault began after this time"),
        Column("end", NUMBER, UTC, "health", "It ended before this time"),
        Column("finding", TEXT, "", "health", "What is wrong", Fault),
        Column("evidence", TEXT, "", "health", "What shows it"),
    ),
)

PROBED_PEAKS = 4
PROBE_POINT = ["east_km", "north_km", "depth_km"]
PROBE_TRAVEL = [f"{phase}_travel_s" for phase in PHASES]
PROBE_OFFSETS = [f"{phase}_offset_{rank}_s" for phase in PHASES for rank in range(PROBED_PEAKS)]
PROBE_HEIGHTS = [f"{phase}_height_{rank}" for phase in PHASES for rank in range(PROBED_PEAKS)]
PROBE_CLARITY = [f"{component}_snr" for component in "ZNE"]

ARRIVAL_PROBES = Table(
    "arrival_probes",
    "What each station shows about the predicted arrivals of a clear event.",
    (
        Column("time", NUMBER, UTC, "events", "The event's origin time"),
        _STATION,
        *(Column(name, SINGLE, "km", "events", "The event's place on the map") for name in PROBE_POINT),
        Column("distance_km", SINGLE, "km", "events", "From the event to the station"),
        *(Column(name, SINGLE, "s", "events", "The predicted travel time") for name in PROBE_TRAVEL),
        *(
            Column(name, SINGLE, "s", "events", "A peak of the feature, from the predicted arrival")
            for name in PROBE_OFFSETS
        ),
        *(Column(name, SINGLE, "", "events", "The height of that peak") for name in PROBE_HEIGHTS),
        *(Column(name, SINGLE, "", "events", "The component's signal-to-noise ratio") for name in PROBE_CLARITY),
    ),
)

REPEAT_PROBES = Table(
    "repeat_probes",
    "How a clear match differs from its template, on a station's vertical or on its horizontals.",
    (
        Column("time", NUMBER, UTC, "match", "The match's origin time"),
        Column("template_s", NUMBER, UTC, "match", "The template's"),
        _STATION,
        Column("horizontal", INTEGER, "", "match", "1 for the horizontals"),
        Column("lag_s", NUMBER, "s", "match", "Against the network's; unknown where the waveforms are too unlike"),
        Column("angle_deg", NUMBER, "°", "match", "How far the sensor has turned clockwise; 0 or 180 for a vertical"),
        Column("mirrored", INTEGER, "", "match", "1 if one horizontal is reversed, or the two are swapped"),
        Column("log_ratio", NUMBER, "", "match", "The logarithm of the amplitude ratio, against the network's"),
    ),
)
