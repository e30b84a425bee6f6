"""The tables of the matched filter, and the differential times that come from them and from picks."""

from quakesieve.tables.choices import Role
from quakesieve.tables.declaration import INTEGER, NUMBER, ROW, SINGLE, SLOT, TEXT, UTC, Column, Table
from quakesieve.tables.events import PICKS

MATCHES = Table(
    "detections",
    "The matches of a chunk, in order of time.",
    (
        Column("template_id", TEXT, "", "match", "The template that matched"),
        Column("time", NUMBER, UTC, "match", "The origin time, if the event lies where its template does"),
        Column("reference_s", NUMBER, UTC, "match", "Where the template's `reference_s` falls"),
        Column("correlation", NUMBER, "", "match", "The weighted mean coefficient of the live windows"),
        Column("score", NUMBER, "", "match", "The network's score, in standard deviations of chance"),
        Column("least_score", NUMBER, "", "match", "The threshold that it had to pass"),
        Column("sigma", NUMBER, "", "match", "The spread of one window's coefficient by chance"),
        Column(
            "false_alarms_per_day",
            NUMBER,
            "1/day",
            "match",
            "How often chance alone reaches the score that is left to it",
        ),
        Column(
            "evidence_against",
            NUMBER,
            "",
            "match",
            "As for an event. Only the matches that format 2 stored have it",
        ),
        Column(
            "confirms",
            TEXT,
            "",
            "match",
            "The detected event of which this is the best match, apart from its own template's",
        ),
        Column("magnitude_difference", NUMBER, "", "match", "Its magnitude less its template's"),
        Column("magnitude_difference_error", NUMBER, "", "match", "One standard deviation"),
        Column(
            "named_s",
            NUMBER,
            UTC,
            "match",
            "The origin time that the oldest template to find it implies, which gives the event its id",
        ),
        Column("template_digest", TEXT, "", "match", "A checksum of the template as it was searched with"),
        Column(
            "clear", INTEGER, "", "match", "1 if it is sized by its energy, and 0 if by its projection on the template"
        ),
        Column("plain_score", NUMBER, "", "match", "The correlation in robust standard deviations"),
        Column("role", TEXT, "", "match", "What it became in the contest of its chunk", Role),
        Column("probability", NUMBER, "", "merge", "That it is a real, distinct earthquake, if its template is one"),
    ),
)

LAGS = Table(
    "lags",
    "One row for each live window of a match.",
    (
        Column("detection", ROW, "", "match", "The row of the match"),
        Column("slot", SLOT, "", "match", "The window of its template, which names the station and the phase"),
        Column("coefficient", SINGLE, "", "match", "The window's correlation at the match's time"),
        Column(
            "lag_s",
            SINGLE,
            "s",
            "match",
            "How much later the arrival is than the template predicts; unknown if no peak is within reach",
        ),
        Column("lag_coefficient", SINGLE, "", "match", "The correlation at that lag"),
        Column("amplitude_ratio", SINGLE, "", "match", "The recording's amplitude over the template's"),
    ),
)

NO_NEIGHBOUR = -1
"""The ``neighbour`` of a tie to the template's own event."""

TIES = Table(
    "ties",
    "One row for a match and an event that it is compared with, in the windows of one template.",
    (
        *LAGS.only("detection").columns,
        *MATCHES.only("template_id", "template_digest").columns,
        Column("neighbour", ROW, "", "match", "The row of the other match, or -1 for the template's own event"),
        Column("later_s", NUMBER, "s", "match", "The time between the two events' windows"),
    ),
)

TIE_LAGS = Table(
    "tie_lags",
    "One row for each arrival of a tie.",
    (
        Column("tie", ROW, "", "match", "The row of the tie"),
        LAGS["slot"],
        Column(
            "lag_s",
            SINGLE,
            "s",
            "match",
            "The match's arrival comes the tie's `later_s` and this long after the other event's",
        ),
        Column("error_s", SINGLE, "s", "match", "One standard deviation"),
        Column("coefficient", SINGLE, "", "match", "The correlation at that lag"),
    ),
)

RESERVES = MATCHES.called("reserves", "For each event that a second template finds too, that template's match.")
RESERVE_LAGS = LAGS.called("reserve_lags", "The lags of the reserves.")
RESERVE_TIES = TIES.called("reserve_ties", "The tie of each reserve to its template.")
RESERVE_TIE_LAGS = TIE_LAGS.called("reserve_tie_lags", "The lags of those ties.")

MATCH_CALIBRATION = Table(
    "calibration",
    "How often the decoys of a chunk reach each of a few scores.",
    (
        Column("start_s", NUMBER, UTC, "match", "The first origin time that was searched"),
        Column("end_s", NUMBER, UTC, "match", "The last one"),
        Column("templates", INTEGER, "", "match", "The templates that had data"),
        Column("decoys", INTEGER, "", "match", "The decoys that stood in for them"),
        Column("searched_s", NUMBER, "s", "match", "The time that the decoys could search"),
        Column("threshold", NUMBER, "", "match", "The score that a match had to pass"),
        Column("score", NUMBER, "", "match", "The level"),
        Column("observed_per_day", NUMBER, "1/day", "match", "The rate that was counted at or above it"),
        Column("false_alarms_per_day", NUMBER, "1/day", "match", "The rate that was fitted"),
    ),
)

_PAIR = (
    Column("first_id", TEXT, "", "links", "One event"),
    Column("second_id", TEXT, "", "links", "The other event"),
    *PICKS.only("station_id", "phase").columns,
)
_PRECISION = (
    Column("coefficient", NUMBER, "", "links", "The correlation of the two arrivals"),
    Column("error_s", NUMBER, "s", "links", "One standard deviation, where it is known"),
)

ARRIVAL_DIFFERENCES = Table(
    "arrival_differences",
    "Correlation times in a form that holds whatever the origin times are. The rows of a pair are adjacent.",
    (
        *_PAIR,
        Column("later_s", NUMBER, "s", "links", "The first event's arrival time less the second's"),
        *_PRECISION,
    ),
)

BRIDGES = ARRIVAL_DIFFERENCES.plus(
    Column("match_s", NUMBER, UTC, "links", "The time of the match that both templates find"),
).called("bridges", "Differences between two templates, by way of a match of both. The rows of a bridge are adjacent.")

CORRELATION_TIMES = Table(
    "correlation_times",
    "Correlation times about the events' origin times, as in hypoDD's dt.cc.",
    (
        *_PAIR,
        Column("dt_s", NUMBER, "s", "relocate", "The first event's travel time less the second's"),
        *_PRECISION,
    ),
)

PICK_PAIRS = Table(
    "pick_pairs",
    "The pairs of picks that double differences compare. The rows of a pair are adjacent.",
    (
        *_PAIR,
        Column("first_time", NUMBER, UTC, "relocate", "The first event's pick"),
        Column("second_time", NUMBER, UTC, "relocate", "The second event's pick"),
        Column("coefficient", NUMBER, "", "relocate", "The quality of the two picks, from 0 to 1"),
    ),
)
